"""What many tests share."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import flowcumulants as fc
from flowcumulants.sums.maps import hit_maps, map_owners

REPOSITORY = Path(__file__).parent.parent
DATA = REPOSITORY / "data"
TOY = {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y", "species": "trk_pid"}
QUARTER = [(0, np.pi / 2)]
IDENTITY = (
    "quantity",
    "corrected",
    "harmonic",
    "reference_harmonic",
    "order",
    "centrality",
    "run",
    "selection",
    "axis",
    "bin",
    "name",
    "shape",
    "component",
    "variation",
)


def config(**sections):
    return fc.Config.load({"particles": TOY, **sections})


def analyze(source, backend="numba", **sections):
    return fc.analyze(source, config(**sections), backend=backend)


def one(results, quantity, order, harmonic=2, **where):
    """The one row of all runs together; corrected, if that exists."""
    corrected = results.config.acceptance.correct and quantity not in ("c", "d")
    (row,) = results.select(
        **{"corrected": corrected, "run": None, **where},
        quantity=quantity,
        order=order,
        harmonic=harmonic,
    )
    return row


def flat(array):
    return ak.to_numpy(ak.flatten(array)).astype(float)


def agrees(row, truth, sigmas=3, relative=0.0):
    return row["value"] is not None and abs(row["value"] - truth) <= max(
        sigmas * row["error"], relative * abs(truth)
    )


_truths = {}  # of the latest toy; many rows share one


def truth_of(row, events, weight=None, among=None):
    """The mean of the v_n with which a toy drew the particles of a row."""
    if _truths.get("layout") is not events.layout:
        _truths.clear()
        _truths["layout"] = events.layout
    key = (
        repr([row.get(name) for name in ("harmonic", "axis", "bin")]),
        row["selection"] is None,
        id(weight),
        id(among),
    )
    if key not in _truths:
        _truths[key] = (
            _mean_flow(row, events, weight, among),
            weight,
            among,
        )  # kept, so that no other gets their ids
    return _truths[key][0]


def _mean_flow(row, events, weight, among):
    v, chosen = flat(events[f"trk_v{row['harmonic']}"]), True if among is None else flat(among) > 0
    if row["selection"] is None:
        return np.mean(v * (1 if weight is None else flat(weight)), where=chosen)
    for axis, (low, high) in zip(
        row["axis"].split("_"), np.reshape(row["bin"], (-1, 2)), strict=True
    ):
        x = flat(events[f"trk_{axis}"])
        chosen = chosen & (x >= low) & (x < high)
    return v[chosen].mean()


def assert_same(first, second, of_an_error=1e-8):
    """Equal rows, values and errors alike, to a small share of an error bar."""
    assert first.events == second.events > 0
    assert len(first.rows) == len(second.rows)
    for a, b in zip(first.rows, second.rows, strict=True):
        assert [a[key] for key in IDENTITY] == [b[key] for key in IDENTITY]
        for key in ("value", "error"):
            assert (a[key] is None) == (b[key] is None), (a, b)
            if a[key] is not None:
                assert abs(a[key] - b[key]) <= of_an_error * (a["error"] or abs(a["value"])), (a, b)


def maps_of(results):
    part = results.sums.contents.nominal
    maps = {
        (owner, key): hits.tobytes()
        for owner in map_owners(part)
        for key, hits in hit_maps(part, owner).items()
    }
    assert maps
    return maps


def write_tree(path, trees, basket=None):
    """TTrees from `{name: arrays}`, where arrays is an awkward array of records or a dict."""
    with uproot.recreate(path) as file:
        for name, arrays in trees.items():
            columns = (
                dict(arrays)
                if isinstance(arrays, dict)
                else {key: arrays[key] for key in arrays.fields}
            )
            columns = {key: ak.Array(values) for key, values in columns.items()}
            tree = file.mktree(name, {key: values.type.content for key, values in columns.items()})
            entries = len(next(iter(columns.values())))
            for start in range(0, entries, basket or max(entries, 1)):
                tree.extend(
                    {
                        key: values[start : start + (basket or entries)]
                        for key, values in columns.items()
                    }
                )
    return str(path)


def spoil_last_basket(path, branch="trk_phi"):
    """The file still opens, and fails only when its last events are read."""
    with uproot.open(path) as file:
        source = file["events"][branch]
        key = source.basket_key(source.num_baskets - 1)
        place = key.data_cursor.index
    with open(path, "r+b") as stream:
        stream.seek(place + 9)
        stream.write(b"\xff" * 200)


def observed(results, name, **where):
    """The rows of one formula; corrected, if that exists."""
    return results.select(
        **{"corrected": results.config.acceptance.correct, "variation": None, **where}, name=name
    )


def value_of(results, name, **where):
    (row,) = observed(results, name, **where)
    return row


def warned(results, words):
    return [text for text in results.warnings if words in text]


def kinds(results):
    """Of the warnings."""
    return {note.kind.name for note in results.remarks if note.is_warning}


def is_off(row, truth, at_least):
    """Whether a value is defined, and biased by that share of the truth, and by five errors."""
    return abs(row["value"] - truth) > max(5 * row["error"], at_least * abs(truth))


def near(value, slack):
    """Like `pytest.approx`, for a value that may be undefined."""
    return None if value is None else pytest.approx(value, rel=1e-6, abs=slack)


def through_coffea(path, tree, config=None):
    processor = pytest.importorskip("coffea.processor")
    from coffea.nanoevents import BaseSchema

    executor = processor.IterativeExecutor(status=False)
    runner = processor.Runner(executor, schema=BaseSchema, chunksize=7)
    flow = fc.FlowProcessor(config or {})
    return runner({"all": [str(path)]}, flow, treename=tree)["all"]
