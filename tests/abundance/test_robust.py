"""The robust design, its sessions, and the test of closure. All the data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.inside import by_row
from support.oracle import all_histories
from support.populations import population, robust_chance
from support.simulator import QUIET

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.data.clock import unit_of_time
from bayescr.goodness.closure import dispersion
from bayescr.goodness.strata import stratify

SESSIONS = [0, 0, 1] * 4 + [0, 0]
ARRIVALS = [1500, 0, 0] + [400, 0, 0] * 4


@pytest.mark.filterwarnings("ignore:gamma is from one occasion to the next")
def test_markovian_emigration_a_trap_effect_unequal_intervals_and_losses():
    intervals, every = [0, 2, 0.5, 0, 1], all_histories(6)
    rows, lost = np.vstack([every, every]), np.repeat([False, True], len(every))
    model = cr.RobustDesign(
        cr.Histories(rows, removed=lost, intervals=intervals), p="~ aware", gamma="~ away"
    )
    expected = [
        robust_chance(
            *row,
            intervals,
            expit(1),
            expit([-1, 0.5]),
            lambda t, before: expit(-0.3 + 0.8 * bool(len(before))),
        )
        for row in zip(rows, lost, strict=True)
    ]
    np.testing.assert_allclose(
        by_row(model, np.array([1, -1, 1.5, -0.3, 0.8])), np.log(expected), atol=1e-10
    )


@pytest.mark.filterwarnings("ignore:Abundance depends on the form")
@pytest.mark.parametrize(
    ("arguments", "made", "truth"),
    [
        (
            {"p": "~ aware", "gamma": "~ away"},
            {"p": 0.4, "aware": 0.6, "lasting": True, "away": (0.2, 0.5), "loss": 0.02},
            {"gamma[away=0]": 0.2, "gamma[away=1]": 0.5, "p[aware=0]": 0.4},
        ),
        (
            {"tau": "~ 1", "p": "~ session"},
            {"p": 0.8, "tau": 0.3},
            {"tau": 0.3, "p[session=5]": 0.8},
        ),
        ({"phi": "~ new"}, {"p": 0.8, "tau": 0.5}, {"phi[new=1]": 0.4, "phi[new=0]": 0.8}),
        (
            {"p": "~ mixture"},
            {"p": np.resize([0.3, 0.7], 3100)},
            {"p[mixture=1]": 0.3},
        ),
    ],
)
def test_it_counts_those_present_in_each_session(arguments, made, truth):
    made = population(1, ARRIVALS, 0.8, intervals=SESSIONS, **made)
    model = cr.RobustDesign(made.histories(intervals=SESSIONS), **arguments)
    for fit in (model.mle(), model.fit(**QUIET)):
        rows, table = fit.abundance().query("quantity == 'N_t'"), fit.summary().loc[list(truth)]
        assert rows["time"].tolist() == [1, 2, 3, 4, 5]
        assert (
            (rows["estimate"] - made.present.sum(axis=0)[::3]).abs() < 3.5 * rows["sd"]
        ).all(), rows
        assert ((table["estimate"] - pd.Series(truth)).abs() < 3.5 * table["sd"]).all(), table


def test_jolly_seber_takes_sessions_with_transients_that_stay_for_one():
    made = population(2, ARRIVALS, 0.8, 0.3, 0.5, 0.4, lasting=True, intervals=SESSIONS)
    model = cr.JollySeber(
        made.histories(intervals=SESSIONS), p="~ aware", tau="~ 1", memory="session"
    )
    rows = model.mle().abundance().query("quantity == 'transients_t'")
    assert (
        (rows["estimate"] - made.present[made.is_transient].sum(axis=0)[::3]).abs()
        < 3.5 * rows["sd"]
    ).all()


def dated(days, **options):
    made = population(3, ARRIVALS[:9], 0.8, 0.4, intervals=SESSIONS[:8])
    return made.histories(
        occasions=days,
        intervals=np.diff(pd.to_datetime(days)).astype("timedelta64[D]").astype(int),
        **options,
    )


JUNES = [f"{year}-06-{day:02}" for year in (2021, 2022, 2023) for day in (1, 2, 4)]


@pytest.mark.parametrize(
    ("sessions", "unit", "length", "labels"),
    [
        (None, "day", 365, [1, 2, 3]),
        (2, "day", 365, [1, 2, 3]),
        ("year", "year", 365 / 365.25, [2021, 2022, 2023]),
        ("month", "month", 12 * 365 / 365.25, ["2021-06", "2022-06", "2023-06"]),
        (list("aaabbbccc"), "day", 365, list("abc")),
    ],
)
def test_sessions_come_from_dates_and_are_kept(sessions, unit, length, labels, tmp_path):
    best = cr.RobustDesign(dated(JUNES), sessions=sessions).mle()
    plain = cr.RobustDesign(cr.Histories(best.model.data.events, intervals=SESSIONS[:8])).mle()
    assert best.estimates("phi")["estimate"].item() ** length == pytest.approx(
        plain.estimates("phi")["estimate"].item()
    )
    best.save(tmp_path / "fit.nc")
    for fit in (best, cr.load(tmp_path / "fit.nc")):
        assert (
            f"3 sessions of 3 occasions; survival is per {unit} (intervals of {length:.4g},"
            in str(fit)
        )
        assert fit.abundance()["time"].tolist()[:3] == labels


def records(column):
    """A row for each capture, in sessions that are too close to be told by the dates."""
    days = np.array([f"2021-06-{day:02}" for day in (1, 2, 5, 11, 12, 15, 21, 22, 25)])
    animal, t = np.nonzero(dated(days).events)
    return pd.DataFrame({"tag": animal, "date": days[t], column: np.repeat([4, 5, 6], 3)[t]})


@pytest.mark.parametrize(
    ("column", "given"), [("session", None), ("Session", None), ("trip", "trip")]
)
def test_a_column_of_the_records_names_the_sessions(column, given, tmp_path):
    data = cr.read(records(column), every="day")
    best = cr.RobustDesign(data, p="~ session", sessions=given).mle()
    by_hand = cr.Histories(data.events, intervals=[0, 0, 10, 0, 0, 10, 0, 0])
    expected = cr.RobustDesign(by_hand, p="~ session").mle().estimates("phi")["estimate"].item()
    best.save(tmp_path / "fit.nc")
    for fit in (best, cr.load(tmp_path / "fit.nc")):
        assert fit.estimates("phi")["estimate"].item() == pytest.approx(expected)
        assert fit.abundance()["time"].tolist()[:3] == [4, 5, 6]
        assert "began on 2021-06-01, 2021-06-11, 2021-06-21" in str(fit)
    again = best.model.simulate(phi=0.98, p=0.4, seed=1)
    for other, rule in ((again, given), (best.model.data, given), (data, given or 3)):
        sessions = cr.RobustDesign(other, p="~ session", sessions=rule).mle().estimates("p")
        assert sessions["session"].tolist() == [4, 5, 6]
    assert (f'give sessions="{column}"' in cr.gof.check(data).advice) == (given is None)


def test_a_day_without_records_joins_the_nearest_and_other_sessions_are_warned_of():
    data = cr.read(records("session"), every="day")
    few = data.select(data.events[:, 3] == 0)
    with pytest.warns(cr.BayesCRWarning, match="2021-06-11"):
        assert cr.RobustDesign(few).data.intervals.tolist() == [0, 0, 10, 0, 0, 10, 0, 0]
    with pytest.raises(cr.InputError, match="session is blank on 2021-06-01"):
        cr.RobustDesign(data.select(~data.events[:, :3].any(axis=1)))
    with pytest.warns(cr.BayesCRWarning, match="1, 2, 3, which are not those of the column"):
        cr.RobustDesign(data, sessions=np.repeat([1, 2, 3], 3))


def test_nights_that_are_numbered_anew_in_each_session_are_asked_about():
    straight = numbered("trip")
    model = cr.RobustDesign(cr.read(straight), sessions="trip")
    assert model.data.intervals.tolist() == [0, 0, 1, 0, 0, 1, 0, 0]
    anew = straight.assign(date=(straight["date"] - 1) % 3 + 1)
    for own in (anew.sort_values("tag"), anew.rename(columns={"trip": "outing"})):
        with pytest.warns(cr.BayesCRWarning, match="date starts again in each (trip|outing)"):
            cr.read(own, conflict="first")


def numbered(column):
    table = records(column).sort_values("date")
    return table.assign(date=pd.factorize(table["date"])[0] + 1)


def test_a_column_that_is_left_out_is_asked_about_still_and_a_repeated_row_is_not():
    anew = numbered("visit").assign(date=lambda own: (own["date"] - 1) % 3 + 1).sort_values("tag")
    with pytest.warns(cr.BayesCRWarning, match="starts again in each visit"):
        cr.read(anew, columns={"visit": "ignore"})
    twice = pd.concat([numbered("trip")] * 2).assign(photo=lambda own: np.arange(len(own)))
    assert cr.read(twice, conflict="first").n_occasions == 9


@pytest.mark.filterwarnings("ignore:.*left out")
def test_numbered_nights_are_no_clock_and_jolly_seber_says_if_it_leaves_the_sessions():
    data = cr.read(numbered("session").replace({"session": {6: 8}}))
    some = data.select(occasions=[1, 2, 4, 6, 7, 8, 9])
    assert cr.RobustDesign(some).data.intervals.tolist() == [0, 1, 0, 3, 0, 0]
    with pytest.warns(cr.BayesCRWarning, match="column session is not used"):
        cr.JollySeber(data)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_a_column_makes_no_sessions_across_blank_numbers_or_if_its_labels_come_back():
    with pytest.raises(cr.InputError, match="session is blank on 3"):
        cr.RobustDesign(cr.read(numbered("session").query("date not in (3, 4)")))
    table = records("session")
    later = pd.to_timedelta((table["session"] - 4) * 60, "D")
    table = table.assign(date=(pd.to_datetime(table["date"]) + later).astype(str))
    data = cr.read(table.assign(session=table["session"] % 2), every="day")
    assert cr.RobustDesign(data).data.intervals.tolist() == [0, 0, 70, 0, 0, 70, 0, 0]


def test_a_column_that_joins_distant_days_is_warned_of():
    table = records("session")
    later = pd.to_timedelta((table["session"] - 4) * 60 + 37 * (table["date"] == "2021-06-25"), "D")
    table["date"] = (pd.to_datetime(table["date"]) + later).astype(str)
    with pytest.warns(cr.BayesCRWarning, match="in the 40 days between"):
        cr.RobustDesign(cr.read(table, every="day"))


def test_the_report_advises_models_with_the_sessions_of_its_own(tmp_path):
    best = cr.RobustDesign(cr.read(records("trip"), every="day"), sessions=3).mle()
    best.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("cr.RobustDesign(") == page.count("sessions=3)") > 0
    assert "Survival per day was" in page


def test_random_emigration_gives_no_sign_and_is_advised_all_the_same():
    made = population(8, ARRIVALS, 0.8, 0.5, intervals=SESSIONS, away=(0.5, 0.5))
    report = cr.gof.check(made.histories(intervals=SESSIONS))
    assert any('gamma="~ 1"' in call for call in report.models)


def test_a_day_cannot_be_in_two_sessions():
    table = records("session")
    table.loc[table.index[table["date"] == "2021-06-11"][0], "session"] = 4
    with pytest.raises(cr.InputError, match="session is 4, 5 on 2021-06-11"):
        cr.RobustDesign(cr.read(table, every="day"))


@pytest.mark.parametrize(
    ("occasions", "intervals", "unit"),
    [
        (["2021-06-01", "2021-06-15", "2021-07-13"], [14, 28], "day"),
        (["2021-06-01", "2021-06-15", "2021-07-13"], [2, 4], "week"),
        (["2021-06-01", "2021-06-15", "2021-07-13"], [1, 2], None),
        (["2021-11", "2021-12", "2022-02"], [1, 2], "month"),
        ([2001, 2002, 2004], [1, 2], "year"),
        ([2001, 2002, 2004], [12, 24], None),
        ([1, 2, 4], [1, 2], None),
    ],
)
def test_the_unit_of_time_is_named_only_where_labels_and_intervals_agree(
    occasions, intervals, unit
):
    data = cr.Histories(["111", "101"], occasions=occasions, intervals=intervals)
    assert unit_of_time(unwrap(data)) == unit


def test_time_covariates_may_go_by_session():
    data = dated(JUNES)
    by_year = pd.DataFrame({"effort": [1.0, 3.0, 2.0]}, [2021, 2022, 2023])
    by_day = pd.DataFrame({"effort": by_year["effort"].repeat(3).to_numpy()}, JUNES)
    one, other = (
        cr.RobustDesign(data, "~ effort", "~ effort", sessions="year", time_covariates=own).mle()
        for own in (by_year, by_day)
    )
    assert one.deviance == pytest.approx(other.deviance)
    assert one.estimates("phi")["effort"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([2019, 2020, 2022], [1, 2]),
        (["2019", "2020", "2022"], [1, 2]),
        (["2021-11", "2021-12", "2022-02"], [1, 2]),
        (pd.to_datetime(["2021-11-01", "2021-11-11", "2021-12-01"]), [10, 20]),
        (["spring", "summer", "autumn"], [1, 1]),
    ],
)
def test_labels_of_sessions_tell_the_time_where_nothing_else_does(labels, expected):
    model = cr.RobustDesign(
        cr.Histories(dated(JUNES).events), sessions=[x for x in labels for _ in range(3)]
    )
    assert model.data.intervals[[2, 5]].tolist() == expected


def test_a_table_that_could_go_by_session_or_by_occasion_must_say_which():
    data = cr.RobustDesign(cr.Histories(dated(JUNES).events), sessions=np.repeat([1, 2, 3], 3)).data
    table = pd.DataFrame({"x": [10.0, 20, 30, 40]}, [1, 2, 3, 4])
    with pytest.raises(cr.InputError, match="by session or by occasion"):
        cr.RobustDesign(data, "~ x", time_covariates=table)
    for own in (table.rename_axis("session"), table.reset_index(names="session")):
        assert cr.RobustDesign(data, "~ x", time_covariates=own).mle().estimates("phi")[
            "x"
        ].tolist() == [10, 20]


def test_sessions_that_are_plainly_open_are_warned_of():
    days = [
        f"{year}-{month}-0{day}"
        for year in (2021, 2022)
        for month in ("04", "09")
        for day in (1, 2, 3)
    ]
    made = population(6, ARRIVALS[:12], 0.6, 0.5, intervals=SESSIONS[:11])
    data = made.histories(occasions=days, intervals=np.ones(11))
    with pytest.warns(cr.BayesCRWarning) as said:
        cr.RobustDesign(data, sessions="year")
    assert [
        "in the 151 days between" in str(said[0].message),
        "closure fails within" in str(said[1].message),
    ] == [True, True]
    assert "give sessions=1, which is the longest pause" in cr.gof.check(data).advice
    assert all(call.endswith("sessions=1)") for call in cr.gof.check(data, sessions=1).models)


def test_a_plot_that_joins_late_makes_no_growth():
    made = population(7, ARRIVALS, 0.8, 0.5, intervals=SESSIONS)
    plot = np.resize(["early", "late"], len(made.caught))
    made.caught[plot == "late", :3] = False
    rows = np.where(made.caught, "1", "0")
    rows[plot == "late", :3], seen = ".", made.caught.any(axis=1)
    data = cr.Histories(
        list(map("".join, rows[seen])), intervals=SESSIONS, covariates={"plot": plot[seen]}
    )
    best = cr.RobustDesign(data).mle()
    with pytest.warns(cr.BayesCRWarning, match="Only some animals were looked for at 1,"):
        assert best.abundance()["time"].tolist() == [2, 3, 4, 5, 2, 3, 4]
    with pytest.warns(cr.BayesCRWarning, match="same capture for every plot"):
        assert (best.abundance("plot")["quantity"] == "N_t").sum() == 9


@pytest.mark.study
def test_dispersion_keeps_its_level_and_finds_heterogeneity_where_capture_is_rare():
    def rejected(sd, replicates):
        found = []
        for seed in range(replicates):
            made = population(
                seed,
                [600, *[0] * 5],
                1.0,
                expit(np.random.default_rng([seed, 1]).normal(-1.3, sd, 600)),
            )
            found.append(dispersion(stratify(unwrap(made.histories()), None)[1])["pvalue"] < 0.05)
        return np.mean(found)

    assert 0.02 < rejected(0, 400) < 0.085
    assert rejected(0.7, 40) > 0.9


NEW_YEAR = [
    "2020-12-30",
    "2020-12-31",
    "2021-01-01",
    "2021-06-01",
    "2021-06-02",
    "2021-06-03",
    *JUNES[3:6],
]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (
            lambda: cr.RobustDesign(cr.Histories(all_histories(4))),
            "do not say which occasions make a session",
        ),
        (
            lambda: cr.RobustDesign(dated(NEW_YEAR), sessions="year"),
            "would end between 2020-12-31 and 2021-01-01",
        ),
        (
            lambda: cr.RobustDesign(dated(JUNES), sessions=list("aaabbbaaa")),
            "must follow one another",
        ),
        (lambda: cr.RobustDesign(dated(JUNES), sessions=1000), "part of one session"),
        (lambda: cr.RobustDesign(dated(JUNES), p="~ (1 | id)"), "easy animals are marked first"),
        (
            lambda: cr.RobustDesign(
                cr.Histories(dated(JUNES).events), sessions=np.repeat([202111, 202112, 202201], 3)
            ),
            "do not tell how long",
        ),
        (lambda: cr.RobustDesign(dated(JUNES), p="~ new"), "never seen have no new"),
        (lambda: cr.RobustDesign(dated(JUNES), p="~ rw1(time)"), "no time passes within a session"),
        (lambda: cr.RobustDesign(dated(JUNES), priors={"N": cr.Prior()}), "has no one N"),
        (lambda: cr.CJS(cr.RobustDesign(dated(JUNES)).data), "intervals of 0.*RobustDesign"),
        (lambda: cr.Closed(cr.RobustDesign(dated(JUNES)).data), "3 sessions.*RobustDesign"),
    ],
)
def test_what_makes_no_robust_design_is_refused(act, message):
    with pytest.raises(cr.InputError, match=message):
        act()


def test_the_predictive_check_looks_for_transients_between_sessions_as_the_tests_do():
    data = population(7, ARRIVALS, 0.8, 0.4, intervals=SESSIONS, tau=0.4).histories(
        intervals=SESSIONS
    )
    found = cr.RobustDesign(data).fit(seed=1).check(seed=1)
    z = cr.gof.check(data).table.loc["3.SR", "z"]
    assert found.table.loc["3.SR", ["observed", "flagged"]].tolist() == [pytest.approx(z), True]
    assert "Add tau" in str(found)


def closure(made, **options):
    return cr.gof.check(made.histories(**options), closed=True).table.loc["closure", "pvalue"]


@pytest.mark.study
def test_closure_keeps_its_level_when_capture_differs_by_animal_and_occasion():
    found = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        made = population(seed, [150, *[0] * 5], 1.0, expit(rng.normal(0, 1, 150)))
        made.caught[:] &= rng.random(made.caught.shape) < [0.2, 0.5, 1, 1, 0.5, 0.2]
        found.append(closure(made))
    assert 0.02 < np.mean(np.array(found) < 0.05) < 0.085


def test_the_check_of_a_closed_study_advises_on_it():
    closed = cr.gof.check(population(4, [300, *[0] * 5], 1.0, 0.4).histories(), closed=True)
    opened = cr.gof.check(population(4, [200, *[40] * 5], 0.8, 0.4).histories(), closed=True)
    assert opened.table.loc["closure", "pvalue"] < 0.001 < closed.table.loc["closure", "pvalue"]
    assert (closed.models[0][:9], opened.models[0][:13]) == ("cr.Closed", "cr.JollySeber")


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_the_check_of_sessions_tests_closure_within_them_and_its_models_can_be_made():
    for within, is_closed in ((0, True), (0.7, False)):
        intervals = [x or within for x in SESSIONS]
        data = population(5, ARRIVALS, 0.8, 0.5, intervals=intervals, away=(0.1, 0.6)).histories(
            intervals=SESSIONS
        )
        report = cr.gof.check(data)
        assert (report.table.loc["closure", "pvalue"] > 0.001) == is_closed
        assert not is_closed or report.table.loc["dispersion", "pvalue"] > 0.05
        assert not is_closed or 'gamma="~ away"' in report.models[0]
    unlike = population(5, ARRIVALS, 0.8, np.resize([0.2, 0.8], 3100), intervals=SESSIONS)
    assert "session + mixture" in cr.gof.check(unlike.histories(intervals=SESSIONS)).models[0]
    assert all(
        isinstance(eval(call, {"cr": cr, "data": data}), cr.RobustDesign) for call in report.models
    )
