"""Runs every example as a user would: from another folder, with no arguments."""

import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from matplotlib import image

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cache
    def run(name):
        folder = tmp_path_factory.mktemp("example")
        done = subprocess.run(
            [sys.executable, EXAMPLES / name],
            cwd=folder,
            env={**os.environ, "MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout, folder

    return run


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_an_example_runs_and_draws_what_it_says(name, run):
    output, folder = run(name)
    for picture in re.findall(r"^Wrote (\S+\.png)$", output, re.MULTILINE):
        assert image.imread(folder / picture).std() > 0


def test_the_pendulum_ends_upright(run):
    assert "Final angle: 180.0" in run("optimal_control.py")[0]


def test_the_sensitivities_match_their_formula(run):
    rows = [line.split() for line in run("sensitivity.py")[0].splitlines()[1:]]
    assert len(rows) == 4
    assert [float(row[3]) for row in rows] == pytest.approx(
        [float(row[4]) for row in rows], rel=1e-3
    )


def test_the_comparison_ends_in_agreement(run):
    assert "reached the same point." in run("comparison.py")[0]


def test_the_arc_saves_steps_from_being_cut_short(run):
    with_arc, without = map(int, re.findall(r"(\d+) cut short", run("maratos_effect.py")[0]))
    assert with_arc + 3 <= without
