"""A model that may not be the one meant warns, and what the warning names settles it."""

from dataclasses import replace

import numpy as np
import pytest
from support.files import FIXTURES
from support.inside import by_row, random_coefficients
from support.oracle import all_histories, enumerated
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.api.facade import unwrap, wrap

SURVEYS, INTERVALS = [0, 1, 3, 4, 6, 7], [1, 2, 1, 2, 1]


@pytest.fixture(scope="module")
def gaps():
    """Simulated with survival 0.85 and a trap effect that lasts to the next survey."""
    events = events_of(1, [3000] * 5, 0.85, lambda _, c: 0.3 + 0.4 * c, intervals=INTERVALS)
    wide = np.zeros((len(events), 8), int)
    wide[:, SURVEYS] = events
    return cr.Histories(wide, unsurveyed=[3, 6]), cr.Histories(events, intervals=INTERVALS)


def test_the_user_is_told_of_a_trap_effect_across_a_gap_and_can_choose(gaps):
    with pytest.warns(cr.BayesCRWarning, match='no survey at 3, 6.*across_gaps="lasts"'):
        unsaid = cr.CJS(gaps[0], p="~ time + aware")
    lasts, fades = (cr.CJS(gaps[0], p="~ time + aware", across_gaps=x) for x in ("lasts", "fades"))
    phi = lasts.mle().estimates("phi").iloc[0]
    assert phi["lower"] < 0.85 < phi["upper"]
    assert fades.mle().estimates("phi")["upper"].item() < 0.83
    assert unsaid.mle().deviance == pytest.approx(fades.mle().deviance)
    assert "no survey at 3, 6" in unsaid.mle().warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tau": "~ 1"},
        {"tau": "~ 1", "transience": "state"},
        {"memory": 2},
        {"phi": "~ mixture"},
    ],
)
def test_an_effect_that_lasts_is_the_model_with_longer_intervals(gaps, options):
    wide = cr.CJS(gaps[0], p="~ aware", across_gaps="lasts", **options)
    narrow = cr.CJS(gaps[1], p="~ aware", **options)
    beta = np.random.default_rng(1).normal(size=unwrap(wide).coefficients.size)
    np.testing.assert_allclose(by_row(wide, beta), by_row(narrow, beta))


def test_a_lasting_effect_with_sites_losses_and_gaps_for_some_matches_enumeration():
    events = all_histories(4, 3, first=0)
    skipped = (events[:, 1] == 0) & (np.arange(len(events)) % 2 == 0)
    cells, removed = events.astype(object), np.arange(len(events)) % 5 == 0
    cells[skipped, 1] = "."
    data = cr.Histories(cells, removed=removed)
    model = cr.Multistate(data, "~ 1", "~ 1", "~ aware", across_gaps="lasts")
    beta, value = random_coefficients(model, np.random.default_rng(1))
    phi, psi = value("phi"), value("psi", state=1, to=2)
    moves = np.kron([[1 - psi, psi], [psi, 1 - psi]], np.eye(2)) * phi
    capture = np.kron(np.eye(2), [[value("p", aware=a), 1 - value("p", aware=a)] for a in (1, 0)])
    seen, unseen = np.eye(3)[[1, 0, 2, 0, 0]], np.eye(3)[[0] * 5]
    for row, history in enumerate(events):

        def transition(t, row=row):
            living = moves if t == 1 and skipped[row] else moves @ capture
            return np.block([[living, np.full((4, 1), 1 - phi)], [np.eye(5)[-1:]]])

        def emission(t, row=row):
            return unseen if t == 1 and skipped[row] else seen

        start = np.eye(5)[2 * (history[0] - 1)]
        expected = enumerated(history, start, transition, emission, removed[row])
        assert by_row(model, beta)[row] == pytest.approx(expected)


@pytest.mark.filterwarnings("always:There was no survey")
def test_the_choice_is_simulated_checked_saved_and_given_on_the_command_line(gaps, run, tmp_path):
    fit = cr.CJS(gaps[0], p="~ aware", across_gaps="lasts").fit(**QUIET)
    wrong = cr.CJS(gaps[0], p="~ aware", across_gaps="fades").fit(**QUIET)
    assert [each.check(50).table.loc["2.CT", "flagged"] for each in (fit, wrong)] == [False, True]
    fit.save(tmp_path / "fit.nc")
    assert str(cr.load(tmp_path / "fit.nc")) == str(fit)
    gaps[0].write(tmp_path / "birds.csv")
    command = ["fit", tmp_path / "birds.csv", "--p", "~ aware", "--mle"]
    assert "--across-gaps" in run(*command)[2]
    assert "across" not in "".join(run(*command, "--across-gaps", "lasts")[1:])


def test_a_choice_that_could_not_hold_is_refused(gaps):
    for data, options, message in (
        (gaps[0], {"across_gaps": "lasts"}, "would have no effect"),
        (gaps[0], {"p": "~ aware", "memory": "permanent", "across_gaps": "fades"}, "no effect"),
        (gaps[0], {"p": "~ aware", "across_gaps": "last"}, "Did you mean 'lasts'"),
        (gaps[1], {"p": "~ aware", "across_gaps": "fades"}, "needs unsurveyed occasions"),
    ):
        with pytest.raises(cr.InputError, match=message):
            cr.CJS(data, **options)


def test_movement_is_said_to_be_per_interval():
    counts, fixed = [82, 18, 82, 18], {"phi": 1, "p": 1}
    data = cr.Histories(["AA", "AB", "BB", "BA"], counts=counts, intervals=[2])
    with pytest.warns(cr.BayesCRWarning, match="psi is from one occasion to the next"):
        model = cr.Multistate(data, psi="~ 1", fixed=fixed)
    assert model.mle().estimates("psi")["estimate"][1] == pytest.approx(0.18)
    yearly = cr.Histories(["A.A", "A.B", "B.B", "B.A"], counts=counts)
    moves = cr.Multistate(yearly, psi="~ 1", fixed=fixed).mle(starts=1).estimates("psi")
    assert moves["estimate"].min() == pytest.approx(0.10, abs=1e-5)


def test_with_unequal_intervals_transients_need_tau():
    intervals = [0.25, 0.75] * 4
    events = events_of(1, [2000] * 8, 0.7, 0.5, intervals=intervals, tau=0.4)
    data = cr.Histories(events, intervals=intervals)
    with pytest.warns(cr.BayesCRWarning, match='does not allow for transients.*tau="~ 1"'):
        cr.CJS(data, "~ new")
    phi = cr.CJS(data, tau="~ 1").mle().estimates("phi").iloc[0]
    assert abs(phi["estimate"] - 0.7) < 3 * phi["sd"] < 0.025
    assert not unwrap(cr.CJS(data, "~ old + new:time")).doubts


@pytest.mark.parametrize("phi", ["~ Age", "~ cohort", "~ (1 | id)"])
def test_what_a_piece_cannot_know_of_its_animal(phi):
    with pytest.warns(cr.BayesCRWarning, match="that of a piece, not of the animal"):
        cr.CJS(cr.Histories(all_histories(4)).split(), phi)


def test_a_column_beside_the_same_by_occasion():
    data = cr.Histories(["111", "101"], covariates={"w": [1, 2], "w_1": [1, 2], "w_2": [3, 5]})
    with pytest.warns(cr.BayesCRWarning, match="w is the column of that name, not w_1, w_2"):
        cr.CJS(data, "~ w")


@pytest.fixture(scope="module")
def two_sexes():
    return cr.read(FIXTURES / "two_sexes.csv")


@pytest.mark.filterwarnings("ignore:Estimated at 0 or 1")
def test_a_test_without_its_margin_is_another_model_in_rmark(two_sexes):
    with pytest.warns(cr.BayesCRWarning, match="RMark takes it for a factor"):
        ours = cr.CJS(two_sexes, "~ time:I(sex == 'f')").mle()
    kept = cr.CJS(two_sexes, "~ time:I(1 * (sex == 'f'))").mle()
    assert (ours.n_parameters, ours.deviance) == (5, pytest.approx(kept.deviance))
    theirs = cr.CJS(two_sexes, "~ time:C(sex == 'f')").mle()
    assert (theirs.n_parameters, round(theirs.deviance, 3)) == (7, 348.547)


def test_the_origin_of_time_in_capture_is_another_in_rmark(two_sexes):
    with pytest.warns(cr.BayesCRWarning, match=r"For RMark's, write I\(Time - 1\)"):
        ours = cr.CJS(two_sexes, p="~ sex:Time")
    kept, theirs = (cr.CJS(two_sexes, p=f"~ sex:I(Time - {k})") for k in (0, 1))
    deviances = [round(model.mle().deviance, 3) for model in (ours, kept, theirs)]
    assert deviances == [345.065, 345.065, 344.456]
    for p in (
        "~ I(Time > 1)",
        "~ I(Time^2)",
        "~ 0 + Time",
        "~ C(min(Time, 2))",
        "~ I((Time - 3)^2)",
    ):
        with pytest.warns(cr.BayesCRWarning, match="RMark counts it from the second"):
            cr.CJS(two_sexes, p=p)


@pytest.mark.parametrize(
    "formula",
    ["~ Time", "~ sex * Time", "~ Time + I(Time^2)", "~ poly(Time, 2)", "~ time * I(sex == 'f')"],
)
def test_what_rmark_reads_alike_is_not_doubted(two_sexes, formula):
    assert not unwrap(cr.CJS(two_sexes, formula, formula)).doubts


def test_an_intercept_dropped_inside_brackets(two_sexes):
    for phi in ("~ (Time - 1) * sex", "~ (0 + Time)"):
        with pytest.warns(cr.BayesCRWarning, match="inside brackets has no effect"):
            cr.CJS(two_sexes, phi)
    assert not unwrap(cr.CJS(two_sexes, "~ (sex + new) - 1 + (0 + Time | sex)")).doubts


def test_other_ways_of_stating_a_gap_are_told_that_the_effect_fades(gaps):
    zeros, fixed = cr.Histories(gaps[0].events), {"p[time=3]": 0, "p[time=6]": 0}
    for choice in (None, "lasts"):
        with pytest.warns(cr.BayesCRWarning, match="fixed at 0.* the trap effect fades"):
            cr.CJS(zeros, p="~ aware", fixed=fixed, across_gaps=choice)
    assert not unwrap(cr.CJS(zeros, p="~ aware", fixed=fixed, across_gaps="fades")).doubts
    with pytest.warns(cr.BayesCRWarning, match="In split histories a trap effect fades"):
        cr.CJS(gaps[0].split(), p="~ new")


def test_pieces_whose_time_since_marking_is_stale():
    events = all_histories(5)
    pieces = cr.Histories(events, covariates={"born": np.zeros(len(events))}).split()
    stale = wrap(
        cr.Histories,
        replace(unwrap(pieces), covariates=pieces.covariates.assign(time_since_marking=1)),
    )
    with pytest.warns(cr.BayesCRWarning, match="age is that of a piece"):
        cr.CJS(stale, "~ Age", initial_age="born")


def test_a_step_of_survival_whose_letter_is_death():
    def model(pattern):
        steps = (
            cr.Step("start", "* -"),
            cr.Step("m", pattern, survival=True),
            cr.Step("p", "* y / * -"),
        )
        return cr.Multievent(
            cr.Histories(["111", "101"], intervals=[1, 3]), ["alive", "dead"], [0, 1], *steps
        )

    with pytest.warns(cr.BayesCRWarning, match="m is marked as survival, but its letter leads out"):
        model("* y / - *")
    assert not unwrap(model("y * / - *")).doubts


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        (lambda seen, first, last: seen, "how often"),
        (lambda seen, first, last: np.where(seen > 1, "resident", "transient"), "how often"),
        (lambda seen, first, last: 2000 + last, "last seen"),
        (lambda seen, first, last: np.log1p(last - first), "known to be alive"),
        (lambda seen, first, last: first, None),
        (lambda seen, first, last: np.arange(len(seen)) % 2, None),
    ],
)
def test_a_covariate_that_was_worked_out_from_the_history_is_warned_of(covariate, words):
    events = events_of(2, [40] * 5, 0.8, lambda _, c: 0.5 + 0 * c)
    first, last = events.argmax(axis=1), events.shape[1] - 1 - events[:, ::-1].argmax(axis=1)
    data = cr.Histories(events, covariates={"x": covariate(events.sum(axis=1), first, last)})
    assert not unwrap(cr.CJS(data)).doubts
    if words is None:
        assert not unwrap(cr.CJS(data, phi="~ x")).doubts
    else:
        with pytest.warns(cr.BayesCRWarning, match=f"x follows from [^,]*{words}"):
            cr.CJS(data, phi="~ x")


def test_tags_that_are_watched_for_different_times_are_no_outcome():
    rows = ["11110000", "11111111", "01111000", "1D000000"]
    tags = {"tag": np.repeat(["short", "long", "short", "short"], 12)}
    data = cr.Histories(np.repeat(rows, 12).tolist(), covariates=tags, dead="D", known_fate=True)
    assert not unwrap(cr.KnownFate(data, "~ tag")).doubts
