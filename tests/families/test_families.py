"""Multistate, multievent, mixture and lasting-effect models against references and enumeration."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.examples import with_dead
from support.files import uncertain_states
from support.inside import by_row, changed, random_coefficients
from support.oracle import all_histories, enumerated

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.inference.classes import ordering_swap

ENDS = ["estimate", "lower", "upper"]
ONE_SITE, TWO_SITES = cr.Histories(all_histories(5)), cr.Histories(all_histories(4, 3))
SURVIVAL = cr.Step("phi", "y - * / - y * / - - *", "~ new")
CAPTURE = cr.Step("p", "y * - / y * - / - - *", "~ time + state", capture=True)


def close(found, expected):
    np.testing.assert_allclose(np.squeeze(found), np.squeeze(expected), rtol=0, atol=1e-3)


def fitted(public, reference, key, family):
    expected = reference["maximum_likelihood"][key]
    formulas = {name: text for name, text in expected["model"].items() if name != "note"}
    result = family(cr.read(public(expected["data"])), **formulas).mle()
    assert result.deviance == pytest.approx(expected["deviance"], abs=0.01)
    assert result.n_parameters == expected["n_parameters"]
    return result, expected


def case_1(data, events=(0, 1), observations=None):
    observations = observations or cr.Step("seen", "- * / * - / * -")
    states, start = ["A", "U", "dead"], cr.Step("start", "* -")
    return cr.Multievent(data, states, events, start, [SURVIVAL, CAPTURE], observations)


def assert_enumerates(model, beta, arguments):
    """`arguments(history, first)` gives the initial state, transitions and events."""
    expected = [enumerated(row, *arguments(row, (row > 0).argmax())) for row in model.data.events]
    np.testing.assert_allclose(by_row(model, beta), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("key", ["geese", "geese_trap"])
def test_geese(public, reference, key):
    result, expected = fitted(public, reference, key, cr.Multistate)
    close(result.estimates("phi")["estimate"], expected["phi"])
    close(result.estimates("psi").pivot(index="state", columns="to")["estimate"], expected["psi"])
    p = result.estimates("p")
    close((p.query("aware == 0") if "aware" in p else p)["estimate"], expected["p_unaware"])
    if "aware" in p:
        close(result.coefficients().loc["p:aware", "estimate"], expected["aware_logit"])
    assert result.model.fit(seed=1, progressbar=False).warnings == []


def test_esurge_multistate(public, reference):
    result, expected = fitted(public, reference, "esurge_multistate", cr.Multistate)
    printed, psi = reference["esurge_printed"]["esurge_multistate"], result.estimates("psi")
    for name in ("phi", "p"):
        close(result.estimates(name)[ENDS], expected[name])
        close(result.estimates(name)[ENDS], printed[name])
    close(psi["estimate"], np.ravel(expected["psi"]))
    close(psi.query("state != to")[ENDS], [printed["psi_1_to_2"], printed["psi_2_to_1"]])


@pytest.mark.filterwarnings("ignore:The likelihood has several modes")
def test_esurge_mixture(public, reference):
    result, _ = fitted(public, reference, "esurge_mixture", cr.CJS)
    printed = reference["esurge_printed"]["esurge_mixture"]
    young = result.estimates("phi").query("Age == 0").sort_values("estimate")
    close(young[ENDS], [printed["phi_low_at_age_0"], printed["phi_high_at_age_0"]])
    shares = result.estimates("pi").set_index("mixture")
    close(shares.loc[young["mixture"].iloc[1], ENDS], printed["share_high"])
    close(result.estimates("p")[ENDS], printed["p"])


def test_wolves_keep_their_classes_across_chains(public, reference):
    result, expected = fitted(public, reference, "wolf_two_classes", cr.CJS)
    close(result.estimates("phi")[ENDS], expected["phi"])
    close(result.estimates("p")["estimate"], [expected["p_low"], expected["p_high"]])
    close(result.estimates("pi")["estimate"][0], expected["share_low"])
    fit = result.model.fit(seed=1, chains=8, progressbar=False)
    assert fit.warnings == []
    np.testing.assert_allclose(fit.estimates("pi")["estimate"][0], expected["share_low"], atol=0.02)


def test_titis(public, reference):
    result, expected = fitted(public, reference, "titis_uncertain", uncertain_states)
    for name in ("pi", "phi", "p", "delta"):
        close(result.estimates(name)["estimate"], expected[name])
    close(result.estimates("psi")["estimate"], [expected["psi"][0][1], expected["psi"][1][0]])
    assert result.model.fit(seed=1, progressbar=False).warnings == []


def test_the_last_survival_and_capture_are_named_as_confounded(public, reference):
    named = r"cannot determine phi\[time=6\], p\[time=7\]:"
    with pytest.warns(cr.BayesCRWarning, match=named):
        result, expected = fitted(public, reference, "dipper_time", cr.CJS)
    with pytest.warns(cr.BayesCRWarning, match=named):
        fit = result.model.fit(seed=1, target_accept=0.95, progressbar=False)
    close(result.estimates("phi")["estimate"][:5], expected["phi_first_five"])
    assert result.estimates("phi")["lower"].isna().tolist() == [False] * 5 + [True]
    for each in (result, fit):
        assert each.estimates("p")["note"].tolist() == [""] * 5 + ["not identifiable"]
        assert each.coefficients().query("note != ''").index.tolist() == [
            "phi:time[6]",
            "p:time[7]",
        ]


def test_a_boundary_is_reported_and_still_counts_as_a_parameter():
    data = cr.Histories(["111", "110", "100"], counts=[10, 10, 20])
    with pytest.warns(cr.BayesCRWarning, match="Estimated at 0 or 1.*: p"):
        result = cr.CJS(data).mle()
    assert (result.n_parameters, result.estimates("p")["note"].item()) == (2, "on a boundary")
    close(result.estimates("phi")[["estimate", "sd"]], [0.5, np.sqrt(0.25 / 60)])


def test_starts_that_end_in_different_modes_are_reported(public):
    data = cr.read(public("wolf.inp"))
    with pytest.warns(cr.BayesCRWarning) as caught:
        cr.CJS(data, "~ mixture * Age", "~ mixture * Time", classes=3).mle()
    assert any("several modes" in str(warning.message) for warning in caught)


def test_split_histories_cjs_and_case_1_have_the_same_deviance(shearwaters):
    models = [
        cr.CJS(shearwaters, "~ new", "~ time + aware"),
        cr.CJS(shearwaters.split(), "~ new:newly_marked", "~ time + new"),
        case_1(shearwaters),
    ]
    results = [model.mle() for model in models]
    assert np.ptp([(r.deviance, r.qaicc, r.n_parameters) for r in results], axis=0).max() < 1e-6


def test_split_and_drop_first():
    data = cr.Histories(["1011", "0110", "0100"], removed=[0, 1, 1])
    pieces = data.split()
    assert unwrap(pieces).strings() == ["1010", "0011", "0001", "0110", "0100"]
    assert pieces.removed.tolist() == [True, True, False, True, True]
    assert pieces.covariates["newly_marked"].tolist() == [1, 0, 0, 1, 1]
    with pytest.warns(cr.BayesCRWarning, match=r"1 animal\(s\) were seen only once"):
        assert data.drop_first() == cr.Histories(
            ["0011", "0010"], removed=[0, 1], covariates={"time_since_marking": [2, 1]}
        )


@pytest.mark.parametrize("transience", ["state", "transition"])
@pytest.mark.parametrize("pi", [None, "~ 1"])
def test_multistate_with_trap_awareness_and_transience(pi, transience):
    model = cr.Multistate(
        TWO_SITES, p="~ state * aware", pi=pi, tau="~ state", transience=transience
    )
    beta, value = random_coefficients(model, np.random.default_rng(1))
    states = [(site, aware) for site in (1, 2) for aware in (1, 0)]

    def move(site, aware, to, caught):
        p = value("p", state=to, aware=aware)
        return value("phi", state=site) * value("psi", state=site, to=to) * (p if caught else 1 - p)

    later = np.array([[move(*a, *b) for b in states] for a in states])
    at_first = later * [[1 - value("tau", state=site)] for site, _ in states]
    start = [aware * (value("pi", state=site) if pi else 1) for site, aware in states] + [0]
    events = np.eye(3)[[1, 0, 2, 0, 0]]
    assert_enumerates(
        model,
        beta,
        lambda _, f: (
            start,
            lambda t: with_dead(at_first if t == f + 1 else later),
            lambda t: events,
        ),
    )


def test_multistate_with_classes_an_unobservable_state_and_a_forbidden_move():
    options = {"unobservable": ["gone"], "forbidden": [("gone", 1)], "share": "~ state"}
    model = cr.Multistate(TWO_SITES, phi="~ mixture", p="~ state + mixture", **options)
    beta, value = random_coefficients(model, np.random.default_rng(2))
    states = [(site, k) for site in (1, 2, "gone") for k in (1, 2)]

    def move(site, k, to, j):
        if k != j or (site, to) == ("gone", 1):
            return 0
        return value("phi", mixture=k) * value("psi", state=site, to=to)

    moves = with_dead([[move(*a, *b) for b in states] for a in states])
    events, start = np.eye(3)[[0] * 7], np.zeros(7)
    for i, (site, k) in enumerate(states[:4]):
        p = value("p", state=site, mixture=k)
        events[i, [0, site]], start[i] = [1 - p, p], value("share", state=site, mixture=k)
    assert_enumerates(model, beta, lambda *_: (start, lambda t: moves, lambda t: events))


def test_temporary_emigration():
    model = cr.CJS(ONE_SITE, gamma="~ away")
    beta, value = random_coefficients(model, np.random.default_rng(3))
    leave, p = [value("gamma", away=away) for away in (0, 1)], value("p")
    moves = with_dead(value("phi") * np.array([[1 - g, g] for g in leave]))
    events = [[1 - p, p], [1, 0], [1, 0]]
    assert_enumerates(model, beta, lambda *_: ([1, 0, 0], lambda t: moves, lambda t: events))


@pytest.mark.parametrize(
    ("p", "memory", "levels"),
    [
        ("~ aware", 2, lambda since, captures: {"aware": int(since <= 2)}),
        ("~ since", 2, lambda since, captures: {"since": min(since, 3)}),
        ("~ Since", 3, lambda since, captures: {"Since": min(since, 4)}),
        ("~ aware", "permanent", lambda since, captures: {"aware": int(captures > 1)}),
    ],
)
def test_lasting_trap_effects_as_capture_that_depends_on_the_past(p, memory, levels):
    model = cr.CJS(ONE_SITE, p=p, memory=memory)
    beta, value = random_coefficients(model, np.random.default_rng(4))

    def arguments(row, first):
        def events(t):
            before = np.flatnonzero(row[:t])
            chance = value("p", **levels(t - before[-1], len(before))) if t > first else 1
            return [[1 - chance, chance], [1, 0]]

        return [1, 0], lambda t: with_dead([[value("phi")]]), events

    assert_enumerates(model, beta, arguments)


def test_case_3_with_an_event_that_the_dead_also_produce():
    rows = [row for row in TWO_SITES.events if row[(row > 0).argmax()] == 1]
    absent = cr.Step("epsilon", "- * - / * - y / * - y")
    model = case_1(cr.Histories(rows), [0, 1, 2], absent)
    beta, value = random_coefficients(model, np.random.default_rng(5))
    known = value("epsilon")

    def arguments(row, first):
        def moves(t):
            p = np.array([value("p", time=t + 1, state=state) for state in "AU"])
            return with_dead(value("phi", new=int(t == first + 1)) * np.c_[p, 1 - p])

        return [1, 0, 0], moves, lambda t: [[0, 1, 0]] + [[1 - known, 0, known]] * 2

    assert_enumerates(model, beta, arguments)


def test_intervals_gaps_known_ages_and_covariates_that_change():
    rng = np.random.default_rng(6)
    rows = ["10.11", "1..01", "01.10", "00.11", "00.01", "11.00"]
    mass = rng.normal(size=(6, 5))
    mass[2, 0] = mass[3, :3] = mass[4] = np.nan
    covariates = pd.DataFrame(mass, columns=[f"mass_{t}" for t in range(1, 6)])
    marked_at, intervals = [0, 2, 1, 0, 5, 3], np.array([0.5, 1, 2, 1.5])
    data = cr.Histories(rows, covariates=covariates.assign(born=marked_at), intervals=intervals)
    model = cr.CJS(data, "~ mass + Age", "~ aware", initial_age="born", across_gaps="fades")
    beta, expected = 0.5 * rng.normal(size=5), []
    for i, row in enumerate(data.events):

        def moves(t, i=i, row=row):
            age = marked_at[i] + intervals[row.argmax() : t - 1].sum()
            phi = expit(beta[:3] @ [1, mass[i, t - 1], age]) ** intervals[t - 1]
            p = expit(beta[3] + beta[4] * np.array([1, 0])) * (rows[i][t] != ".")
            return with_dead(phi * np.c_[p, 1 - p])

        expected.append(enumerated(row, [1, 0, 0], moves, lambda t: np.eye(2)[[1, 0, 0]]))
    np.testing.assert_allclose(by_row(model, beta), expected, rtol=0, atol=1e-9)
    covariates.loc[0, "mass_4"] = np.nan
    with pytest.raises(cr.InputError, match="Row 1: the covariate mass_4 is missing"):
        cr.CJS(cr.Histories(rows, covariates=covariates), "~ mass")


def test_a_fixed_move_leaves_rows_that_sum_to_one(public):
    model = cr.Multistate(cr.read(public("geese.inp")), fixed={"psi[state=1, to=2]": 0.2})
    for result in (model.mle(), model.fit(seed=1, progressbar=False)):
        psi = result.estimates("psi")
        np.testing.assert_allclose(psi.groupby("state")["estimate"].sum(), 1, atol=1e-12)
        np.testing.assert_allclose(psi.loc[1, ENDS].astype(float), 0.2)
        assert psi["note"].tolist() == ["", "fixed"] + [""] * 7
    assert model.mle().n_parameters == 11
    with pytest.raises(cr.InputError, match="add up to 1.1"):
        changed(model, fixed={"psi[state=1, to=2]": 0.2, "psi[state=1, to=3]": 0.9})


def test_an_unsurveyed_occasion_has_no_parameter(shearwaters):
    events = np.insert(shearwaters.events, 4, 0, axis=1)
    skipped = cr.CJS(cr.Histories(events, unsurveyed=[5]), p="~ time").mle()
    fixed = cr.CJS(cr.Histories(events), p="~ time", fixed={"p[time=5]": 0}).mle()
    longer = cr.CJS(cr.Histories(shearwaters.events, intervals=[1, 1, 1, 2, 1, 1, 1]), p="~ time")
    assert skipped.estimates("p")["time"].tolist() == [2, 3, 4, 6, 7, 8, 9]
    for other in (fixed, longer.mle()):
        assert other.deviance == pytest.approx(skipped.deviance, abs=1e-6)
        assert other.n_parameters == skipped.n_parameters == 8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transitions": "y y / - *"}, "Step 'transitions', row 1 .* has 0 \\*"),
        ({"transitions": "y * / * *"}, "Step 'transitions', row 2 .* has 2 \\*"),
        ({"transitions": "y - / * *"}, "row 1 .* looks transposed"),
        ({"transitions": "y * / - - *"}, "row 2 .* has 3 cells"),
        ({"transitions": "y * - / - * - / - - *"}, "3 rows and 3 columns, but needs 2 rows"),
        ({"transitions": "0.5 * / - *"}, "row 1: '0.5' is not a letter"),
        ({"observations": "* y y / * - -"}, "needs 2 columns, one for each of the events"),
        ({"data": cr.Histories(["110", "102"])}, "Row 2: unknown code 2 at occasion 3"),
        ({"data": cr.Histories(["110"], intervals=[1, 2])}, "survival=True"),
        ({"data": cr.Histories(["1.1"]), "observations": "y * / * -"}, "would still be seen"),
        ({"observations": "- * / * -"}, "Row 5: the history 00101 is impossible"),
    ],
)
def test_bad_steps(change, message):
    patterns = {"initial": "* -", "transitions": "y * / - *", "observations": "* y / * -"}

    def make():
        steps = {part: cr.Step(part, change.get(part, text)) for part, text in patterns.items()}
        cr.Multievent(change.get("data", ONE_SITE), ["alive", "dead"], [0, 1], **steps)

    with pytest.raises(cr.InputError, match=message):
        make()


def test_one_level_of_a_switch_can_be_fixed(shearwaters):
    model = cr.CJS(shearwaters, p="~ aware", fixed={"p[aware=1]": 0.8})
    assert model.mle().estimates("p")["note"].tolist() == ["", "fixed"]
    assert "p:aware" not in str(model)


@pytest.mark.parametrize("fixed", [{"pi": 0.3}, {"p[mixture=1]": 0.9}])
def test_classes_that_fixed_values_tell_apart_are_not_renumbered(fixed):
    model = cr.CJS(ONE_SITE, p="~ mixture", classes=3, fixed=fixed)
    for beta in np.random.default_rng(0).normal(size=(12, unwrap(model).coefficients.size)):
        np.testing.assert_allclose(
            by_row(model, ordering_swap(unwrap(model), beta) @ beta), by_row(model, beta)
        )


def test_known_ages_survive_the_dropping_of_first_captures():
    data = cr.Histories(["10110", "11001"], covariates={"born": [0, 5]}).drop_first()
    assert unwrap(cr.CJS(data, "~ Age", initial_age="born")).parameters["phi"].table[
        "Age"
    ].tolist() == [
        2,
        3,
        6,
        7,
        8,
    ]
