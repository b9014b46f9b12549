import awkward as ak
import numpy as np
import pytest
from helpers import write_tree
from hypothesis import given
from hypothesis import strategies as st

import flowcumulants as fc
from flowcumulants.core import species
from flowcumulants.expressions.branches import Branches
from flowcumulants.expressions.evaluate import evaluate
from flowcumulants.readers.arrays import ArrayChunk

AS_IN_ROOT = [
    "pt > 0.2 && fabs(eta) < 0.8",
    "pt > 0.3 || !(eta > 0)",
    "pt >= 0.3",
    "pt == 0.5",
    "TMath::Abs(eta) < 0.5 && TMath::Sqrt(pt) > 0.7",
    "pow(pt, 2) + eta^2 < 1",
    "-eta^2 < -0.25",
    "2*pt^2 > 1",
    "pt^-1 > 2",
    "flags & 4",
    "(flags & 0x6) == 6",
    "!(flags & 1)",
    "(flags | 1) == 7",
    "(flags >> 1) & 1",
    "flags & (1 << 2)",
    "(pt > 1) & (eta < 0)",
    "q % 3 == -1",
    "(q - 1) % 3 == -2",
    "q / 2 > 1",
    "vtx[0] > 0 && pt > 1",
    "pt > pt[0]",
    "pt > 0 && eta[3] > 0",
    "abs(vz) < 0.5 && pt > 0.5",
    "TMath::ATan2(eta, pt) > TMath::Pi() / 8",
    "TMath::Max(pt, eta) < 0.6 || min(pt, eta) > 0.5",
    "sin(phi) * cosh(eta) > exp(-pt) && log(pt) < 0.5",
    "pt > (eta > 0 ? 1 : 0.5)",
    "pt > 0 && Sum$(pt > 1) > 4",
    "pt > 0 && Length$(pt) > 8",
    "10 - q - 2 > 6 || 12 / pt / 2 < 4 && q > 0",
    "int(3 * eta) == -1",
]
SPELLED_OTHERWISE = {
    "pt\u00a0>\n1": "pt > 1",
    "0.2 < pt < 1.5": "pt > 0.2 && pt < 1.5",
    "pt > 1 and not eta > 0 or q == 2": "(pt > 1 && !(eta > 0)) || q == 2",
    "pt > 1 & eta < 0 | q == 2": "(pt > 1 && eta < 0) || q == 2",
    "~(pt > 1) & (np.abs(eta)**2 < 0.3)": "!(pt > 1) && eta*eta < 0.3",
    "q in (1, -2) && q not in [3]": "q == 1 || q == -2",
    "vtx[:, 1] > 0.1f && pt > 0": "vtx[1] > 0.1 && pt > 0",
}


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    rng = np.random.default_rng(2)
    counts = rng.integers(0, 15, 300)
    size = counts.sum()
    lists = {
        "pt": (rng.integers(1, 25, size) / 10).astype(np.float32),  # on the cuts' very edges
        "eta": rng.uniform(-1, 1, size).astype(np.float32),
        "phi": rng.uniform(-3, 3, size),
        "flags": rng.integers(0, 16, size).astype(np.uint8),
        "q": rng.integers(-5, 6, size).astype(np.int16),
    }
    columns = {name: ak.unflatten(values, counts) for name, values in lists.items()}
    columns |= {"vz": rng.normal(size=300), "vtx": rng.normal(size=(300, 3))}
    return write_tree(tmp_path_factory.mktemp("cuts") / "cuts.root", {"t": columns})


@pytest.mark.parametrize(
    ("ours", "roots"), [*zip(AS_IN_ROOT, AS_IN_ROOT, strict=True), *SPELLED_OTHERWISE.items()]
)
def test_counts_equal_those_of_tree_draw(root, sample, ours, roots):
    file = root.TFile.Open(sample)
    expected = file.Get("t").Draw("phi", f"({roots}) != 0", "goff")
    file.Close()
    sums = fc.fill(sample, {"particles": {"phi": "phi", "pt": "pt"}, "reference": {"cut": ours}})
    assert 0 < expected < sums.account["particles"]["read"]
    assert sums.account["particles"]["selected"] == expected


def value(text, **columns):
    return evaluate(
        text, Branches(ArrayChunk(ak.Array(columns or {"x": [[1.0, 2.0]]})))
    ).values.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('ls')", "no function"),
        ("x.__class__", "no field"),
        ("(lambda: 1)()", "expected"),
        ("[x for x in x]", "expected a value"),
        ("x = 1", "To compare, write =="),
        ("x; 1", "cannot read"),
        ("sqroot(x)", "Did you mean 'sqrt'"),
        ("pow(x)", "takes 2 argument"),
        ("x >", "expected a value"),
        ("", "expected a value"),
        ("2^x^2", "ambiguous"),
        ("1 << 2 + 1", "ambiguous"),
        ("x > 1 == 1", "ambiguous"),
        ("x & 2 == 2", r"Write \(x & 4\)"),
        ("x & (x > 1)", "condition on one side"),
        ("(x / 4) & 1", "whole numbers"),
        ("x[-1]", "counted from 0"),
        ("x[0][0]", "1 dimension"),
        ("x == 'protn'", "Did you mean 'proton'"),
        ("(" * 500 + "x" + ")" * 500, "nested deeper"),
        ("-" * 500 + "x", "nested deeper"),
        ("x + " * 5000 + "x", "the limit is"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(fc.FlowError, match=message):
        value(text)


def test_long_and_huge_expressions_are_plain_arithmetic():
    assert value(" + ".join(["x"] * 2000)) == [2000, 4000]
    assert value(" || ".join(f"x == {i}" for i in range(2, 600))) == [False, True]
    assert value("9 ^ (9 ^ (9 ^ 9))") == np.inf


@given(
    st.lists(
        st.sampled_from(
            [
                *"x10.5()[]+-*/%^&|<>!~?:, `'",
                "==",
                "&&",
                " in ",
                "not ",
                "abs(",
                "sum(",
                "pion",
                "<<",
            ]
        ),
        max_size=9,
    )
)
def test_any_text_gives_a_value_or_a_flow_error(tokens):
    """Brackets and blanks around a text that has a value leave that value as it is."""
    text = "".join(tokens)
    try:
        plain = value(text)
    except fc.FlowError:
        with pytest.raises(fc.FlowError):
            value(f" {text} ")
    else:
        np.testing.assert_array_equal(value(f"(( {text} ))"), plain)


def test_small_integers_do_not_overflow_and_large_ones_stay_exact():
    assert value("abs(x) * x", x=np.array([-128], np.int8)) == [-16384]
    assert value("x == 9007199254740993", x=np.array([2**53, 2**53 + 1])) == [False, True]
    assert value("(x & 0x8000000000000000) != 0", x=np.array([2**63, 1], np.uint64)) == [
        True,
        False,
    ]


def test_a_missing_element_passes_no_comparison():
    assert [value(f"x[1] {symbol} 5", x=[[1], [1, 2]]) for symbol in ("<", "!=")] == [
        [False, True]
    ] * 2


def test_species_by_name():
    codes = {"x": [211, -211, 2212, -2212, 3122]}
    assert value("x == pion", **codes) == [True, True, False, False, False]
    assert value("x in ('pi-', 'p', 'Lambda')", **codes) == [False, True, True, False, True]
    assert value("x != 'antiproton'", **codes) == [True, True, True, False, True]


def test_charge_and_mass_from_pdg_codes():
    known = {
        -211: (-1, 0.13957),
        2112: (0, 0.93957),
        2224: (2, 1.232),
        1000010020: (1, 1.876),
        -1000020040: (-2, 3.728),
        1000791970: (79, 183.47),
    }
    for code, (charge, mass) in known.items():
        assert (species.charge(code), species.mass(code)) == (charge, pytest.approx(mass, rel=1e-3))
    assert np.isnan(species.mass(123456789))
