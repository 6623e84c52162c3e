"""Each family recovers the values behind data that are simulated here, without the package."""

import numpy as np
import pytest
from support.files import uncertain_states
from support.inside import by_row, random_coefficients
from support.oracle import all_histories, enumerated

import bayescr as cr

N, K = 12_000, 8
FIRST = np.arange(N) % (K - 2)


@pytest.fixture
def flip():
    rng = np.random.default_rng(1)
    return lambda chance: rng.random(N) < chance


def follow(occasion):
    """Events from `occasion(t, marked_before, marked_now)`, kept from first capture on."""
    columns = [occasion(t, t > FIRST, t == FIRST) * (t >= FIRST) for t in range(K)]
    return cr.Histories(np.transpose(columns).astype(int))


def assert_recovers(model, truth, **options):
    table = model.mle(**options).summary().loc[list(truth)]
    assert (table["sd"] < 0.05).all()
    assert (abs(table["estimate"] - list(truth.values())) < 3.5 * table["sd"]).all()


def test_multistate_with_trap_awareness_and_transients(flip):
    site, alive, aware, transient = 1 + flip(0.3), flip(1), flip(1), flip(0.2)

    def occasion(t, old, new):
        alive[:] &= ~old | (flip(np.where(site == 1, 0.9, 0.7)) & ~transient)
        site[:] = np.where(old & flip(np.where(site == 1, 0.2, 0.4)), 3 - site, site)
        aware[:] = new | (alive & flip(np.where(aware, 0.7, 0.4)))
        return site * aware

    truth = {"phi[state=1]": 0.9, "phi[state=2]": 0.7, "tau": 0.2, "pi[state=2]": 0.3}
    truth |= {"psi[state=1, to=2]": 0.2, "psi[state=2, to=1]": 0.4, "p[aware=0]": 0.4}
    assert_recovers(cr.Multistate(follow(occasion), p="~ aware", tau="~ 1", pi="~ 1"), truth)


@pytest.mark.filterwarnings("ignore:The likelihood has several modes")
def test_mixtures_on_capture_and_survival(flip):
    bold, alive = flip(0.35), flip(1)

    def occasion(t, old, new):
        alive[:] &= ~old | flip(np.where(bold, 0.7, 0.9))
        return new | (alive & flip(np.where(bold, 0.85, 0.3)))

    truth = {
        "pi[mixture=2]": 0.35,
        "p[mixture=1]": 0.3,
        "p[mixture=2]": 0.85,
        "phi[mixture=2]": 0.7,
    }
    assert_recovers(cr.CJS(follow(occasion), "~ mixture", "~ mixture"), truth, starts=6)


@pytest.mark.parametrize("permanent", [False, True])
def test_waning_and_permanent_trap_effects(flip, permanent):
    alive, last, again = flip(1), FIRST.copy(), flip(0)

    def occasion(t, old, new):
        alive[:] &= ~old | flip(0.85)
        p = (
            np.where(again, 0.7, 0.4)
            if permanent
            else np.choose((t - last).clip(1, 3) - 1, [0.7, 0.5, 0.3])
        )
        caught = old & alive & flip(p)
        last[caught], again[caught] = t, True
        return new | caught

    if permanent:
        model = cr.CJS(follow(occasion), p="~ aware", memory="permanent")
        assert_recovers(model, {"phi": 0.85, "p[aware=0]": 0.4, "p[aware=1]": 0.7})
    else:
        truth = {"phi": 0.85, "p[since=1]": 0.7, "p[since=2]": 0.5, "p[since=3]": 0.3}
        assert_recovers(cr.CJS(follow(occasion), p="~ since", memory=2), truth)


@pytest.mark.parametrize("ready_made", [True, False])
def test_temporary_emigration_with_known_capture(flip, ready_made):
    alive, away = flip(1), flip(0)

    def occasion(t, old, new):
        alive[:] &= ~old | flip(0.85)
        away[:] = old & flip(np.where(away, 0.6, 0.2))
        return new | (alive & ~away & flip(0.8))

    data, fixed = follow(occasion), {"p": 0.8}
    if ready_made:
        model = cr.CJS(data, gamma="~ away", fixed=fixed)
        assert_recovers(model, {"phi": 0.85, "gamma[away=0]": 0.2, "gamma[away=1]": 0.6})
    else:
        model = cr.Multistate(data, "~ 1", p="~ 1", unobservable=["off"], fixed=fixed)
        assert_recovers(model, {"psi[state=1, to=off]": 0.2, "psi[state=off, to=off]": 0.6})


def test_uncertain_states(flip):
    state, alive = 2 - flip(0.7), flip(1)

    def occasion(t, old, new):
        alive[:] &= ~old | flip(0.8)
        state[:] = np.where(old & flip(0.25), 3 - state, state)
        seen = new | (alive & flip(np.where(state == 1, 0.7, 0.5)))
        return seen * np.where(flip(np.where(state == 1, 0.4, 0.8)), state, 3)

    truth = {"pi": 0.7, "p[state=breeder]": 0.7, "psi[state=breeder]": 0.25}
    truth |= {"delta[state=2]": 0.4, "delta[state=3]": 0.8}
    assert_recovers(uncertain_states(follow(occasion)), truth, starts=4)


def case_2(data):
    rows = "y - - - * / - y - - * / - - y - * / - - - y * / - - - - *"
    return cr.Multievent(
        data,
        ["A1", "U1", "A2", "U2", "dead"],
        [0, 1, 2],
        cr.Step("start", "* - - -"),
        [
            cr.Step("phi", rows),
            cr.Step("psi", "* - y - - / - * - y - / * - y - - / - * - y - / - - - - *"),
            cr.Step(
                "p",
                "y * - - - / y * - - - / - - y * - / - - y * - / - - - - *",
                "~ isin(state, 'A1', 'A2')",
                capture=True,
            ),
        ],
        cr.Step("seen", "- * - / * - - / - - * / * - - / * - -"),
    )


@pytest.mark.parametrize("case", [2, 3])
def test_cases_2_and_3(flip, case):
    alive, aware = flip(1), flip(1)

    def occasion(t, old, new):
        alive[:] &= ~old | flip(0.85)
        aware[:] = new | (alive & flip(np.where(aware, 0.8, 0.45)))
        other = old & flip(0.3)
        return aware * (1 + other) if case == 2 else np.where(aware, 1, 2 * other)

    if case == 2:
        truth = {"phi": 0.85, "psi": 0.3, "p[state=A2]": 0.8, "p[state=U1]": 0.45}
        assert_recovers(case_2(follow(occasion)), truth, starts=4)
    else:
        steps = [cr.Step("phi", "y - * / - y * / - - *"), cr.Step("p", "y*-/y*-/--*", "~ state")]
        known = cr.Step("epsilon", "- * - / * - y / * - y")
        model = cr.Multievent(
            follow(occasion), list("AUD"), [0, 1, 2], cr.Step("i", "* -"), steps, known
        )
        assert_recovers(model, {"phi": 0.85, "epsilon": 0.3, "p[state=U]": 0.45}, starts=4)


def live_and_dead(data):
    return cr.Multievent(
        data,
        ["alive", "just dead", "long dead"],
        [0, 1, 2],
        cr.Step("start", "* - -"),
        cr.Step("phi", "y * - / - - * / - - *"),
        cr.Step("p", "* y - / * - y / * - -", "~ state"),
    )


def test_live_captures_with_dead_recoveries(flip):
    alive = flip(1)

    def occasion(t, old, new):
        dies = alive & old & flip(0.25)
        alive[:] &= ~dies
        return (new | (alive & flip(0.5))) + 2 * (dies & flip(0.3))

    truth = {"phi": 0.75, "p[state=alive]": 0.5, "p[state=just dead]": 0.3}
    assert_recovers(live_and_dead(follow(occasion)), truth, starts=4)


def test_case_2_recoveries_and_uncertain_states_match_enumeration():
    def check(model, matrices):
        beta, value = random_coefficients(model, np.random.default_rng(1))
        start, moves, events = matrices(value)
        expected = [
            enumerated(r, start, lambda t: moves, lambda t: events) for r in model.data.events
        ]
        np.testing.assert_allclose(by_row(model, beta), expected, rtol=0, atol=1e-9)

    def nests(value):
        phi, psi = value("phi"), value("psi")
        rows = [
            np.kron([1 - psi, psi], [p := value("p", state=s), 1 - p]) for s in ("A1", "U1") * 2
        ]
        moves = np.vstack([np.c_[phi * np.array(rows), [1 - phi] * 4], np.eye(5)[4]])
        return np.eye(5)[0], moves, np.eye(3)[[1, 0, 2, 0, 0]]

    def recoveries(value):
        phi, p, r = value("phi"), value("p", state="alive"), value("p", state="just dead")
        moves = [[phi, 1 - phi, 0], [0, 0, 1], [0, 0, 1]]
        return [1, 0, 0], moves, [[1 - p, p, 0], [1 - r, 0, r], [1, 0, 0]]

    def uncertain(value):
        (f, g), (a, b), (p, q) = (
            [value(name, state=s) for s in ("breeder", "non-breeder")]
            for name in ("phi", "psi", "p")
        )
        d, e = value("delta", state=2), value("delta", state=3)
        moves = [[f * (1 - a), f * a, 1 - f], [g * b, g * (1 - b), 1 - g], [0, 0, 1]]
        events = [[1 - p, p * d, 0, p * (1 - d)], [1 - q, 0, q * e, q * (1 - e)], [1, 0, 0, 0]]
        return [value("pi"), 1 - value("pi"), 0], moves, events

    check(case_2(cr.Histories([r for r in all_histories(4, 3) if r[(r > 0).argmax()] == 1])), nests)
    check(live_and_dead(cr.Histories(["1020", "1112", "0120", "1010", "1000"])), recoveries)
    check(uncertain_states(cr.Histories(all_histories(3, 4))), uncertain)
