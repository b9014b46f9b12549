"""[figures]: the points are those of the rows, and no words hide them."""

import numpy as np
import pytest
from helpers import analyze, value_of

import flowcumulants as fc
from flowcumulants.output.plot import figures_of
from flowcumulants.results.labels import Label
from flowcumulants.toy import Toy

SPECIES = [
    {"selection": "pions", "order": 2, "label": "π", "quarks": 2},
    {"selection": "protons", "order": 2, "quarks": 3},
]
TABLE = "CENTRALITY,CENTRALITY LOW,CENTRALITY HIGH,{},stat +,stat -\n25,0,50,0.14,0.01,-0.01\n"


@pytest.fixture(scope="module")
def results():
    events = Toy(events=1500, multiplicity=150, flow={2: 0.15}, species={211: 2, 2212: 1}).arrays()
    return analyze(
        events,
        particles={"phi": "trk_phi", "pt": "trk_pt", "eta": "trk_y", "species": "trk_pid"},
        events={"centrality": {"value": "cent", "edges": [0, 50, 100], "label": "centrality (%)"}},
        reference={"orders": [2, 4], "method": "qcumulant"},
        differential={
            "pions": {"cut": "species == pion", "pt": [0, 0.6, 3]},
            "protons": {"cut": "species == proton", "pt": [0, 0.6, 3]},
        },
        subevents={"A": {"cut": "eta < -0.8 / 2"}, "B": {"cut": "eta > -(-0.4)"}},
        observables={"gap": "sqrt(cumulant(2, 2, A, B))", "ratio": "flow(2, 4) / gap"},
    )


def drawn(results, **figure):
    config = results.config.replace(figures={"f": figure})
    return figures_of(config, results)["f"]


def points_in(axes):
    """x, y and the errors of y, for each series by its label."""
    found = {}
    for container in axes.containers:
        if hasattr(container, "lines") and not container.get_label().startswith("_"):
            markers, _, (bars,) = container.lines
            errors = [np.ptp(segment[:, 1]) / 2 for segment in bars.get_segments()]
            found[container.get_label()] = (*markers.get_xydata().T, errors)
    return found


def test_a_ratio_has_the_errors_of_the_same_formula(results):
    figure = drawn(results, show=[{"name": "gap"}, {"harmonic": 2, "order": 4}], ratio=True)
    upper, lower = figure.axes
    assert list(points_in(upper)) == [r"$v_{2}\{2,\,|\Delta\eta| > 0.8\}$", r"$v_{2}\{4\}$"]
    ((x, y, errors),) = points_in(lower).values()
    rows = results.select(name="ratio", corrected=True)
    assert x.tolist() == [25, 75]
    assert y == pytest.approx([row["value"] for row in rows])
    assert errors == pytest.approx([row["error"] for row in rows])


def test_panels_share_their_axes_and_scale_by_quarks(results):
    figure = drawn(results, show=SPECIES, text="$\\sqrt{s}$ = 5 TeV, N_ch")
    central, peripheral = figure.axes
    assert central.get_ylim() == peripheral.get_ylim()
    assert "n_q" in central.get_xlabel() and "n_q" in central.get_ylabel()
    assert peripheral.texts[0].get_text() == "50–100%"
    x, y, _ = points_in(peripheral)["protons"]
    histogram = results.histogram("v", 2, 2, selection="protons", centrality=60)
    rows = results.select(quantity="v", order=2, selection="protons", centrality=[50, 100])
    assert x == pytest.approx([row["position"] / 3 for row in rows[:2]]) and y == pytest.approx(
        histogram.values() / 3
    )

    by_selection = drawn(results, show={"quantity": "v", "order": 2}, panels="selection")
    assert [axes.texts[0].get_text() for axes in by_selection.axes] == ["pions", "protons"]
    assert list(points_in(by_selection.axes[0])) == ["0–50%", "50–100%"]


@pytest.mark.parametrize("y", [{}, {"log": True}, {"range": [0.14, 0.16]}])
def test_the_legend_hides_no_point(results, y):
    show = [{"name": "gap", "scale": 1 - 0.08 * n, "label": f"a long label, {n}"} for n in range(9)]
    figure = drawn(results, show=show, y=y, text=["first line", "second line"])
    figure.draw_without_rendering()
    (axes,) = figure.axes
    for words in (axes.get_legend() or figure.legends[0], *axes.texts):
        for x, values, _ in points_in(axes).values():
            assert not words.get_window_extent().count_contains(
                axes.transData.transform(np.c_[x, values])
            )
    assert y.get("range") or axes.get_legend()


def test_a_published_column_is_drawn_and_an_unlike_one_is_warned_of(results, tmp_path, recwarn):
    path = tmp_path / "table.csv"
    show = [{"harmonic": 2, "order": 4}, {"file": str(path), "column": 1, "label": "theirs"}]
    path.write_text(TABLE.format("V2{4}"))
    upper, lower = drawn(results, show=show, ratio=True).axes
    ours = results.histogram("V", 2, 4).values()[0]
    assert points_in(lower)["theirs"][1] == pytest.approx([0.14 / ours])
    assert not recwarn.list
    path.write_text(TABLE.format("V2{6}"))
    with pytest.warns(fc.FlowWarning, match="like no result"):
        drawn(results, show=show)
    path.write_text(TABLE.format("V2{4}"))
    (axes,) = drawn(results, show=[entry | {"quarks": 2} for entry in show]).axes
    assert points_in(axes)["theirs"][:2] == (25, 0.07)  # quarks do not divide the centrality


def test_a_factor_and_points_off_the_scale_are_shown(results):
    (axes,) = drawn(results, show={"name": "gap", "scale": 100}, y={"range": [0, 1]}).axes
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels[0].endswith("× 100") and labels[1] == "off the scale"
    assert [len(line.get_xdata()) for line in axes.lines if line.get_marker() == "^"] == [2]


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        ({"show": {"name": "gab"}}, "gap"),
        ({"show": [SPECIES[0], {"selection": "protons"}]}, "quarks in every entry"),
        ({"show": {"order": 6}}, "figures.f: no result"),
        ({"show": {"selection": "pions", "centrality": 120}}, "value inside"),
        ({"show": [{"name": "gap"}, {"selection": "pions"}]}, "unlike x axes"),
        ({"show": {"name": "gap", "label": "$\\nonsense$"}}, "cannot be set"),
    ],
)
def test_mistakes_are_named(results, figure, words):
    with pytest.raises(fc.FlowError, match=words):
        drawn(results, **figure)


def test_labels_in_three_notations():
    assert Label.given("N_ch, |η| < 1 for 5 $") == (
        "N_ch, |η| < 1 for 5 $",
        r"N_ch, |η| < 1 for 5 \$",
        "N_ch, |#eta| < 1 for 5 $",
    )
    label = Label.given(r"$v_2\{4, \Delta\eta\}/n_\mathrm{q}$ #{x}")
    assert (label.text, label.root) == ("v_2{4, Δη}/n_q #{x}", "v_{2}{4, #Delta#eta}/n_{q} (x)")


def test_the_data_frame_is_the_csv_file(results, tmp_path):
    pandas = pytest.importorskip("pandas")
    results.to_csv(tmp_path / "rows.csv")
    read = pandas.read_csv(tmp_path / "rows.csv")
    table = results.to_pandas()
    assert list(table.columns) == list(read.columns)
    for column in ("value", "error", "pt_low", "centrality_high"):
        assert np.allclose(table[column], read[column], rtol=1e-12, atol=0, equal_nan=True)
    central = value_of(results, "gap", centrality=[0, 50])["value"]
    assert (
        table.query("name == 'gap' and corrected and centrality_low == 0").value.item() == central
    )


def test_no_cell_is_a_spreadsheet_formula(events, tmp_path):
    analyze(events[:50], reference={"weight": "-y", "orders": [2]}).to_csv(tmp_path / "rows.csv")
    text = (tmp_path / "rows.csv").read_text()
    assert ",'-y," in text and ",-y," not in text
