"""Field sheets as they are. All are invented or simulated."""

import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from support.advice import attempt, follow
from support.files import FIXTURES

import bayescr as cr
from bayescr.api.facade import unwrap

SHEETS = FIXTURES / "sheets"


def strings(data):
    return sorted(unwrap(data).one_row_each("a test").strings())


def by_hand(name):
    table = pd.read_csv(SHEETS / name)
    seen = table.iloc[:, 1:] if "wide" in name else pd.crosstab(table["ring"], table["year"])
    return sorted("".join(map(str, row)) for row in seen.to_numpy())


RECORDS, WIDE = by_hand("clean_records.csv"), by_hand("clean_wide.csv")
FIVE = sorted(["1011", "0110", "1100", "0011", "1001"])


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("clean_records.csv", {}, RECORDS),
        ("clean_wide.csv", {}, WIDE),
        ("ring_case.csv", {"case": "merge"}, RECORDS),
        ("detect_column.csv", {}, RECORDS),
        ("seen_yes_no.csv", {}, WIDE),
        ("groups_or_covariate.inp", {"covariates": ["size"]}, RECORDS),
        ("thousands.csv", {}, WIDE),
        ("true_false.csv", {}, FIVE),
        ("semicolons_in_notes.csv", {}, RECORDS),
        ("missing_covariate.inp", {"groups": 2, "covariates": ["mass", "wing"]}, RECORDS),
        ("group_labels.inp", {}, RECORDS),
        ("monthly.csv", {"every": "month"}, RECORDS),
        ("monthly.xls", {"every": "month"}, RECORDS),
        ("missed_year.csv", {"unsurveyed": [2003]}, ["10.1", "11.1"]),
        ("year_gap.csv", {"unsurveyed": [2003, 2004]}, [f"{x[:2]}..{x[2:]}" for x in FIVE]),
        ("sex_learnt_later.csv", {}, RECORDS),
    ],
)
def test_it_is_read_without_a_question_and_its_dataframe_likewise(name, options, expected):
    data = cr.read(SHEETS / name, **options)
    assert strings(data) == expected
    assert not unwrap(data).origin.notes
    if name.endswith(".csv"):
        assert cr.read(pd.read_csv(SHEETS / name), **options) == data


@pytest.mark.parametrize(
    ("name", "options", "question", "expected"),
    [
        ("n_is_recaptures.csv", {}, "how often the animal was seen again", WIDE),
        ("ring_zeros.csv", {}, "row 3: ring is '123' here and '00123'", ["101", "111"]),
        ("ring_spaces.csv", {}, "'EX 456' here and 'EX456'", ["111", "111"]),
        ("dead_rows.csv", {}, "status is 'dead'", RECORDS),
        ("groups_or_covariate.inp", {"groups": 2}, "may be covariates", RECORDS),
        ("x_and_o.csv", {}, "no cell says 'not seen'", [x.replace("1", "X") for x in WIDE]),
        ("day_headers.csv", {}, "could be the occasions", RECORDS),
        ("unfamiliar_headers.csv", {}, "animal='TagCode' and date='SeenOn'", RECORDS),
        ("event_records.csv", {}, "animal='id' and date='event'", RECORDS),
        ("monthly.csv", {}, "every='month'", RECORDS),
        ("year_gap.csv", {}, "unevenly spaced", [f"{x[:2]}..{x[2:]}" for x in FIVE]),
        ("year_typo.csv", {}, "row 7: the year in '203'", ["010", "101", "110"]),
    ],
)
def test_it_is_questioned_and_the_advice_reads_it(name, options, question, expected):
    assert re.search(question, " ".join(attempt(SHEETS / name, **options)[1]))
    assert follow(SHEETS / name, lambda data: strings(data) == expected, options) is not None


def test_the_fits_are_those_of_the_clean_files():
    assert cr.CJS(cr.read(SHEETS / "detect_column.csv")).mle().deviance == pytest.approx(
        46.710, abs=1e-3
    )
    wide = cr.CJS(cr.read(SHEETS / "seen_yes_no.csv")).mle()
    assert wide.estimates("phi")["estimate"].item() == pytest.approx(0.806, abs=1e-3)


def test_live_dead_pairs_are_questioned(public):
    for path in (SHEETS / "live_dead.inp", public("formats/ld1.inp")):
        options = {"groups": 2} if "ld1" in path.name else {}
        assert "live-dead pairs" in attempt(path, **options)[1][-1]
        assert follow(path, bool, options)["format"] == "live-dead"


def test_what_the_columns_become():
    assert cr.read(SHEETS / "thousands.csv").covariates["mass"][:3].tolist() == [896, 952, 1008]
    assert set(cr.read(SHEETS / "group_labels.inp").covariates["group"]) == {"north", "south"}
    sexes = cr.read(SHEETS / "sex_learnt_later.csv").covariates
    assert (list(sexes), sexes["sex"][:2].tolist()) == (["id", "sex"], ["F", "M"])
    assert strings(cr.read(SHEETS / "sheet.ods")) == FIVE


def test_a_repeated_measure(write):
    path = write("ring,year,mass\nA,2001,700\nA,2003,730\nB,2001,\nB,2002,650\nB,2003,660\n")
    for role, expected in {"first": [700, np.nan], "mean": [715, 655], "last": [730, 660]}.items():
        np.testing.assert_equal(
            cr.read(path, columns={"mass": role}).covariates["mass"].values, expected
        )
    path = SHEETS / "mass_at_each_capture.csv"
    with pytest.raises(cr.InputError, match="columns={'mass': 'first'} for its value at marking"):
        cr.CJS(cr.read(path), "~ mass")
    assert "phi:mass" in repr(cr.CJS(cr.read(path, columns={"mass": "first"}), "~ mass"))


@pytest.mark.filterwarnings("always::bayescr.BayesCRWarning")
def test_the_ringing_sheet_goes_to_a_fit_by_the_flags_that_the_messages_name(run):
    path, flags = SHEETS / "ringing_sheet.xlsx", []
    for advice in (
        "--season May-Jul",
        "--unsurveyed 2012",
        "--drop 'Comments=found dead'",
        "--column 'Mass (g)=first'",
        "--column Comments=ignore",
    ):
        assert advice in run("check", path, *flags)[2]
        flags += shlex.split(advice)
    status, out, errors = run("fit", path, *flags, "--phi", "~ Site", "--mle")
    assert (status, errors) == (0, "")
    table = pd.read_excel(path, engine="openpyxl").query("Comments != 'found dead'")
    assert f"1,363 rows became {table['Ring'].nunique()} animals" in out
    assert "Left out: 9 row(s) with Comments = 'found dead'" in out
    assert len(re.findall(r"^  \S.* (animal|date|covariate|ignored)\b", out, re.MULTILINE)) == 7
    assert re.search(r"Sex +covariate: F .*learnt after marking", out)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,008.5", "952", "1,200"], {}, [1008.5, 952, 1200]),
        (["1.008,5", "952", "1.200"], {}, [1008.5, 952, 1200]),
        (["1 008,5", "952", "1'200"], {}, [1008.5, 952, 1200]),
        (["1,008", "952", "1,200,000"], {}, [1008, 952, 1200000]),
        (["1.008", "952", "1.200"], {"decimal": ","}, [1008, 952, 1200]),
        (["1.008", "0.95", "1.2"], {}, [1.008, 0.95, 1.2]),
        (["-999", "952", "1200"], {"missing": -999}, [np.nan, 952, 1200]),
        (["-999.0", "952", "1200"], {"columns": {"mass": "number"}}, [-999, 952, 1200]),
    ],
)
def test_numbers(cells, options, expected):
    frame = pd.DataFrame({"ch": ["101", "110", "011"], "mass": cells})
    np.testing.assert_equal(cr.read(frame, **options).covariates["mass"].values, expected)
    assert bool(attempt(frame)[1]) == bool(options)


def test_a_count_beside_rings(write):
    path = write(
        "band code,2001,2002,2003,n\n" + "".join(f"EX{k},1,0,1,{k % 3 + 1}\n" for k in range(9))
    )
    assert "n is 2, though band code names one animal" in attempt(path)[1][0]
    assert [
        follow(path, lambda data, n=n: data.n_animals == n, {"unsurveyed": []}) for n in (9, 18)
    ] == [{"unsurveyed": [], "count": count} for count in (False, "n")]


def test_a_value_that_only_ends_records_may_be_a_loss():
    rows = [
        (f"a{k}", year, "ok") for k in range(30) for year in (2001, 2002, 2004, 2005)[: 2 + k % 3]
    ]
    rows += [(f"a{k}", 2003, "F2") for k in range(0, 30, 3)]
    frame = pd.DataFrame(rows, columns=["ring", "year", "code"])
    assert "code is 'F2', which only ever ends" in attempt(frame)[1][0]
    assert follow(frame, lambda data: data.removed.sum() == 10, {}) == {"removed": {"code": "F2"}}


class TestOccasionsFromDates:
    FRAME = pd.DataFrame(
        {
            "ring": list("aabbab"),
            "date": [
                "2020-12-28",
                "2021-01-03",
                "2021-01-04",
                "2021-01-20",
                "2021-03-01",
                "2021-03-02",
            ],
        }
    )

    @pytest.mark.parametrize(
        ("every", "first", "intervals", "histories"),
        [
            ("day", "2020-12-28", [6, 1, 16, 40, 1], ["001101", "110010"]),
            ("week", "2020-12-28", [1, 2, 6], ["0111", "1001"]),
            ("month", "2020-12", [1, 2], ["011", "111"]),
            (["2020-12-01", "2021-01-04", "2021-03-02"], "2020-12-01", [34, 57], ["011", "110"]),
            (
                [("2020-12-28", "2021-01-03"), "2021-01-04/2021-03-02"],
                "2020-12-28",
                [32.5],
                ["01", "11"],
            ),
        ],
    )
    def test_with_their_intervals(self, every, first, intervals, histories):
        data = cr.read(self.FRAME, every=every)
        assert (data.occasions[0], data.intervals.tolist(), strings(data)) == (
            first,
            intervals,
            histories,
        )

    def test_a_period_without_a_survey_and_rows_outside_the_sessions(self):
        data = cr.read(self.FRAME, every="month", unsurveyed=["2021-02"])
        assert (strings(data), data.intervals.tolist()) == (["01.1", "11.1"], [1, 1, 1])
        options = {"every": ["2021-01-01/2021-01-10", "2021-03-01/2021-03-05"]}
        assert follow(self.FRAME, lambda data: "Left out: 2 row(s)" in str(data), options)["skip"]

    def test_a_date_far_from_the_rest(self):
        frame = self.FRAME.replace("2021-01-20", "2012-01-20")
        assert "row 4: '2012-01-20' is far" in attempt(frame, every="week")[1][0]
        assert "row 4: '2012-01-20' is far" in attempt(frame, every="year")[1][0]

    @pytest.mark.parametrize(
        ("every", "message"),
        [
            ("weak", "Did you mean 'week'"),
            (["2021-01-01"], "two or more sessions"),
            (["2021-01-01/2021-02-01", "2021-01-20/2021-03-01"], "without overlap"),
            (["01/02/2021", "01/03/2021"], "Write the year first"),
        ],
    )
    def test_refusals(self, every, message):
        with pytest.raises(cr.InputError, match=message):
            cr.read(self.FRAME, every=every)


def test_formulas_without_stored_values(tmp_path):
    book = openpyxl.Workbook()
    for row in (["ch", "removed"], ["101", 0], ["110", "=1+0"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(cr.InputError, match="row 3: the formula in B3 has no stored value"):
        cr.read(tmp_path / "a.xlsx")


def test_files_of_r(public, tmp_path):
    frame = pd.DataFrame(
        {
            "ch": pd.Series(["101", "011"], dtype=object),
            "site": pd.Categorical(["2", "1"], ["2", "1"]),
        }
    )
    rdata.write_rds(tmp_path / "a.rds", frame)
    rdata.write_rda(tmp_path / "a.rda", {"birds": frame, "more": frame[:1]})
    data = cr.read(tmp_path / "a.rds")
    assert (strings(data), list(data.covariates["site"].cat.categories)) == (
        ["011", "101"],
        ["2", "1"],
    )
    assert follow(tmp_path / "a.rda", data.__eq__, {}) == {"sheet": "birds"}
    hoopoes = cr.read(public("r/hoopoe.rda"), sheet="hoopoe$ch")
    assert set(hoopoes.covariates["age"]) == {1, 2}
    assert (hoopoes.n_animals, hoopoes.occasions) == (3844, tuple(range(2002, 2018)))


class TestTimeCovariates:
    DATA = cr.Histories(["1101", "0111", "1110"], occasions=range(2005, 2009))

    def test_a_title_and_any_kind_of_table(self, tmp_path):
        table = cr.read_covariates(SHEETS / "covariates_with_title.csv")
        assert table.loc[2002].to_dict() == {"soi": -0.85, "rain": 1040.25}
        table.reset_index()[["rain", "year", "soi"]].to_excel(
            tmp_path / "a.xlsx", startrow=2, index=False
        )
        pd.testing.assert_frame_equal(
            cr.read_covariates(tmp_path / "a.xlsx"), table[["rain", "soi"]]
        )
        pd.testing.assert_frame_equal(cr.read_covariates(table), table)

    def test_a_code_for_no_value(self):
        path = SHEETS / "soi_missing_code.csv"
        for given in (path, pd.read_csv(path, index_col=0)):
            with pytest.warns(cr.BayesCRWarning, match="soi is -99.99 in 2007"):
                cr.CJS(self.DATA, "~ soi", time_covariates=given)
        cr.CJS(self.DATA, "~ soi", time_covariates=cr.read_covariates(path, missing=[]))
        with pytest.raises(cr.InputError, match="no value of soi for occasion 2007"):
            cr.CJS(self.DATA, "~ soi", time_covariates=cr.read_covariates(path, missing=[-99.99]))

    def test_the_command_line_names_its_own_flag(self, run, write):
        times = write('year,rain\n2011,"1,040"\n2012,650\n2013,720\n', "rain.csv")
        command = (
            "fit",
            SHEETS / "clean_records.csv",
            "--phi",
            "~ rain",
            "--time-covariates",
            times,
            "--mle",
        )
        assert "--time-option decimal=." in run(*command)[2]
        assert "]  1040 " in run(*command, "--time-option", "decimal=.")[1]


class TestSelect:
    DATA = cr.Histories(
        ["11010", "01001", "10000", "00101", "11110"],
        covariates={"sex": ["F", "M", None, "F", "M"]},
        removed=[0, 0, 0, 0, 1],
        intervals=[1, 2, 3, 4],
    )

    def test_animals(self):
        sex = self.DATA.covariates["sex"]
        for chosen in (sex == "F", (sex == "F")[::-1], [True, False, False, True, False]):
            assert strings(self.DATA.select(chosen)) == ["00101", "11010"]
        for chosen, message in ((sex == "W", "no animal is chosen"), ([0, 3], "True or False")):
            with pytest.raises(cr.InputError, match=message):
                self.DATA.select(chosen)

    def test_occasions(self):
        with pytest.warns(cr.BayesCRWarning, match="1 animal.* not seen on the chosen"):
            data = self.DATA.select(occasions=[2, 4, 5])
        assert unwrap(data).strings() == ["110", "101", "001", "110"]
        assert (data.intervals.tolist(), data.removed.tolist()) == ([5, 4], [False] * 3 + [True])
        assert data.covariates["time_since_marking"].tolist() == [1, 0, 7, 1]
        assert not self.DATA.select(occasions=[1, 2, 3]).removed.any()
        with pytest.raises(cr.InputError, match="not released on occasion 4"):
            self.DATA.select(occasions=[1, 3, 5])


def lines(text):
    return text.replace("|", "\n") + "\n"


@pytest.mark.parametrize(
    ("text", "n_animals"),
    [
        ("2222|2202|0202|0101|1100|0111|0010|1001", 8),
        ("ring,hist,sex|R1,2222,F|R2,2202,M|R3,0101,F|R4,1100,M|R5,0111,F|R6,1001,F", 6),
        (
            "ring,2001,2002,2003|"
            + "|".join(f"r{k},{x},{x},0" for k, x in enumerate("A" * 30 + "B" * 40)).replace(
                "B,0", "0,B"
            ),
            70,
        ),
    ],
)
def test_a_sorted_table_loses_no_rows_to_its_header(write, text, n_animals):
    assert cr.read(write(lines(text))).n_animals == n_animals


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "ring,year,obs1,obs2|A,2001,1,0|A,2003,1,0|B,2001,0,1|B,2002,0,1|C,2002,1,1",
            {},
            ["010", "101", "110"],
        ),
        ("ring,year,dead|A,2001,|A,2002,|A,2003,yes|B,2001,|B,2003,", {}, ["101", "110"]),
        ("ring,year,dead|A,2001,0|A,2002,0|A,2003,1|B,2001,0|B,2003,0", {}, ["101", "110"]),
        (
            "ring,year,at|A,2001,N|A,2002,N|A,2003,dead|B,2001,S|B,2003,N",
            {"state": "at"},
            ["NN0", "S0N"],
        ),
        ("ring,year,occasion|A,2001,1|A,2001,2|B,2001,1|B,2002,3", {}, ["101", "110"]),
        ("m1,m2,m3|6,1,0|0,11,2|0,0,17|24,0,0", {}, ["0 0 17", "0 11 2", "24 0 0", "6 1 0"]),
        ("2001,2002,2003|1,-,1|1,1,-", {}, ["101", "110"]),
        ("2020-04,2020-05,2020-09|1,0,1|1,1,0", {}, ["101", "110"]),
        (
            "ring,date|A,2020-04-01|A,2020-06-01|B,2020-04-01",
            {"every": ["2020-04-01", "2020-05-01", "2020-06-01"]},
            ["1.0", "1.1"],
        ),
    ],
)
def test_further_questions(write, text, options, expected):
    path = write(lines(text))
    assert attempt(path, **options)[1]
    assert follow(path, lambda data: strings(data) == expected, options) is not None


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2001,2002|1,9|0,1", {"missing": [9]}, "for covariates only"),
        (
            "ring,date,fate|A,2001-05-01,ok|A,2001-09-20,sold|B,2002-05-01,ok|B,2001-05-01,ok",
            {"season": "May-Jul", "removed": {"fate": "sold"}, "skip": True},
            "removed outside every occasion",
        ),
    ],
)
def test_an_option_is_not_passed_over(write, text, options, message):
    assert message in attempt(write(lines(text)), **options)[1][-1]


def test_u_is_a_level_unless_it_is_a_sex_and_times_of_day_order_the_rows(write):
    text = "ring,date,reach,mass|A,2001-05-01 15:00,U,20|A,2001-05-01 08:00,U,10|"
    text += "A,2002-05-01,L,?|B,2002-05-01,M,5"
    data = cr.read(write(lines(text)), every="year", columns={"mass": "first"})
    assert data.covariates.loc[0, ["reach_2001", "reach_2002", "mass"]].tolist() == ["U", "L", 10]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("date,x|2020-04-01,-1.5|2020-04-02,2", "2020-04-01"),
        ("Winters|season;x|2001/02;-1,5|2002/03;2", "2001/02"),
        ("x,year,y|-1.5,2001,|2,2002,3", 2001),
        ("season,year,x|wet,2001,(1.5)|wet,2002,2", 2001),
    ],
)
def test_the_header_of_time_covariates(write, text, first):
    assert cr.read_covariates(write(lines(text))).loc[first, "x"] == -1.5


def test_a_number_in_wide_digits_is_that_number(write):
    table = cr.read_covariates(write("year,soi\n2001,\uff11.\uff15\n2002,0.25\n", "soi.csv"))
    assert table["soi"].tolist() == [1.5, 0.25]


def test_a_total_of_each_row_is_not_offered_as_a_count():
    events = (np.arange(1, 16)[:, None] >> np.arange(4)) & 1
    table = pd.DataFrame(events, columns=range(2001, 2005))
    assert not attempt(table.assign(Total=events.sum(axis=1)))[1]
    assert "may be the number" in attempt(table.assign(Total=events.sum(axis=1)[::-1]))[1][0]
