"""The examples of docs/contributing/observables.md, and the mistakes that an author can make."""

import re

import awkward as ak
import numpy as np
import pytest
from helpers import REPOSITORY, assert_same, config, value_of

import flowcumulants as fc
from flowcumulants.analysis import definition
from flowcumulants.config.file import loads
from flowcumulants.config.owned import OWNED_TABLES
from flowcumulants.observables.framework.base import Observable
from flowcumulants.toy import Toy

PAGE = (REPOSITORY / "docs" / "contributing" / "observables.md").read_text("utf-8")
COUNTS, MEAN_PT, FIGURE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
COUNTS_CONFIG, MEAN_PT_CONFIG = map(loads, re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
EVENTS = {"weight": "w", "subsamples": 32}
STORED = {"Z": {"vectors": {"1": ["w", "w"]}}}
SCATTER_OF_AN_ERROR = 0.13  # 1/√(2 × 31), for 32 subsamples


@pytest.fixture(scope="module")
def events():
    """Uneven event weights. A few percent of the particles are hard, so some events have none."""
    toy = Toy(events=800, multiplicity="90 - 0.6 * cent", flow={2: "0.1"}).arrays()
    random = np.random.default_rng(5)
    counts = ak.num(toy.trk_pt)
    pt = ak.unflatten(random.exponential(0.55, ak.sum(counts)), counts)
    return ak.with_field(ak.with_field(toy, pt, "trk_pt"), random.uniform(0.5, 2, len(toy)), "w")


@pytest.fixture
def install(monkeypatch):
    """Runs an example, and lists the observable in it for one test."""
    tables = dict(OWNED_TABLES)

    def run(code):
        names = {"__name__": __name__}
        exec(code, names)
        (added,) = (kind for kind in names.values() if Observable in getattr(kind, "__bases__", ()))
        monkeypatch.setattr(definition, "OBSERVABLES", [*definition.OBSERVABLES, added])
        definition._definition.cache_clear()

    yield run
    definition._definition.cache_clear()
    OWNED_TABLES.clear()
    OWNED_TABLES.update(tables)


def assert_weighted_mean(row, values, weights):
    mean = np.average(values, weights=weights)
    error = np.linalg.norm(weights * (values - mean)) / weights.sum()
    assert row["value"] == pytest.approx(mean, rel=1e-12)
    assert row["error"] == pytest.approx(error, rel=3 * SCATTER_OF_AN_ERROR)


def hard_means(events, least):
    means = []
    weights = []
    for pts, weight in zip(events.trk_pt.tolist(), events.w.tolist(), strict=True):
        hard = [pt for pt in pts if pt > 2]
        if len(hard) >= least:
            means.append(np.mean(hard))
            weights.append(weight)
    assert 100 < len(means) < len(events)
    return np.array(means), np.array(weights)


def test_a_function_for_formulas(install, events):
    install(COUNTS)
    results = fc.analyze(events, config(events=EVENTS, **COUNTS_CONFIG))
    row = value_of(results, "n")
    assert_weighted_mean(row, np.asarray(ak.sum(events.trk_y < 0, axis=1)), np.asarray(events.w))
    assert results.histogram("observable", name="n").values() == [row["value"]]


def test_an_owned_table_is_read_varied_and_stored(install, events, tmp_path):
    install(MEAN_PT)
    variations = {"one": {"mean_pt": {"least": 1}}}
    settings = config(events=EVENTS, variations=variations, **MEAN_PT_CONFIG)
    assert settings.owned_table("mean_pt").least == 2
    results = fc.analyze(events, settings)
    for variation, least in ((None, 2), ("one", 1)):
        (row,) = results.select(quantity="mean_pt", variation=variation)
        assert_weighted_mean(row, *hard_means(events, least))
    assert "mean pT" in str(results)

    results.write(tmp_path / "flow.root")
    again = fc.finish(tmp_path / "flow.root")
    assert again.config.owned_table("mean_pt") == settings.owned_table("mean_pt")
    for variation, least in ((None, 2), ("one", 1)):
        (row,) = again.select(quantity="mean_pt", variation=variation)
        assert_weighted_mean(row, *hard_means(events, least))


def test_an_observable_without_its_table_gives_nothing(install, events):
    install(MEAN_PT)
    results = fc.analyze(events, config())
    assert results.config.owned_table("mean_pt") is None
    assert "mean_pt" not in {row["quantity"] for row in results.rows}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"least": 0}, "mean_pt.*least.*greater than or equal to 1"),
        ({"lest": 2}, "mean_pt.*unknown key 'lest'.*least"),
        ({"particles": "Z"}, "mean_pt.particles: Z stores only flow vectors"),
        ({"particles": "soft"}, "mean_pt.particles: there is no sub-event or selection 'soft'"),
    ],
)
def test_a_mistake_in_an_owned_table_is_named(install, events, table, message):
    install(MEAN_PT)
    with pytest.raises(fc.FlowError, match=message):
        fc.analyze(events, config(subevents=STORED, mean_pt=table))


def test_a_function_of_particles_refuses_stored_vectors(install, events):
    install(COUNTS)
    with pytest.raises(fc.FlowError, match="count needs particles, but Z stores only flow vectors"):
        fc.analyze(events, config(subevents=STORED, observables={"n": "count(Z)"}))


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_mean_over_an_empty_subevent_is_named(install, events):
    careless = MEAN_PT.replace(", where=is_used)", ")")
    assert careless != MEAN_PT
    install(careless)
    with pytest.raises(fc.FlowError, match=r"mean_pt/sums are not finite.* hard has no particle"):
        fc.analyze(events, config(**MEAN_PT_CONFIG))


def test_a_figure(install, events):
    install(FIGURE)
    centrality = {"value": "cent", "edges": [0, 30, 100]}
    results = fc.analyze(events, config(events=EVENTS | {"centrality": centrality}))
    pages = results.plot()
    for index, in_class in enumerate([events.cent < 30, events.cent >= 30]):
        chosen = events[in_class]
        multiplicity = np.asarray(ak.num(chosen.trk_phi))
        counts, _ = np.histogram(multiplicity, 10 * np.arange(41), weights=np.asarray(chosen.w))
        drawn = pages[f"multiplicity_{index}"].axes[0].lines[0].get_ydata()
        assert np.asarray(drawn, float) == pytest.approx(counts / counts.sum())


def test_sums_from_before_an_observable_still_finish(install, events):
    settings = config(events=EVENTS)
    before = fc.analyze(events, settings)
    install(FIGURE)
    assert fc.finish(before.sums).rows == before.rows
    assert_same(fc.finish(before.sums, settings), before)
    assert fc.finish(REPOSITORY / "tests" / "stored" / "format2.root").rows
