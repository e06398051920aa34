"""AC optimal power flow from a flat start, beside IPOPT on the same translated model.

python benchmarks/pyomo_opf.py FOLDER_OF_MATPOWER_FILES [--repeats 3]
"""

from __future__ import annotations

import argparse
import runpy
import sys
from pathlib import Path

import pyomo_plugin

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"

# The AC costs in $/h that are published with PGLib-OPF.
PUBLISHED_COSTS = {
    "case14_ieee": 2.1781e3,
    "case118_ieee": 9.7214e4,
    "case300_ieee": 5.6522e5,
    "case1354_pegase": 1.2588e6,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="the least time counts")
    arguments = parser.parse_args()
    files = sorted(arguments.folder.glob("*.m"), key=lambda path: path.stat().st_size)
    if not files:
        parser.error(f"there is no .m file in {arguments.folder}")
    sys.path.insert(0, str(EXAMPLES))
    example = runpy.run_path(str(EXAMPLES / "pyomo_opf.py"))

    print(
        "case              published  solver       verdict         cost  iterations  ratio"
        "  seconds  ratio"
    )
    misses = 0
    for path in files:
        name = path.stem.removeprefix("pglib_opf_")
        model = example["build_model"](example["read_case"](path))
        ours, ipopt = runs = pyomo_plugin.compare(model, repeats=arguments.repeats).records()
        published = f"{PUBLISHED_COSTS[name]:.4e}" if name in PUBLISHED_COSTS else "-"
        for run in runs:
            start = f"{name:16} {published:>10}  {run['solver']:12} {run['verdict']:9}"
            if None in (run["objective"], ipopt["solve_time"]):
                print(start, run["message"])
                continue
            print(
                f"{start} {run['objective']:.4e} {run['iterations']:11} "
                f"{run['iterations'] / max(ipopt['iterations'], 1):6.2f} {run['solve_time']:8.3f} "
                f"{run['solve_time'] / ipopt['solve_time']:6.2f}",
                flush=True,
            )
        misses += ours["verdict"] != "solved" or published not in ("-", f"{ours['objective']:.4e}")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
