"""The classes in the config that `inspect` writes."""

import awkward as ak
import numpy as np
import pytest
from helpers import write_tree

import flowcumulants as fc
from flowcumulants.toy import Toy


@pytest.fixture(scope="module")
def toy():
    return Toy(events=4000, multiplicity=100, flow={2: 0.15}).arrays()


def inspected(cli, toy, **columns):
    write_tree("a.root", {"t": {"phi": toy.trk_phi, "pt": toy.trk_pt, **columns}})
    text = cli("inspect", "a.root").out
    return fc.Config.load("analysis.toml"), text


def test_a_centrality_in_percent_gives_classes_that_lose_no_event(cli, toy):
    config, _ = inspected(cli, toy, fCentV0M=np.sort(np.round(0.6 * toy.cent)))
    assert config.reference.method == "qcumulant"
    assert (config.events.narrow.value, config.events.narrow.width) == ("fCentV0M", 1)
    assert config.events.centrality.edges == [0, 20, 40, 100]
    assert fc.fill(None, config).events == len(toy)


def test_placeholders_are_counted(cli, toy):
    config, text = inspected(cli, toy, cent=np.append([-1, -1, 100], toy.cent[3:]))
    assert "2 of 4000 events have no centrality" in text
    assert fc.fill(None, config).events == len(toy) - 2


@pytest.mark.parametrize("kind", ["fraction", "bin number", "half percent"])
def test_other_scales_get_only_advice(cli, toy, kind):
    values = {
        "fraction": toy.cent / 100,
        "bin number": toy.cent // 10,
        "half percent": np.floor(1.6 * toy.cent),
    }
    config, text = inspected(cli, toy, centrality=values[kind])
    assert config.events.centrality is None and config.events.narrow is None
    assert "# narrow = " in text


@pytest.mark.parametrize(("count", "width"), [(30, 1), (300, None)])
def test_models_of_small_multiplicity_get_unit_classes(cli, count, width):
    rng = np.random.default_rng(0)
    px, py, pz = (list(rng.normal(size=(20, count))) for _ in range(3))
    columns = {
        "momx": px,
        "momy": py,
        "momz": pz,
        "ene": np.full((20, count), 9.0),
        "pdg": np.full((20, count), 211),
    }
    write_tree(
        "a.root", {"mctree": {name: ak.from_iter(values) for name, values in columns.items()}}
    )
    assert cli("inspect", "a.root").status == 0
    assert getattr(fc.Config.load("analysis.toml").events.narrow, "width", None) == width
