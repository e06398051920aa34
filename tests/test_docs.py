"""Runs the manual's code and follows its links.

A page's `python` blocks run in order, as one script; a block marked `py` is a fragment. Then the
lines of its shell blocks that begin with `mayne-polak` run in the same temporary folder, which
holds `model.nl` and a folder `models` unless the page has written its own.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pyomo.environ as pyo
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(
    r"\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)|<img[^>]* src=\"([^\"]+)\"", re.MULTILINE
)


def script(text):
    """The Python blocks, each at its own line number, so that a traceback points into the page."""
    lines = []
    for block in FENCE.finditer(text):
        if block[2] == "python":
            lines += [""] * (text.count("\n", 0, block.start(3)) - len(lines))
            lines += [line.removeprefix(block[1]) for line in block[3].splitlines()]
    return "\n".join(lines)


def commands(text):
    shell = [block[3] for block in FENCE.finditer(text) if block[2] in ("sh", "bash", "console")]
    lines = "".join(shell).replace("\\\n", " ").splitlines()
    return [
        line for raw in lines if (line := raw.strip().removeprefix("$ ")).startswith("mayne-polak ")
    ]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", prose(page), re.MULTILINE)
    return {
        re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings
    }


def broken_links(page):
    broken = []
    for match in LINK.finditer(re.sub(r"`[^`\n]*`", "", prose(page))):
        link = urlsplit(match[match.lastindex])
        if link.scheme:
            continue
        target = page.parent / unquote(link.path) if link.path else page
        in_a_page = link.fragment and target.suffix == ".md"
        if not target.exists() or (in_a_page and unquote(link.fragment) not in anchors(target)):
            broken.append(link.geturl())
    return broken


def write_models(folder):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), initialize=0.5)
    model.cost = pyo.Objective(expr=(model.x[0] - 3) ** 2 + (model.x[1] - 4) ** 2)
    model.disc = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 <= 1)
    (folder / "models").mkdir(exist_ok=True)
    for path in (folder / "model.nl", folder / "models" / "disc.nl"):
        if not path.exists():
            model.write(str(path))


def failures(page, folder):
    def failure(command):
        environment = {**os.environ, "MPLBACKEND": "Agg"}
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        return [f"{command[-1]}\n{done.stdout[-2000:]}{done.stderr}"] if done.returncode else []

    text, found = page.read_text(encoding="utf-8"), []
    if code := script(text):
        (folder / "page_blocks.py").write_text(code, encoding="utf-8")
        found += failure([sys.executable, "page_blocks.py"])
    write_models(folder)
    program = f"{shlex.quote(sys.executable)} -m casadi_mp.cli"
    for command in commands(text):
        found += failure(
            ["bash", "-o", "pipefail", "-c", command.replace("mayne-polak", program, 1)]
        )
    return found


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path):
    found = failures(page, tmp_path)
    assert not found, "\n".join(found)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_these_checks_catch_a_bad_page(tmp_path):
    page = tmp_path / "bad.md"
    page.write_text(
        "# A title\n[fine](#a-title) [lost](absent.md) [stale](bad.md#gone)\n"
        "```python\nzero = 0\n```\n```python\n1 / zero\n```\n"
        "```sh\nmayne-polak solve absent.nl\n```\n"
    )
    assert broken_links(page) == ["absent.md", "bad.md#gone"]
    python, shell = failures(page, tmp_path)
    assert "line 7" in python
    assert "ZeroDivisionError" in python
    assert "no such file" in shell
