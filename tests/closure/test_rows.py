"""The closure table has a row for everything that the package offers, and its cells can fail."""

import re
from dataclasses import replace
from types import SimpleNamespace
from typing import get_args

import pytest
from closure_table.columns import COLUMNS, Hardship
from closure_table.judging import Expected, Verdict, judge
from closure_table.rows import ROWS, formula
from closure_table.settings import ANALYSES, defaults

import flowcumulants as fc
from flowcumulants.notes import warning
from flowcumulants.observables.listed import OBSERVABLES

CONFIGS = [fc.Config.load(defaults(name, Hardship.NONE)) for name in {row.analysis for row in ROWS}]


def test_every_function_has_a_row():
    offered = {name for observable in OBSERVABLES for name in observable.functions} | {
        "average",
        "delta",
        "dataset",
        "classes",
    }
    tested = {name for row in ROWS for name in re.findall(r"(\w+)\(", row.formula or "")}
    assert len(offered) > 10
    assert offered - tested == set(), "add a line to ROWS in benchmarks/closure_table/rows.py"


@pytest.mark.parametrize(("table", "key"), [("reference", "method"), ("events", "combine")])
def test_every_choice_has_a_row(table, key):
    tables = [getattr(config, table) for config in CONFIGS]
    offered = get_args(type(tables[0]).model_fields[key].annotation)
    assert {getattr(each, key) for each in tables} == set(offered)


def test_gaps_shape_classes_and_mass_fits_have_rows():
    assert any(config.reference.gap for config in CONFIGS)
    assert any(config.events.shape for config in CONFIGS)
    assert any(each.fit for config in CONFIGS for each in config.differential.values())


def test_rows_and_analyses_match():
    assert {row.analysis for row in ROWS} == set(ANALYSES)
    assert len({row.title for row in ROWS}) == len(ROWS)
    assert len({(row.analysis, row.name) for row in ROWS}) == len(ROWS)


def test_every_hardship_is_met_alone_and_with_all_others():
    assert set(Hardship.__members__.values()) <= set(COLUMNS.values())
    assert all(
        each in COLUMNS["all"]
        for each in Hardship.__members__.values()
        if each is not Hardship.HOLE
    )


ROW = formula("stored", "v2", "SP(2, east(2), west(2))", lambda truth: 0.1, nonflow=Hardship.DIJETS)
OTHER = replace(ROW, name="v22", formula="SP(2, north(1), south(1))")


@pytest.mark.parametrize(
    ("column", "setting", "value", "error", "said", "expected"),
    [
        ("steep", "advised", 0.104, 0.001, None, Verdict.RIGHT),
        ("steep", "advised", 0.105, 0.001, None, Verdict.WRONG),
        ("oversampled", "defaults", 0.1, 0.0004, None, Verdict.WRONG),
        ("steep", "advised", None, None, None, Verdict.WRONG),
        ("steep", "advised", 0.1, 0.003, None, Verdict.COARSE),
        ("steep", "advised", 0.1, 0.001, ("any", "That shifts v2."), Verdict.NOISY),
        ("steep", "advised", 0.1, 0.001, ("any", "Something is odd."), Verdict.NOISY),
        ("steep", "advised", 0.1, 0.001, ("any", "That shifts v22."), Verdict.RIGHT),
        ("steep", "defaults", 0.11, 0.001, ("any", "That shifts v2."), Verdict.WARNED),
        ("steep", "defaults", 0.11, 0.001, ("any", "That shifts v22."), Verdict.WRONG),
        ("steep", "defaults", 0.11, 0.001, ("any", "Something is odd."), Verdict.WRONG),
        ("missing", "defaults", 0.11, 0.001, ("placeholder", "east_x is -999."), Verdict.WARNED),
        ("missing", "defaults", 0.11, 0.001, ("placeholder", "north_x is -999."), Verdict.WRONG),
        ("dijets", "advised", 0.11, 0.001, None, Verdict.BY_DEFINITION),
        ("clusters", "advised", 0.11, 0.001, None, Verdict.WRONG),
    ],
)
def test_verdicts(column, setting, value, error, said, expected):
    found = {"value": value, "error": error, "established": True}
    results = SimpleNamespace(
        select=lambda **which: [found], remarks=[warning(*said)()] if said else []
    )
    assert (
        judge(
            results,
            ROW,
            [ROW, OTHER],
            Expected(0.1, 0.1, scatter=0.001),
            column,
            setting,
            is_full_size=True,
        ).verdict
        == expected
    )
