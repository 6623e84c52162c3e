"""Histories, and the files that they are read from."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support.tables import FORMS, SAVINGS

import bayescr as cr

ROWS = ["1101", "0110", "1000", "0011"]
EVENTS = [[int(code) for code in row] for row in ROWS]


def test_strings_arrays_and_tables_give_the_same_histories():
    data = cr.Histories(ROWS)
    assert data.events.tolist() == EVENTS
    assert data == cr.Histories(np.array(EVENTS, float)) == cr.Histories(pd.DataFrame(EVENTS))
    assert cr.Histories(pd.DataFrame(EVENTS, columns=range(2001, 2005))).occasions[0] == 2001
    assert cr.Histories(["A0C", "0.A"]).events.tolist() == [[1, 0, 2], [0, 0, 1]]


def test_histories_cannot_be_changed():
    events = np.array(EVENTS, np.int16)
    data = cr.Histories(events, covariates={"x": [1, 2, 3, 4]})
    events[:] = 1
    table = data.covariates
    table.loc[0, "x"] = 9
    assert (data.events.tolist(), data.covariates["x"][0]) == (EVENTS, 1)
    with pytest.raises(ValueError, match="read-only"):
        data.events[0, 0] = 0
    with pytest.raises(AttributeError):
        data.counts = None


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([], {}, "no capture histories"),
        (["101", "11", "110"], {}, "Row 2: the history '11' has 2 occasions"),
        ([[1, 0], [1, -1]], {}, "Row 2: unknown code -1 at occasion 2"),
        ([[1, 0], [1, np.nan]], {}, "Row 2: an empty cell"),
        ([[1, 0.5]], {}, "unknown code 0.5"),
        ([101, 11], {}, "loses its leading zeros"),
        (["000"], {}, "no animal was ever seen"),
        (["AA0", "Aa0"], {}, "Row 2: unknown code 'a'.*upper and lower"),
        (ROWS, {"counts": [1, 2, 0, 1]}, "Row 3: the count 0"),
        (ROWS, {"counts": [1, 2]}, "one number for each row: 4, not 2"),
        (ROWS, {"covariates": {"x": [1]}}, "1 rows, but there are 4"),
        (ROWS, {"occasions": range(3)}, "4 occasions, but 3 labels"),
        (ROWS, {"occasions": [4, 3, 2, 1]}, "earliest to latest"),
        (ROWS, {"intervals": [1, -1, 1]}, "above 0"),
        (ROWS, {"unsurveyed": [3]}, "Row 2: an animal was seen on occasion 3"),
    ],
)
def test_bad_histories(events, options, message):
    with pytest.raises(cr.InputError, match=message):
        cr.Histories(events, **options)


def test_animals_never_seen_and_uneven_years_are_reported():
    with pytest.warns(cr.BayesCRWarning, match=r"Row 2: .* no capture.* 7 animal"):
        assert cr.Histories(["101", "000"], counts=[1, 7]).n_animals == 1
    with pytest.warns(cr.BayesCRWarning, match=r"intervals=\[1, 2\]"):
        cr.Histories(["101"], occasions=[2001, 2002, 2004])


def test_mark_groups_covariates_losses_and_comments(write):
    text = "/* two\nlines */ 1101 2 0 1.5; 0110 /* ring 7 */ -1\n 3 2.5;\n1000 0 0 9;\n"
    data = cr.read(
        write(text), groups=["m", "f"], covariates=["mass"], occasions=["a", "b", "c", "d"]
    )
    assert data.events.tolist() == [EVENTS[0], EVENTS[1], EVENTS[1]]
    assert (data.counts.tolist(), data.removed.tolist()) == ([2, 1, 3], [False, True, False])
    assert data.covariates.to_dict("list") == {"group": ["m", "m", "f"], "mass": [1.5, 2.5, 2.5]}
    assert "Covariate group: m (3), f (3)" in str(data)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("form", FORMS)
def test_tables_however_they_were_saved(write, form, saving):
    data = cr.read(write(SAVINGS[saving](FORMS[form])))
    years = range(2001, 2005) if form in ("csv", "years") else None
    covariates = {"site": ["Né", "S"], "mass": [1.5, 2.5]}
    options = {"counts": [2, 1], "removed": [0, 1], "covariates": covariates, "occasions": years}
    assert data == cr.Histories(ROWS[:2], **options)


def test_a_windows_code_page_is_read_with_a_notice(write):
    with pytest.warns(cr.BayesCRWarning, match="cp1252.*Né"):
        assert cr.read(write(FORMS["csv"].encode("cp1252"))) == cr.read(write(FORMS["csv"]))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1 1 0 1\n0 1 1 0\n", {}, {}),
        ("1,2,3,4\n1,1,0,1\n0,1,1,0\n", {}, {}),
        ("1101\n0110\n", {}, {}),
        ("t1,t2,t3,t4\n1.0,1.0,0.0,1.0\n0.0,1.0,1.0,0.0\n", {}, {}),
        ("1.0 1.0 0.0 1.0\n0.0 1.0 1.0 0.0\n", {}, {}),
        ("1 1 0 1 2\n0 1 1 0 1\n", {"count": 5}, {"counts": [2, 1]}),
        ("1 1 0 1 0\n0 1 1 0 1\n", {"covariates": ["male"]}, {"covariates": {"male": [0, 1]}}),
        ("1101 F\n0110 M\n", {}, {"covariates": {"group": ["F", "M"]}}),
        ("ch\n1101\n110\n", {"pad": True}, {}),
        ("t1,t2,t3,t4\n1,1,,1\n,1,1,\n", {"empty": "0"}, {}),
        ("t1,t2,t3,t4,male\n1,1,0,1,0\n0,1,1,0,1\n", {}, {"covariates": {"male": [0, 1]}}),
        ("ch,sex\n1101,M\n0110,m\n", {"case": "merge"}, {"covariates": {"sex": ["M", "M"]}}),
    ],
)
def test_tables_without_names_and_the_options_that_settle_them(write, text, options, expected):
    assert cr.read(write(text), **options) == cr.Histories(ROWS[:2], **expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "data.txt: the file is empty"),
        ("/* nothing */", "no capture histories"),
        ("/* a */\n1101 1;\n011 1;\n1000 1;", "data.txt, row 3: the history '011' has 3"),
        ("1101 1;\n01?0 1;\n", r"row 2: unknown code '\?' at occasion 3"),
        ("1101 1;\n01x0 1;\n", "row 2: unknown code 'x'"),
        ("1101 1;\n0110 1\n1000 1;\n1000 1;\n", "row 2: '0110 1 1000 1' has 4 field"),
        ("1101 1;\n0110 1\n", "row 2: '0110' starts a record that never ends"),
        ("1101 1;\n0110 one;\n", "row 2: the count 'one'"),
        ("/* 1 */ 1101 1;\n/* 2 0110 1;\n/* 3 */ 1000 1;", "row 2: this comment is never closed"),
        ("1101 1 12;\n0110 1 14;\n", "groups=2, or name the covariates"),
        ("1 1 0 1\n0 1 1\n1 0 0 0\n", "row 2: '0 1 1' has 3 cells where 4"),
        ("1 1 0\n0 1 1 0\n1 0 0 0\n", "row 1: '1 1 0' has 3 cells where 4"),
        ("1 x 0 1\n0 1 1 0\n1 0 0 0\n", "row 1: unknown code 'x'"),
        ("t1,t2,t3\n1,,0\n0,1,1\n", "row 2: occasion 2 is empty.*empty='0'"),
        ("ch\n1101\n110\n", "row 3: .*leading zeros.*pad=True"),
        ("ch,sex\n1101,M\n0110,m\n1000,M\n", "row 3: sex is 'm' here and 'M'.*case="),
        ("1 0 1 2\n0 1 0 1\n" * 6, "count="),
        ("ring,2001,2002,2003*\na,1,0,1\nb,0,1,0\n", r"'2003\*' looks like an occasion"),
        ("bird,seen\nAB,2001\nAB,2002\nCD,2001\n", "is not a capture history"),
        ("ring,t1,t2\nAB,1,0\nCD,1,1\nTotal,2,1\n", r"row 4: this row \(Total\)"),
        ("ch\nYNY\nNYN\n", "Every letter would count as seen"),
        ("ring,id,year\nA,1,2001\nA,2,2002\n", "any of ring, id could be the animal"),
        ("ring,year,caught\nA,2001,1\nA,2002,0\n", "row 3: caught says that the animal was not"),
        ("2002-05-01,2001-05-01\n1,0\n1,1\n", "earliest to latest"),
        ("May,Jun,Jul,eggs1,eggs2\n1,0,1,2,0\n0,1,0,1,3\n", "both eggs1... and May"),
        ("1 0 1\n1 1 0\n0 1 1\n2 2 2\n", "row 4: this row is the sum"),
        ("ch,sex\n", "a header but no capture histories"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(cr.InputError, match=message):
        cr.read(write(text))


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        cr.read(tmp_path / "absent.inp")


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("dipper.csv", {}, (294, 7, 0)),
        ("capsid.inp", {}, (1189, 13, 7)),
        ("titis_uncertain.csv", {}, (1013, 7, 0)),
        ("formats/corys_matrix.txt", {}, (519, 8, 0)),
        ("formats/dipper.txt", {}, (294, 7, 0)),
        ("formats/dipper_headed.txt", {}, (294, 7, 0)),
        ("formats/geese_headed.txt", {}, (21_435, 6, 0)),
        ("formats/geese_semicolon.csv", {"count": 7}, (21_435, 6, 0)),
        ("formats/mstrata.txt", {}, (12_022, 4, 0)),
        ("formats/mssurv.inp", {}, (12_022, 4, 0)),
        ("formats/swift.inp", {"groups": 4}, (5600, 5, 0)),
        ("formats/pass3mstrata5.inp", {"covariates": ["mass", "length"]}, (15, 12, 0)),
        ("formats/MSJS.inp", {}, (7239, 10, 0)),
        ("formats/MSJS3state.inp", {}, (984.092, 4, 0)),
        ("formats/roedeer.txt", {"dead": 2}, (556, 29, 14)),
    ],
)
@pytest.mark.filterwarnings("ignore:pass3mstrata5.inp. no animal was seen on occasion 2, 4, 8, 10")
def test_public_files(public, name, options, shape):
    data = cr.read(public(name), **options)
    assert (round(data.n_animals, 3), data.n_occasions, data.counts[data.removed].sum()) == shape


@pytest.mark.parametrize("name", ["killdeer.inp", "pass3mstrata5.inp", "soi_cru_headed.dat"])
def test_public_files_that_must_be_refused(public, name):
    with pytest.raises(cr.InputError, match=name):
        cr.read(public(f"formats/{name}"))


def test_reading_and_testing_import_neither_pymc_nor_numba():
    code = (
        "import sys, bayescr as cr; cr.read, cr.gof; assert not {'pymc', 'numba'} & {*sys.modules}"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_column_that_may_be_counts_is_pointed_out(write):
    path = write("ch,Number\n" + "".join(f"{k:04b},{1 + k % 3}\n" for k in range(1, 16)))
    with pytest.warns(cr.BayesCRWarning, match="'Number' may be the number of animals"):
        cr.read(path)
    assert cr.read(path, count="number").n_animals == 30
