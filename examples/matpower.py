"""Reads a power network in MATPOWER's case format, version 2."""

from __future__ import annotations

import codecs
import math
import re
from pathlib import Path
from types import SimpleNamespace

# The leading columns of each table, under MATPOWER's names in lower case.
COLUMNS = {
    "bus": "bus_i type pd qd gs bs area vm va base_kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "f_bus t_bus r x b rate_a rate_b rate_c ratio shift status angmin angmax",
    "gencost": "model startup shutdown n",
}
ISOLATED, REFERENCE, POLYNOMIAL = 4, 3, 2


def read_case(path: str | Path) -> SimpleNamespace:
    """`base_mva`, and the `buses`, `generators` and `branches` that are in service.

    A generator's `cost` holds its polynomial in MW, highest power first. Raises ValueError for a
    file that is no such case, or that needs more than this.
    """
    code = _code(Path(path).read_bytes())
    if re.search(r"\.(bus|gen|branch|gencost)\s*\([^)]*\)\s*=", code):
        raise ValueError("the file computes on its tables; save it with MATPOWER's savecase first")
    if re.search(r"\.dcline\s*=\s*\[\s*\d", code):
        raise ValueError("DC lines are not supported")
    base_mva = _number(_field(code, "baseMVA", r"([^;\n]+)").strip(), "baseMVA")
    if not 0 < base_mva < math.inf:
        raise ValueError(f"baseMVA is {base_mva}")
    buses, generators, branches, costs = (_table(code, name) for name in COLUMNS)

    if len(costs) != len(generators):
        raise ValueError(f"gencost has {len(costs)} rows for {len(generators)} generators")
    for generator, cost in zip(generators, costs, strict=True):
        if cost.model != POLYNOMIAL or cost.n not in range(len(cost.rest) + 1):
            raise ValueError(f"{cost.place} is no polynomial cost with {cost.n:g} coefficients")
        generator.cost = cost.rest[: int(cost.n)]

    types = {bus.bus_i: bus.type for bus in buses}
    if len(types) < len(buses):
        raise ValueError("two buses have the same number")
    if REFERENCE not in types.values():
        raise ValueError("there is no reference bus (type 3)")

    def in_service(row: SimpleNamespace, *ends: float) -> bool:
        for end in set(ends) - types.keys():
            raise ValueError(f"{row.place} names bus {end:g}, which does not exist")
        return row.status > 0 and all(types[end] != ISOLATED for end in ends)

    branches = [row for row in branches if in_service(row, row.f_bus, row.t_bus)]
    for row in branches:
        if row.r == row.x == 0:
            raise ValueError(f"{row.place} has no impedance")
    return SimpleNamespace(
        base_mva=base_mva,
        buses=[bus for bus in buses if bus.type != ISOLATED],
        generators=[row for row in generators if in_service(row, row.bus)],
        branches=branches,
    )


def _code(raw: bytes) -> str:
    """The text without comments and continuations. Only comments hold more than ASCII."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", "", text)
    return re.sub(r"%.*|\.\.\..*\n", " ", text)


def _field(code: str, name: str, form: str) -> str:
    found = re.findall(rf"\w\.{name}\s*=\s*{form}", code)
    if not found:
        raise ValueError(f"mpc.{name} is missing or incomplete; is this a MATPOWER case?")
    return found[-1]


def _number(word: str, place: str) -> float:
    if not re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[Ii]nf)", word):
        raise ValueError(f"{place} holds {word!r}, which is not a number")
    return float(word)


def _table(code: str, name: str) -> list[SimpleNamespace]:
    columns = COLUMNS[name].split()
    lines = re.split(r"[;\n]", _field(code, name, r"\[([^][]*)\]"))
    rows = [words for line in lines if (words := line.replace(",", " ").split())]
    table = []
    for index, words in enumerate(rows, start=1):
        place = f"row {index} of mpc.{name}"
        width = max(len(columns), len(rows[0]))
        if len(words) != width:
            raise ValueError(f"{place} has {len(words)} columns, not {width}")
        numbers = [_number(word, place) for word in words]
        named = dict(zip(columns, numbers, strict=False))
        table.append(SimpleNamespace(**named, rest=numbers[len(columns) :], place=place))
    return table
