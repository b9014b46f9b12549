"""Reading HEPData's tables and YODA files, as they are downloaded and as they are saved again."""

import csv
import gzip
import io
import re

import numpy as np
import pytest

from flowcumulants import FlowError
from flowcumulants.output.published import number_range, pick, read_published

CSV = """\
#: name: Table 1
#: description: FlowKind, "as measured
in 2010, 2011, and later.
#: data_file: Table1.yaml
#: keyword observables: V2
#: CENTRALITY [pct],,,10-20
#: RE,,,PB PB --> CHARGED X
PT [GEV],PT [GEV] LOW,PT [GEV] HIGH,"V2{2,|DETA|>1}",stat +,stat -,"sys,a +","sys,a -",sys +,sys -
0.4,0.2,0.6,0.05,0.001,-0.002,0.003,-0.003,8%,-8%
0.8,0.6,1.0,-,0,0,0,0,0,0
1.125,1.0,1.25,-0.1,0.004,-0.004,0.006,-0.006,8%,-8%

#: CENTRALITY [pct],,,20-30
PT [GEV],PT [GEV] LOW,PT [GEV] HIGH,V2{4}
0.4,0.2,0.6,-

#: CENTRALITY [pct],,,30-40
PT [GEV],PT [GEV] LOW,PT [GEV] HIGH,V2{4},stat +,stat -
0.4,0.2,0.6,0.07,0.001,-0.001
"""
POINTS = [[0.2, 0.6, 0.05, 0.002, 0.005], [1.0, 1.25, -0.1, 0.004, 0.01]]


@pytest.fixture
def read(tmp_path):
    def of(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_published(str(path))

    return of


def points(column):
    return np.column_stack([column.edges, column.values, column.errors, column.systematic])


def saved(separator=",", decimal=".", padded=False, **options):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, **options)
    for line in CSV.splitlines():
        cells = [re.sub(r"(?<=\d)\.(?=\d)", decimal, cell) for cell in next(csv.reader([line]))]
        writer.writerow(cells + [""] * (12 - len(cells)) if padded else cells)
    return stream.getvalue()


FORMS = {
    "as downloaded": CSV,
    "padded": saved(padded=True),
    "all quoted": saved(padded=True, quoting=csv.QUOTE_ALL),
    "semicolons": saved(";"),
    "decimal commas": saved(";", ",", padded=True),
    "quoted decimal commas": saved(",", ","),
    "tabs in UTF-16": saved("\t").encode("utf-16"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "Windows": CSV.replace("Flow", "Fl\xf6w").encode("cp1252"),
    "lower case": CSV.lower(),
    "title and footer": f"sep=,\nMy table, from 2010\n\n{CSV}\nSource: HEPData\n",
    "header without signs": CSV.replace(" +", "")
    .replace(" -,", ",")
    .replace(' -"', '"')
    .replace(" -\n", "\n"),
    "minus signs": CSV.replace("-0.", "\u22120."),
    "header not quoted": CSV.replace('"V2{2,|DETA|>1}"', "V2{2,|DETA|>1}"),
    "empty rows between points": CSV.replace("\n0.8", "\n,,,\n0.8"),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_csv_gives_the_same_numbers_however_it_was_saved(read, form):
    first, empty, third = read(FORMS[form])
    assert points(first) == pytest.approx(np.array(POINTS))
    assert (first.name.upper(), first.x_name.upper()) == ("V2{2,|DETA|>1}", "PT [GEV]")
    assert set(first.qualifiers) == {"CENTRALITY", "RE"}
    assert len(empty.values) == 0
    assert number_range(third.qualifiers["CENTRALITY"]) == (30, 40)


@pytest.mark.parametrize(
    ("header", "errors"),
    [
        ("stat,sys", [3, 4]),
        ("stat,total", [3, 7**0.5]),
        ("sys,total", [7**0.5, 3]),
        ('"sys,a","sys,total"', [0, 4]),
        ("stat+,stat-", [4, 0]),
        ("err 1,err 2", [5, 0]),
    ],
)
def test_errors_are_told_by_their_labels_and_a_total_is_not_added_to_its_parts(
    read, header, errors
):
    (column,) = read(f"CENTRALITY,V2{{4}},{header}\n0-5,10,3,4\n")
    assert points(column)[0] == pytest.approx([0, 5, 10, *errors])


def test_columns_side_by_side_keep_their_own_errors_and_qualifiers(read):
    text = "#: CENTRALITY,0-5,,5-10\nPT,v2 K +,stat,v2 K -,stat\n1,0.1,0.01,0.2,0.02\n"
    _, second = read(text)
    assert points(second).tolist() == [[1, 1, 0.2, 0.02, 0]]
    assert second.qualifiers == {"CENTRALITY": "5-10"}


def test_points_that_have_no_place_are_named(read):
    (column,) = read("CENT,V2,stat\n0-5,0.1,0.01\nOct-20,0.2,0.01\n#N/A,0.3,0.01\n")
    assert column.values.tolist() == [0.1]
    assert "'Oct-20', '#N/A'" in column.remarks[0]


SCATTER = """\
BEGIN YODA_SCATTER2D_V2 /REF/A/d01-x01-y01
ErrorBreakdown: {0: {stat: {dn: -0.002, up: 0.001}, 'sys,a': {dn: -0.005, up: 0.005}},
  1: {stat: {dn: -0.004, up: 0.004}, 'sys,a': {dn: -0.01, up: 0.01}}}
Path: /REF/A/d01-x01-y01
Title: doi:10.17182/hepdata.1.v1/t1
Type: Scatter2D
---
# xval	 xerr-	 xerr+	 yval	 yerr-	 yerr+
0.3	0.1	0.3	0.05	0.0054	0.0051
1.125	0.125	0.125	-0.1	0.0108	0.0108
END YODA_SCATTER2D_V2
"""
ESTIMATE = """\
BEGIN YODA_ESTIMATE1D_V3 /REF/A/d02-x01-y01
Path: /REF/A/d02-x01-y01
Type: Estimate1D
---
Edges(A1): [0.2, 0.6, 0.8, 1.0, 1.25]
MaskedBins: [3]
ErrorLabels: ["stat", "sys,\\"a\\""]
# value	errDn(1)	errUp(1)	errDn(2)	errUp(2)
nan	---	---	---	---
0.05	-0.002	0.001	-0.005	0.005
nan	---	---	---	---
0.0	---	---	---	---
-0.1	-0.004	0.004	0.01	-0.01
nan	---	---	---	---
END YODA_ESTIMATE1D_V3
"""
OTHERS = """\
BEGIN YODA_HISTO1D_V3 /counts
---
END YODA_HISTO1D_V3
BEGIN YODA_BINNEDESTIMATE<S>_V3 /labels
---
Edges(A1): ["0 - 5", "5-10"]
ErrorLabels: [""]
nan	---	---
nan	---	---
3	-1	1
END YODA_BINNEDESTIMATE<S>_V3
# BEGIN YODA_SCATTER2D /old
Path=/old
YLabel=$v_2$
1	0.5	0.5	2	0.1	0.2
# END YODA_SCATTER2D
"""


def test_yoda_of_both_versions(read):
    columns = read(gzip.compress((SCATTER + ESTIMATE + OTHERS).encode()))
    scatter, estimate, _, labels, old = columns
    assert points(scatter) == pytest.approx(np.array(POINTS))
    assert points(estimate) == pytest.approx(np.array(POINTS))
    assert points(labels).tolist() == [[5, 10, 3, 1, 0]]
    assert (old.name, points(old).tolist()) == ("$v_2$", [[0.5, 1.5, 2, 0.2, 0]])
    assert old.remarks == ("the total error counts as statistical",)
    assert pick(columns, None, "d02-x01-y01") is estimate
    with pytest.raises(FlowError, match="it is a HISTO1D"):
        pick(columns, None, "/counts")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("PT;V2;stat\n1;1,234;1\n", "line 2, 1,234 may have a decimal mark"),
        ("PT;V2;stat\n1;1.234;0,1\n", "line 2, 1.234 may have a decimal mark"),
        ("PT,V2,stat\n1,0,1,0,01\n", "line 2 has 5 cells, but its header has 3"),
        ("PT,V2,stat\n1,0.1,0.0l\n", "line 2, '0.0l' is not a number"),
        ("PT,ETA,V2,stat +,stat -\n1,0,0.1,1,-1\n", "ETA stands between PT and the values"),
        ("x,x err,y\n1,0.5,0.1\n", "stands before the values"),
        ("PT,V2,sys,sys\n1,0.1,3,4\n", "two columns are called 'sys'"),
        ("PT,V2,sys (%)\n1,0.1,3\n", "relative or absolute"),
        ("PT,V2,sys\nGeV,%,%\n1,10,3\n", "line 2 holds units"),
        ("1,0.1,0.01\n", "no header"),
        ("dependent_variables: [\n", "not valid YAML in line 2"),
        ("dependent_variables: []\n", "needs the key 'independent_variables'"),
        ("<!DOCTYPE html>", "web page"),
        (ESTIMATE[:-30], "cut short"),
        (ESTIMATE.replace("0.8, ", ""), "6 rows, but its edges call for 5"),
        (gzip.compress(CSV.encode(), mtime=0)[:-20], "damaged or cut short"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_its_cause(read, text, cause):
    with pytest.raises(FlowError, match=re.escape(cause)):
        read(text)


def test_a_column_is_picked_by_its_number_or_its_header(read):
    columns = read(CSV)
    assert pick(columns, 3, None) is pick(columns, "3", None) is columns[2]
    assert pick(columns, "v2{2, |deta|>1}", None) is columns[0]
    refusals = {0: "no column 0", 2: "no numbers", "V2{4}": "fits 2 columns", None: "are 3 columns"}
    for column, cause in refusals.items():
        with pytest.raises(FlowError, match=cause):
            pick(columns, column, None)


def test_ranges_with_signs():
    assert number_range("-2--1") == (-2, -1)
    assert number_range("10--20%") == (10, 20)
    assert number_range("1e-3") is None
