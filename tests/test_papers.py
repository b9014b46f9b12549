"""The configs in examples/papers, on a share of their toys, against the toys' true values."""

import runpy
import shutil

import numpy as np
import pytest
from helpers import REPOSITORY, agrees, is_off, observed, value_of

from flowcumulants.output.results_file import read_stored

PAPERS = REPOSITORY / "examples" / "papers"


@pytest.fixture
def paper(cli, tmp_path):
    def run(name, share):
        runpy.run_path(str(PAPERS / "toys.py"))["write"](name, share, tmp_path)
        config = shutil.copy(PAPERS / f"{name}.toml", tmp_path)
        has_figures = "[figures" in (PAPERS / f"{name}.toml").read_text("utf-8")
        for command in [["run", config], ["plot", "flow.root", "--config", config]][
            : 1 + has_figures
        ]:
            outcome = cli(*command)
            assert outcome.status == 0, outcome.err
        return read_stored("flow.root")

    return run


def test_each_has_a_test_and_a_figure_in_the_docs():
    page = (REPOSITORY / "docs" / "papers.md").read_text("utf-8")
    for path in PAPERS.glob("*.toml"):
        assert f"test_{path.stem}" in globals()
        assert f"papers/{path.stem}.png" in page and f"papers/{path.name}" in page


def test_neon_over_oxygen(paper):
    rows = observed(paper("neon_over_oxygen", 0.1), "ratio")
    assert len(rows) == 5
    for row in rows:
        truth = 1.03 + 0.12 * np.exp(-np.linspace(*row["centrality"]) / 10).mean()
        assert agrees(row, truth) and row["error"] < 0.12


def test_v1_slope(paper):
    results = paper("v1_slope", 0.6)
    for slope, cubic in zip(*(observed(results, f"slope_{name}") for name in "ab"), strict=True):
        assert agrees(slope, 0.3 + 0.004 * slope["position"]) and slope["error"] < 0.015
        assert agrees(cubic, -0.15)


def test_c24_against_nch(paper):
    results = paper("c24_against_nch", 0.1)
    for row in observed(results, "standard") + observed(results, "three_subevents"):
        assert agrees(row, -(0.15**4)) and row["error"] < 0.15**4
        assert row["position"] == pytest.approx(np.mean(row["centrality"]) / 0.8, rel=0.02)


def test_radial_flow(paper):
    for row in observed(paper("radial_flow", 0.2), "radial"):
        truth = 0.06 * (row["position"] / 0.6 - 1)
        assert agrees(row, truth) and row["error"] < 0.01 + 0.2 * abs(truth)


def test_speed_of_sound(paper):
    row = value_of(paper("speed_of_sound", 0.05), "rise_cs2")
    assert agrees(row, 0.24) and row["error"] < 0.05


def test_pp_against_nch(paper):
    results = paper("pp_against_nch", 0.2)
    truth = 0.12 * 20 / 26
    *rows, low = observed(results, "v2")
    assert low["value"] is None and all(agrees(row, truth) for row in rows)
    assert rows[0]["error"] < 0.01 and is_off(observed(results, "with_jets")[0], truth, 0.1)


def test_factorisation(paper):
    results = paper("factorisation", 0.15)
    spectrum = results.select(quantity="v", corrected=True)
    levers = np.array([row["position"] for row in spectrum]) - 0.3
    products = 1 + np.outer(levers, levers) / 3
    truths = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
    for row, truth in zip(observed(results, "r2"), truths.ravel(), strict=True):
        assert agrees(row, truth, sigmas=3.5, relative=1e-9) and row["error"] < 0.1
