"""Deaths and m-arrays, from every kind of file. All the data are invented or simulated."""

import numpy as np
import pandas as pd
import pytest
from support.advice import attempt, follow
from support.fates import as_pairs, ringed
from support.files import FIXTURES

import bayescr as cr
from bayescr.api.facade import unwrap

SHEETS = FIXTURES / "sheets"
PAIRS, KNOWN, DEAD = {"format": "live-dead"}, {"format": "known-fate"}, {"dead": {"fate": "dead"}}
MATRIX = "recovery matrix group=1;\n12 07 04;\n 12 7;\n 12;\n83 85 84;\n"
ARRAY, RELEASED = [[9, 3, 1], [0, 14, 2], [0, 0, 20]], [20, 30, 40]


def rows(data):
    return [row.replace(" ", "").replace("dead", "D") for row in unwrap(data).strings()]


def records(*lines):
    return pd.DataFrame([line.split() for line in lines], columns=["ring", "date", "fate"])


def test_a_death_stands_at_the_occasion_that_ends_its_interval(write):
    path = write("100011 2;\n001100 1;\n10..10 -3;\n", "a.inp")
    data = cr.read(path, **PAIRS, occasions=[2001, 2002, 2003], intervals=[1, 1, 0.5])
    assert rows(data) == ["101D", "01D.", "1.1."]
    assert (data.occasions, data.codes) == ((2001, 2002, 2003, 2004), (1, "dead"))
    assert (data.removed.tolist(), data.intervals[-1]) == ([False, False, True], 0.5)
    assert rows(data.without_deaths()) == ["101", "010", "1.1"]


def test_known_fates_keep_which_intervals_were_watched(write):
    data = cr.read(write("100011 1;\n001000 1;\n110000 1;\n", "a.inp"), **KNOWN)
    assert rows(data) == ["11.D", "011.", "1D00"]
    assert cr.gof.marray(data).to_numpy().tolist() == [[2, 1], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "ring,ch\nA,1010\nB,1110\n",
            PAIRS,
            "row 3: the animal B was found dead .* yet seen alive",
        ),
        ("ring,t1,t2,t3\nA,1,0,0\nB,1,D,1\n", {"dead": "D"}, "the animal B was found dead"),
        ("1010 1;\n0100 1;\n", PAIRS, "row 2: this animal was found dead, but never marked"),
        ("1010 1;\n1101 1;\n", PAIRS, "row 2: this animal was found dead twice"),
        ("1010 1;\n1001 -1;\n", PAIRS, "row 2: this animal was not released, yet later found"),
        ("1010 1;\n1001 1;\n", KNOWN, "row 2: .* not known to have been alive .*'live-dead'"),
        ("101 1;\n102 1;\n", PAIRS, "3 codes, which do not make pairs.* dead=2"),
        ("1010 1;\n1200 1;\n", PAIRS, "row 2: pair 1 ends in 2.* dead=2"),
        ("1010 1;\n1001 1;\n", PAIRS | {"intervals": [1]}, "each pair, as an interval follows"),
        ("1010 1;\n1001 1;\n", {"occasions": [1, 2]}, "format='live-dead'"),
        ("1010 1;\n1001 1;\n", {"dead": "D"}, "no cell is D"),
        ("ch,fate\n1010,dead\n1001,ok\n", DEAD, "give the code for found dead"),
        ("ring,year\nA,2001\nA,2002\n", PAIRS, "name the column and the value"),
        ("2001,2003\n1,D\n1,0\n", {"dead": "D", "unsurveyed": 2002}, "before or after it"),
        (MATRIX.replace(" 12 7;", " 12;"), {}, "row 3: has 1 numbers where 2 are expected"),
        (MATRIX.replace("83 85 84", "83 15 84"), {}, "row 3: 19 animals .* of 15 released"),
        (MATRIX.replace("83 85 84;\n", ""), {}, "must give the number ringed"),
        (MATRIX, KNOWN, "the file says that it holds histories with animals found dead"),
        (MATRIX, {"groups": 2}, "has 1 group"),
        ("released,m2,m3\n9,3,1\n8,2,0\n", {"format": "m-array"}, "row 3: m2 is 2, before these"),
        ("9,3,1\n8,0,2\n", {"format": "m-array"}, "'column1': 'released'.*'column3': 'never'"),
        ("released,m2,m3,never\n9,3,1,5\n8,0,2,5\n", {}, "row 3: 8 were released, but .* 7"),
        ("released,m2,m3,x\n9,3,1,1\n8,0,2,2\n", {}, "'x' is not numbered"),
        ("released,m2,m3,m4\n9,3,1,1\n8,0,2,3\n", {}, "2 rows, and 3 columns"),
        ("marked,1,2\n9,3,1\n8,0,2\n", {}, "found dead, or caught again"),
        ("group,ringed,1,2\nA,9,3,1\n,8,0,2\n", {}, "row 3: group is empty"),
        ("1,2,3\n1,1,0\n,1,1\n1,0,\n", KNOWN | {"empty": "."}, "as dead=0"),
        ("released,m2,m3\n9,3,NA\n8,0,2\n", {}, "row 2: a number of animals is missing"),
        ("year,marked,2001,2002\n2001,9,3,1\n2002,8,0,2\n", {}, "format='recovery-matrix'"),
        ("year,ringed,2002,2003\n2001,9,3,1\n2002,8,0,2\n", {}, "format='m-array'"),
        ("ringed,2001,2002,x\n9,3,1,1\n8,0,2,2\n", {}, "'x' is not numbered"),
        ("year,ringed,a,b,c\n2001,9,3,1,1\n2003,8,0,0,2\n", {}, "may not be the first 2"),
        ("group,ringed,a,b,c\nA,90,9,3,1\nB,80,0,9,2\n", {}, "may not be the first 1"),
    ],
)
def test_what_is_refused(text, options, message, write):
    with pytest.raises(cr.InputError, match=message):
        cr.read(write(text, "a.txt"), **options)


def test_a_table_may_repeat_its_code_or_leave_blanks_after_a_death(write):
    path = write(
        "ring,2001,2002,2003,2004\nA,1,dead,Dead,dead\nB,1,0,dead,\nC,1,0,1,1\nD,1,1,0,0\n"
    )
    data = cr.read(path, dead="dead", empty=".")
    assert rows(data) == ["1D00", "10D0", "1011", "1100"]
    assert data.surveyed.all()
    assert "pass dead='dead'" in attempt(path, empty=".")[1][-1]


def test_a_code_that_only_ends_histories_is_questioned():
    events = ringed(0, np.arange(400) % 4, 6, 0.7, 0.4, p=0.5)
    frame = pd.DataFrame(events, columns=range(2001, 2007))
    assert follow(frame, lambda data: data.codes == (1, "dead"), {}) == {"dead": 2}
    assert attempt(frame, codes=[1, 2])[1] == []


def test_known_fates_that_are_read_as_live_dead_are_questioned():
    frame = pd.DataFrame({"ch": as_pairs(ringed(0, np.arange(60) % 3, 6, 0.8, 1, p=1))})
    assert "format='known-fate'" in attempt(frame, **PAIRS)[1][0]
    assert attempt(frame, **KNOWN)[1] == []


def test_gaps_in_a_table_of_known_fates_are_left_out_with_a_warning():
    with pytest.warns(cr.BayesCRWarning, match="Row 1: this animal was missed between"):
        data = cr.Histories(["11011", "11D00", "01110"], dead="D", known_fate=True)
    assert rows(data) == ["11..1", "11D00", "0111."]


YEARS = records("A 2001 ok", "A 2002 dead", "B 2001 ok", "B 2002 ok", "C 2002 ok", "C 2004 dead")


@pytest.mark.filterwarnings("ignore:.* is the last death, after")
def test_the_year_of_a_death_is_before_or_after_its_survey():
    assert rows(cr.read(YEARS, **DEAD, died="before")) == ["1D..", "11..", "01.D"]
    assert rows(cr.read(YEARS, **DEAD, died="after")) == ["10D..", "11...", "01..D"]
    assert "died='before'" in attempt(YEARS, **DEAD)[1][0]
    same_year = pd.concat([YEARS, records("B 2002 dead")])
    assert "If they are calendar years" in attempt(same_year, **DEAD)[1][0]
    assert rows(attempt(same_year, **DEAD)[0])[:2] == ["10D..", "11D.."]
    with pytest.raises(cr.InputError, match="animal B was seen alive in the year"):
        cr.read(same_year, **DEAD, died="before")


DATES = records(
    *("A 2001-06-01 ok", "A 2002-03-01 dead", "B 2001-06-09 ok", "B 2002-06-20 dead"),
    *("C 2001-06-11 ok", "C 2002-06-02 ok", "C 2003-04-01 dead", "D 2002-06-30 ok"),
)


def test_a_dated_death_falls_in_the_interval_that_holds_it():
    data = cr.read(DATES, **DEAD, season="Jun-Jul")
    assert (rows(data), data.occasions) == (["1D.", "10D", "11D", "01."], (2001, 2002, 2003))
    assert "Pass season='Jun-Jun'" in attempt(DATES, **DEAD, season="Jan-Dec")[1][0]
    monthly = cr.read(DATES, **DEAD, every="month")
    assert (rows(monthly), monthly.intervals.tolist()) == (rows(data), [12, 11])
    assert (
        "days before the end of its interval"
        in attempt(DATES.drop(6), **DEAD, season="Jun-Jul")[1][0]
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A 2002-06-10 ok", "row 2: the animal A was found dead, yet seen alive later .*row 9"),
        ("A 2002-12-10 ok", "the animal A was found dead, yet seen alive later"),
        ("A 2003-03-01 dead", "the animal A was found dead twice"),
        ("E 2002-03-01 dead", "the animal E was found dead without a sighting"),
    ],
)
def test_records_that_cannot_be(line, message):
    frame = pd.concat([DATES, records(line)], ignore_index=True)
    assert pd.Series(attempt(frame, **DEAD, season="Jun-Jul")[1]).str.contains(message).any()


def test_weekly_records_of_known_fates():
    frame = records(
        *(f"{ring} 2020-01-{day:02} ok" for ring in "AB" for day in (6, 13)),
        *("A 2020-01-20 ok", "B 2020-01-21 dead", "C 2020-01-13 ok", "C 2020-01-17 dead"),
    )
    assert rows(cr.read(frame, **DEAD, **KNOWN, every="week")) == ["111", "11D", "01D"]


def test_the_three_forms_of_recoveries_are_one(write):
    table = write("year,ringed,y1,y2,y3\n1,83,12,7,4\n2,85,-,12,7\n3,84,,,12\n", "table.csv")
    sources = (write(MATRIX, "a.inp"), {}), (table, {}), (SHEETS / "live_dead.inp", PAIRS)
    for source, options in sources:
        best = cr.DeadRecovery(cr.read(source, **options)).mle()
        assert best.summary()["estimate"].tolist() == pytest.approx([0.582, 0.342], abs=1e-3)


def test_a_recovery_matrix_goes_by_its_years_and_without_its_sums(write):
    text = "year banded,number banded,2001,2002,2003,total\n"
    text += '2001,"1,200",90,50,30,170\n2003,900,,,70,70\n'
    table = cr.gof.marray(cr.read(write(text), decimal="."))
    assert table.to_numpy().tolist() == [[1200, 90, 50, 30, 1030], [0] * 5, [900, 0, 0, 70, 830]]
    with pytest.raises(cr.InputError, match="format='recovery-matrix'"):
        cr.Histories.from_marray(table)


def test_a_death_long_after_the_others_or_under_another_word_is_questioned():
    def said(*lines, **options):
        frame = pd.concat([DATES, records(*lines)], ignore_index=True)
        return " ".join(attempt(frame, season="Jun-Jul", skip=True, **options)[1])

    assert "animal D is the last death, after 10 interval(s)" in said("D 2014-05-01 dead", **DEAD)
    assert not said("D 2014-05-01 dead", **DEAD, occasions=range(2001, 2015))
    assert "dead={'fate': ['dead', 'cat']}" in said("D 2002-12-01 cat", **DEAD)
    assert "dead={'fate': 'dead'}" in said("D 2002-12-01 dead", drop={"ring": "B"})


def test_groups_and_fewer_years_of_ringing_than_of_recovery(write):
    text = f"{MATRIX}recovery matrix group=2;\n5 4 3;\n 0 0;\n 0;\n50 0 0;\n"
    data = cr.read(write(text, "a.inp"), groups=["adult", "young"])
    assert pd.Series(data.counts).groupby(
        data.covariates["group"], observed=True
    ).sum().tolist() == [252, 50]
    short = cr.read(write("recovery matrix group=1;\n5 4 3;\n50;\n", "b.inp"))
    assert cr.gof.marray(short).iloc[0].tolist() == [50, 5, 4, 3, 38]


def test_numbers_at_risk(write):
    data = cr.read(write("known fate group=1;\n48 1;\n47 2;\n41 2;\n", "a.inp"))
    estimates = cr.KnownFate(data, "~ time").mle().estimates("phi")["estimate"]
    np.testing.assert_allclose(estimates, [47 / 48, 45 / 47, 39 / 41], atol=1e-6)
    with pytest.raises(cr.InputError, match="numbers at risk and dead, which cannot tell"):
        cr.KnownFate(data, "~ new")


def test_every_way_to_give_an_m_array(write):
    data = cr.Histories.from_marray(ARRAY, RELEASED)
    table = cr.gof.marray(data)
    assert table.to_numpy().tolist() == [[20, 9, 3, 1, 7], [30, 0, 14, 2, 14], [40, 0, 0, 20, 20]]
    frame = pd.DataFrame(ARRAY).assign(total=RELEASED)
    for other in (
        cr.Histories.from_marray([[9, 3, 1], [14, 2], [20]], released=RELEASED),
        cr.Histories.from_marray(np.array(ARRAY), never=[7, 14, 20]),
        cr.Histories.from_marray(np.pad(ARRAY, ((0, 1), (1, 0))), [*RELEASED, 23]),
        cr.Histories.from_marray(table),
        cr.Histories.from_marray(table.to_numpy()[:, 1:], never=[7, 14, 20]),
        cr.read(write("i,R(i),2,3,4,r(i)\n1,20,9,3,1,13\n2,30,,14,2,16\n3,40,,,20,20\n", "c.csv")),
        cr.Histories.from_marray(frame, "total"),
        cr.read(write("released,m2,m3,m4\n20,9,3,1\n30,,14,2\n40,,,20\n")),
        cr.read(write("9 3 1 7\n0 14 2 14\n0 0 20 20\n", "b.txt"), columns={"column4": "never"}),
    ):
        assert other == data
    years = cr.Histories.from_marray(ARRAY, RELEASED, occasions=range(2001, 2005))
    assert cr.Histories.from_marray(cr.gof.marray(years)) == years
    by_year = pd.DataFrame(ARRAY, [2001, 2002, 2003], [2002, 2003, 2004])
    assert cr.Histories.from_marray(by_year, pd.Series(RELEASED, by_year.index)[::-1]) == years
    both = cr.Histories.from_marray({"F": ARRAY, "M": ARRAY}, {"F": RELEASED, "M": [50] * 3})
    assert (both.n_animals, set(both.covariates["group"])) == (240, {"F", "M"})
    with pytest.raises(cr.InputError, match="needs each row's total"):
        cr.Histories.from_marray(ARRAY)


def test_a_covariate_named_released_leaves_histories_as_they_are(write):
    path = write("released,t1,t2,t3\n2001,1,0,1\n2001,0,1,1\n2002,0,0,1\n")
    assert rows(cr.read(path)) == ["101", "011", "001"]


def each_type():
    sexes = {"covariates": {"sex": ["F", "M", "F"]}, "counts": [2, 1, 4]}
    yield cr.Histories(["1.D0", "1.01", "0.1D"], dead="D", removed=[0, 1, 0], **sexes)
    yield cr.Histories(["A0D", "BA0", "0BD"], dead="D", intervals=[1, 0.5], **sexes)
    yield cr.read(pd.DataFrame({"ch": ["100011", "001100", "101000"]}), **PAIRS)
    yield cr.read(pd.DataFrame({"ch": ["100011", "001100", "101000"]}), **KNOWN)
    yield cr.Histories.from_marray({"F": ARRAY, "M": ARRAY}, RELEASED)


@pytest.mark.parametrize("ending", ["inp", "csv", "txt"])
def test_they_are_written_and_read_back(ending, tmp_path, write):
    at_risk = cr.read(write("known fate group=1;\n48 1;\n47 2;\n", "risk.inp"))
    for k, data in enumerate([*each_type(), at_risk]):
        data.write(tmp_path / f"{k}.{ending}")
        assert cr.read(tmp_path / f"{k}.{ending}") == data
    if ending == "inp":
        assert (tmp_path / "3.inp").read_text().endswith("\n100011 1;\n001100 1;\n101000 1;\n")


def test_choosing_occasions_moves_a_death_to_the_end_of_the_longer_interval():
    data = cr.Histories(["1D000", "110D0", "1100D"], dead="D")
    assert rows(data.select(occasions=[1, 3, 4])) == ["1D0", "10D", "100"]
    known = cr.Histories(["11D0", "1111", "0111"], dead="D", known_fate=True)
    assert rows(known.select(occasions=[2, 3])) == ["1D", "11", "11"]
    for change in (data.split, data.drop_first, known.without_deaths):
        with pytest.raises(cr.InputError, match="live captures|no animal dies"):
            change()


@pytest.mark.filterwarnings("always::bayescr.BayesCRWarning")
def test_the_messages_lead_to_a_right_fit_on_the_command_line(run, tmp_path):
    assert "--format live-dead" in run("check", SHEETS / "live_dead.inp")[2]
    advice = run("check", SHEETS / "live_dead.inp", "--format", "live-dead")[1]
    assert '--format live-dead --family DeadRecovery --phi "~ 1" --r "~ 1"' in advice
    out = run("fit", SHEETS / "live_dead.inp", "--format", "live-dead", "--mle")[1]
    assert "phi     0.582" in out
    file, dead = SHEETS / "dead_rows.csv", ["--dead", "status=dead"]
    assert "--dead status=dead" in run("check", file)[2]
    assert "--died before" in run("check", file, *dead)[2]
    status, out, errors = run("fit", file, *dead, "--died", "before", "--out", tmp_path / "results")
    assert (status, errors) == (0, "")
    assert "LiveDead model of 16 animals on 4 occasions" in out
    page = (tmp_path / "results" / "report.html").read_text()
    assert "True survival was" in page
    assert "apparent" not in page
