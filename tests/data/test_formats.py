"""Workbooks, field records, round trips and mangled files."""

import datetime
import re
import shlex
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.tables import FORMS, SAVINGS

import bayescr as cr
from bayescr.api.facade import unwrap

RECORDS = (
    "Ring,Date,State,sex,mass\nB7,2001-05-20,Né,F,1.5\nA1,2002-06-01,Sud,M,2.5\n"
    "B7,2003-04-15,Sud,F,3.5\nB7,2003-07-02,Sud,F,3.5\n"
)
MARK = "/* île */\n1101 2 0 1.5;\n0110 0 -1 2.5;\n"


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for k, rows in enumerate(sheets):
        page = book.active if k == 0 else book.create_sheet(f"other{k}")
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def typed(cell):
    for kind in (int, float, datetime.date.fromisoformat):
        try:
            return cell if cell.startswith("0") and len(cell) > 1 else kind(cell)
        except ValueError:
            continue
    return cell.strip('"')


@pytest.mark.parametrize("form", [*FORMS, "records"])
def test_a_workbook_is_read_as_its_text_would_be(write, tmp_path, form):
    text, options = (RECORDS, {"season": "Apr-Aug"}) if form == "records" else (FORMS[form], {})
    rows = [
        ["Birds of the island"],
        [],
        *([typed(c) for c in r.split(",")] for r in text.splitlines()),
    ]
    path = workbook(tmp_path / "birds.dat", rows, [])
    assert cr.read(path, **options) == cr.read(write(text), **options)


def test_what_goes_wrong_in_workbooks(write, tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["ch"], [1101], [110]], [["ch"], [int("1" * 20)]])
    assert cr.read(path, sheet="Sheet", pad=True) == cr.Histories(["1101", "0110"])
    for file, options, message in (
        (path, {}, "the sheets Sheet, other1. Choose one with sheet="),
        (path, {"sheet": "Sheet"}, "row 3: .*leading zeros"),
        (path, {"sheet": "other1"}, "row 2: a spreadsheet has rounded"),
        (write(path.read_bytes()[:900]), {}, "not a whole .xlsx"),
    ):
        with pytest.raises(cr.InputError, match=message):
            cr.read(file, **options)


@pytest.mark.parametrize("saving", SAVINGS)
def test_field_records_however_they_were_saved(write, saving):
    data = cr.read(write(SAVINGS[saving](RECORDS)), season="Apr-Aug")
    assert (data.events.tolist(), data.codes) == ([[1, 0, 2], [0, 2, 0]], ("Né", "Sud"))
    assert data.occasions == (2001, 2002, 2003)
    assert data.covariates[["id", "sex"]].to_numpy().tolist() == [["B7", "F"], ["A1", "M"]]
    np.testing.assert_equal(
        data.covariates.filter(like="mass_").to_numpy(), [[1.5, np.nan, 3.5], [np.nan, 2.5, np.nan]]
    )


@pytest.mark.parametrize(
    "saving", ["byte-order mark", "utf-16", "crlf", "cr", "blank rows", "stray spaces"]
)
def test_mark_files_however_they_were_saved(write, saving):
    options = {"groups": 2, "covariates": ["mass"]}
    expected = cr.Histories(
        ["1101", "0110"],
        counts=[2, 1],
        removed=[0, 1],
        covariates={"group": [1, 2], "mass": [1.5, 2.5]},
    )
    for text in (MARK, MARK.replace(" ", "\t")):
        assert cr.read(write(SAVINGS[saving](text)), **options) == expected


@pytest.mark.parametrize("form", [*FORMS, "records"])
def test_code_pages_and_the_case_of_headers(write, form):
    text, options = (RECORDS, {"season": "Apr-Aug"}) if form == "records" else (FORMS[form], {})
    head, rest = text.split("\n", 1)
    head = re.sub("SEX|SITE|MASS", lambda name: name[0].lower(), head.upper())
    found = cr.read(write(f"{head}\n{rest}".encode("cp1252")), encoding="cp1252", **options)
    assert found == cr.read(write(text), **options)


def test_seasons_across_the_new_year_conflicts_and_losses(write):
    rows = ["7,03/11/2001,A,no", "7,05/02/2002,B,no", "7,01/01/2003,A,yes", "8,01/06/2002,A,no"]
    path = write("\n".join(["bird,seen,site,removed", *rows]))
    options = {"animal": "bird", "date": "seen", "state": "site", "season": (11, 2)}
    with pytest.raises(cr.InputError, match="row 2: .*day or the month first.*date_order="):
        cr.read(path, **options)
    options["date_order"] = "day-first"
    outside = {"expected_warning": cr.BayesCRWarning, "match": "row 5: .* outside the season"}
    with pytest.warns(**outside), pytest.raises(cr.InputError, match="7 has more than one state"):
        cr.read(path, **options)
    with pytest.warns(**outside):
        data = cr.read(path, conflict="last", **options)
    assert (unwrap(data).strings(), data.occasions, data.removed.tolist()) == (
        ["BA"],
        (2001, 2002),
        [True],
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,2001-05-01\nb,2002-05-01", "season="),
        ("a,2001-05-01\nb,2002-02-30", "row 3: '2002-02-30' is not a date"),
        ("a,2001\n,2002", "row 3: this sighting has no animal"),
        ("a,2001\nA,2002", "case="),
        ("a,2001\nb,2002\nb,200x", "row 4: '200x' is not a year"),
        ("a,2001\n?,2002", "row 3: '.' does not identify one animal"),
        ("a,99\na,00", "four digits"),
        ("a,2001\nb,9002", "row 3: the year in .9002. is far from the others"),
    ],
)
def test_bad_field_records(write, rows, message):
    with pytest.raises(cr.InputError, match=message):
        cr.read(write(f"ring,date\n{rows}\n"))


def random_histories(rng):
    size, width = rng.integers(1, 9), rng.integers(2, 7)
    codes = [[1], [1, 2, 3], ["A", "c"], ["North", "Île Sud"], list(range(1, 13))][rng.integers(5)]
    events = rng.choice(np.array([0, 0, ".", *codes], object), (size, width))
    events[np.arange(size), rng.integers(0, width, size)] = codes[-1]
    words = np.array(
        ["=SUM(A1)", "a b", "NA", "M", "m", "é;*/", '"q"', "007", "x,y", "/*", " ", "F"], object
    )
    few = rng.choice(words, 2, replace=False)
    columns = {
        "group": pd.Categorical(rng.choice(few, size), [*few, "unused"]),
        "wing length": np.where(
            rng.random(size) < 0.3, np.nan, rng.normal(size=size) * 10.0 ** rng.integers(-9, 20)
        ),
        "site": rng.choice(np.array([*few[::-1], np.nan], object), size),
        "freq": rng.integers(-3, 4, size),
        "t9": rng.random(size) < 0.5,
    }
    return cr.Histories(
        events,
        codes=codes,
        counts=rng.choice([1, 1, 12, 0.1] if rng.random() < 0.3 else [1, 12], size),
        removed=rng.random(size) < 0.2,
        covariates={str(n): columns[n] for n in rng.permutation(list(columns))[: rng.integers(6)]},
        occasions=[None, range(2001, 2001 + width), [f"week {k}/x" for k in range(width)]][
            rng.integers(3)
        ],
        intervals=rng.random(width - 1) + 0.1 if rng.random() < 0.3 else None,
    )


@pytest.mark.parametrize("ending", ["inp", "txt", "csv"])
def test_round_trips_are_exact(tmp_path, ending):
    rng, path = np.random.default_rng(1), tmp_path / f"data.{ending}"
    for _ in range(120):
        data = random_histories(rng)
        data.write(path, overwrite=True)
        again = cr.read(path)
        assert again == data, path.read_text()
        if "group" in data.covariates:
            assert again.covariates["group"].dtype == data.covariates["group"].dtype
        assert ",=" not in path.read_text().split("*/")[-1]


def test_written_files_are_ordinary_ones(public, tmp_path):
    data = cr.read(public("dipper.csv"))
    data.write(tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").shape == (294, 10)
    data = cr.read(public("dipper.inp"))
    for name in ("a.inp", "a.txt"):
        data.write(path := tmp_path / name)
        path.write_text(path.read_text().split("\n", 1)[1])
        assert cr.read(path).events.tolist() == data.events.tolist()
        assert cr.read(path).covariates["group"].value_counts().tolist() == [153, 141]
    with pytest.raises(cr.InputError, match="exists already"):
        data.write(tmp_path / "a.inp")


def test_mangled_files_give_histories_or_our_own_error(write, tmp_path):
    rng, samples = (
        np.random.default_rng(2),
        [*FORMS.values(), RECORDS, MARK, "1 0 1\n0 1 1\n", "101 F\n"],
    )
    for ending in ("inp", "txt", "csv"):
        random_histories(rng).write(path := tmp_path / f"own.{ending}")
        samples.append(path.read_text())
    pieces = [*b',;\t\n "0 1.-*/A\xe9\x00', *range(32, 127)]
    outcomes = set()
    for _ in range(2500):
        raw = bytearray((text := samples[rng.integers(len(samples))]).encode())
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(raw) + 1)
            new = [
                pieces[rng.integers(rng.choice([16, len(pieces)]))] for _ in range(rng.integers(3))
            ]
            raw[at : at + rng.choice([0, 1, 1, 3, 20])] = new
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cr.BayesCRWarning)
            try:
                outcomes.add(
                    bool(
                        str(
                            cr.read(
                                write(bytes(raw)), season="Jan-Dec" if text is RECORDS else None
                            )
                        )
                    )
                )
            except cr.InputError:
                outcomes.add(False)
            except Exception as error:
                pytest.fail(f"{bytes(raw)!r}: {error!r}")
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("name", "same_as"),
    [
        ("corys_matrix.txt", "corys_shearwater.inp"),
        ("dipper_headed.txt", "dipper.inp"),
        ("geese_headed.txt", "geese.inp"),
        ("geese_semicolon.csv", "geese.inp"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*was taken as the number of animals")
def test_public_files_that_hold_the_same_animals(public, name, same_as):
    a, b = (cr.read(public(file)) for file in (f"formats/{name}", same_as))
    assert sorted(unwrap(a).one_row_each("").strings()) == sorted(
        unwrap(b).one_row_each("").strings()
    )


def test_doubtful_readings_are_pointed_out(write):
    for text, message in (
        ("id,year,May,Jun\nA,2001,1,0\nB,2002,0,1\n", "no animal was seen in two seasons"),
        ("2001/02,2002/03,2006/07\n1,0,1\n1,1,0\n", r"intervals=\[1, 4\]"),
    ):
        with pytest.warns(cr.BayesCRWarning, match=message):
            cr.read(write(text))


def test_groups_become_count_columns_and_an_edited_header_is_noticed(tmp_path):
    data = cr.Histories(["101", "110"], covariates={"group": ["f", "m"]}, intervals=[1, 2])
    data.write(path := tmp_path / "a.inp")
    assert (path.read_text().split("\n")[1:3], cr.read(path)) == (["101 1 0;", "110 0 1;"], data)
    data.write(path := tmp_path / "a.csv")
    path.write_text(path.read_text().replace("t1,t2,t3", "2001,2002,2004"))
    with pytest.raises(cr.InputError, match="no longer describes"):
        cr.read(path)


@pytest.mark.parametrize(
    ("text", "histories"),
    [
        ("2001,2002,2003\nTRUE,FALSE,TRUE\nFALSE,TRUE,TRUE\n", ["101", "011"]),
        (",0,1,2\n0,1,0,1\n1,1,1,0\n2,0,1,1\n", ["101", "110", "011"]),
    ],
)
def test_tables_as_programs_export_them_are_read(write, text, histories):
    assert unwrap(cr.read(write(text, "birds.csv"))).strings() == histories
    with pytest.raises(cr.InputError, match="a header but no capture histories"):
        cr.read(write("2001,2002,2003\n"))


class TestDoubts:
    ROWS = ("1,1,0,1", "1,0,0,0", "0,1,1,1", "1,1,1,1", "0,0,1,0") * 2

    def sheet(self, write, rows, years="2001,2002,2003,2004"):
        lines = [f"R{k},{row}\n" for k, row in enumerate(rows)]
        return write("".join([f"Ring,{years}\n", *lines]), "birds.csv")

    def test_times_seen_are_not_taken_for_numbers_of_animals(self, write):
        rows = [f"{row},{row.count('1')}" for row in self.ROWS]
        file = self.sheet(write, rows, "2001,2002,2003,2004,Count")
        with pytest.raises(cr.InputError, match="how often the animal was seen"):
            cr.read(file)
        assert [cr.read(file, count=c).n_animals for c in (False, "Count")] == [10, 24]

    def test_a_ring_on_two_rows(self, write):
        file = self.sheet(write, self.ROWS)
        file.write_text(file.read_text().replace("R7", "R2"))
        with pytest.warns(cr.BayesCRWarning, match="row 9: Ring R2 has a row already"):
            cr.read(file)

    def test_sites_that_are_not_read_as_states(self, write):
        file = write("ring,year,Site\na,2001,N\na,2002,S\nb,2001,N\nc,2002,S\n", "seen.csv")
        with pytest.warns(cr.BayesCRWarning, match="state='Site'"):
            cr.read(file)

    @pytest.mark.filterwarnings("default::bayescr.BayesCRWarning")
    def test_notes_reach_the_report_and_their_remedies_run(self, write, run, tmp_path):
        file = self.sheet(write, [f"{row},0" for row in self.ROWS * 5], "2001,2002,2003,2006,2007")
        errors = run("fit", file, "--seed", 1, "--out", tmp_path)[2]
        cr.load(tmp_path / "fit.nc").report(tmp_path / "again.html")
        for name in ("warnings.txt", "report.html", "again.html"):
            text = (tmp_path / name).read_text().split("<nav>")[0]
            assert "unevenly spaced" in text
            assert "no animal was seen on occasion 2007" in text
        remedies = re.findall(r"(--\w+) ([\d,]+)", errors)
        assert remedies.pop(1) == ("--unsurveyed", "2004,2005")
        assert remedies == [("--intervals", "1,1,3,1"), ("--unsurveyed", "2007")]
        status, out, errors = run("check", file, *remedies[0], *remedies[1])
        assert (status, errors) == (0, "")
        command = shlex.split(re.search("bayescr (fit.*)", out)[1])
        assert "Intervals: 1, 1, 3, 1" in run(*command, "--mle")[1]
