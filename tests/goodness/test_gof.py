"""The goodness-of-fit tests, their advice, and the checks after fitting."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit
from support.inside import one_row_each

import bayescr as cr
from bayescr.analysis.expected import chances_of_cells
from bayescr.api.facade import unwrap
from bayescr.goodness import heterogeneity
from bayescr.goodness.strata import pooled


@pytest.fixture(scope="module")
def datasets(public, shearwaters, storks):
    dippers, geese = cr.read(public("dipper.inp")), cr.read(public("geese.inp"))
    male = (dippers.covariates["group"] == 1).to_numpy()
    return {
        "corys": shearwaters,
        "dippers": dippers,
        "dipper_male": cr.Histories(dippers.events[male]),
        "dipper_female": cr.Histories(dippers.events[~male]),
        "wolf": cr.read(public("wolf.inp")),
        "stork": storks[0],
        "geese_pooled": geese.binary(),
        "geese_multistate": geese,
    }


def test_every_reference_is_met(datasets, reference):
    for key, tests in reference["goodness_of_fit"].items():
        table = cr.gof.check(datasets[key]).table
        for name, expected in tests.items():
            allowed = 0.05 * expected["statistic"] if name.startswith("M.") else 0.01
            assert abs(table.loc[name, "statistic"] - expected["statistic"]) <= allowed, (key, name)
            assert table.loc[name, "df"] == expected["df"], (key, name)
            # Where some tables cannot be tested, the reference counts them in z and we do not.
            if "z" in expected and key in ("corys", "geese_pooled"):
                assert table.loc[name, "z"] == pytest.approx(expected["z"], abs=0.01)


def test_heterogeneity_references_corrected_tests_and_c_hat(public, reference):
    report = cr.gof.check(cr.read(public("corys_shearwater.inp")))
    expected = reference["heterogeneity"]["corys"]
    for row in report.details("association").itertuples():
        name = "association" + f" at occasion {row.occasion}" * (row.occasion != "global")
        assert (row.z, row.n) == pytest.approx((expected[name]["z"], expected[name]["n"]), abs=1e-4)
    leslie = report.details("Leslie").set_index("occasion").loc[2, ["statistic", "df"]]
    assert leslie.to_dict() == pytest.approx(expected["Leslie, first release 2"], abs=1e-4)
    total = 20.149 + 10.23 + 70.123 + 6.022
    corrected = report.table.loc["total corrected", ["statistic", "df"]]
    assert corrected.tolist() == pytest.approx([total - 3.488**2 - 8.135**2, 21], abs=0.02)
    assert (report.c_hat, report.c_hats["both"]) == pytest.approx((total / 23, 1.354), abs=1e-3)


def test_groups_are_tested_apart_and_summed(datasets):
    both, male, female = (
        cr.gof.check(datasets[key]).table.loc[:"total corrected", ["statistic", "df"]]
        for key in ("dippers", "dipper_male", "dipper_female")
    )
    pd.testing.assert_frame_equal(both, male + female)


def test_table_1_of_the_2018_paper():
    toy = pooled(unwrap(cr.Histories(["0100000000", "1001111100", "0010001010"])))
    for at, previous, future in ((5, [2 / 4, 0], [1, 1 / 3]), (None, [1 / 3, 0], [1, 1 / 2])):
        np.testing.assert_allclose(heterogeneity.shares(toy, at), [[1, 2], previous, future])
        assert heterogeneity.pairs(heterogeneity.ranked(toy, at)) == (1, 0)


def test_gamma_and_tau_against_all_pairs(shearwaters):
    animals = pooled(unwrap(shearwaters))
    who, *shares = heterogeneity.shares(animals, None)
    x, y = (np.repeat(share, animals.counts[who].astype(int)) for share in shares)
    signs = np.array(
        [np.sign((x[i] - x[j]) * (y[i] - y[j])) for i, j in combinations(range(len(x)), 2)]
    )
    table = heterogeneity.ranked(animals, None)
    assert heterogeneity.pairs(table) == ((signs > 0).sum(), (signs < 0).sum())
    found = heterogeneity.association([table], True)
    assert found.gamma == pytest.approx(signs.sum() / abs(signs).sum())
    for variant in "bc":
        expected = stats.kendalltau(x, y, variant=variant).statistic
        assert getattr(found, f"tau_{variant}") == pytest.approx(expected)


def test_the_permutation_test_of_a_two_by_two_table_is_fishers():
    table = np.array([[6.0, 2], [3, 7]])
    exact = stats.fisher_exact(table, alternative="greater").pvalue
    assert heterogeneity.association([table]).pvalue == pytest.approx(exact, abs=0.012)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.study
def test_size_and_power_of_the_heterogeneity_tests_on_simulated_data(closed):
    rng, rejected = np.random.default_rng(1), {}
    for name, chances in (("equal", [0.6, 0.6]), ("unequal", [0.35, 0.82])):
        pvalues = []
        for _ in range(40):
            events = rng.random((400, 10)) < rng.choice(chances, (400, 1))
            table = cr.gof.check(cr.Histories(events[events.any(axis=1)]), closed=closed).table
            pvalues.append(table["pvalue"].iloc[-3:])
        rejected[name] = np.mean(np.array(pvalues) < 0.05, axis=0)
    assert rejected["equal"].max() <= 0.15
    assert rejected["unequal"].min() >= 0.95


def test_advice_and_its_calls(datasets):
    reports = {
        key: cr.gof.check(datasets[key]) for key in ("corys", "dippers", "wolf", "geese_multistate")
    }
    assert "Transience" in reports["corys"].advice
    assert "Trap-happiness" in reports["corys"].advice
    assert "cannot tell it from trap-happiness" in reports["corys"].advice
    assert reports["dippers"].advice.startswith("The plain model fits")
    assert "Heterogeneity in capture is the likelier" in reports["wolf"].advice
    for key, state in (
        ("corys", "aware"),
        ("wolf", "class 1"),
        ("geese_multistate", "1 from 1 aware"),
    ):
        assert eval(reports[key].models[0], {"cr": cr, "data": datasets[key]}).states[0] == state
    assert eval(reports["dippers"].models[0], {"cr": cr, "data": datasets["dippers"]}).states


def test_strong_variation_over_time_is_warned_of():
    model = cr.CJS(cr.Histories.from_releases([200] * 7 + [0]), p="~ time")
    for p, warned in (([0.2, 0.8] * 3 + [0.5], True), (0.5, False)):
        advice = cr.gof.check(model.simulate(phi=0.9, p=p, seed=1)).advice
        assert ("misleads the global test" in advice) == warned


@pytest.mark.parametrize(
    ("cause", "letter"), [("age", "A"), ("transients", "B"), ("marking", "C"), ("unknown", "C")]
)
def test_choosing_a_parametrisation(cause, letter):
    assert cr.gof.choose_transience(interested=True, drivers=True, cause=cause)[0] == letter


@pytest.mark.parametrize("key", ["geese_multistate", "corys"])
def test_counts_give_the_same_as_one_row_per_animal(datasets, key):
    single = one_row_each(datasets[key])
    events, counts = np.unique(single.events, axis=0, return_counts=True)
    a, b = cr.gof.check(single), cr.gof.check(cr.Histories(events, counts=counts))
    pd.testing.assert_frame_equal(a.table, b.table)


def test_the_m_array_and_the_tables_leave_out_losses():
    data = cr.Histories(["1101", "1100", "0110", "0100"], counts=[3, 2, 4, 5], removed=[0, 1, 0, 0])
    expected = [[5, 5, 0, 0, 0], [12, 0, 4, 3, 5], [4, 0, 0, 0, 4]]
    assert cr.gof.marray(data).to_numpy().tolist() == expected
    assert cr.gof.check(data).details("3.SR")["counts"][0] == [[3, 0], [4, 5]]


def test_unsurveyed_occasions_are_left_out(shearwaters):
    gap = cr.Histories(np.insert(shearwaters.events, 4, 0, axis=1), unsurveyed=[5])
    pd.testing.assert_frame_equal(cr.gof.check(gap).table, cr.gof.check(shearwaters).table)


@pytest.mark.parametrize("seed", range(40))
def test_tiny_and_sparse_data_give_an_answer_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 2, 5, 40]), rng.choice([2, 3, 4, 9])
    events = rng.integers(1, rng.integers(2, 4), shape) * (
        rng.random(shape) < rng.choice([0, 0.3, 1])
    )
    events[:, -1] *= seed % 2
    events[np.arange(shape[0]), rng.integers(0, shape[1] - 1, shape[0])] = 1
    counts = rng.choice([1, 0.4] if seed % 5 == 0 else [1], shape[0])
    report = cr.gof.check(cr.Histories(events, counts=counts, removed=rng.random(shape[0]) < 0.2))
    assert (report.table["pvalue"].between(0, 1) | (report.table["note"] != "")).all()
    assert report.advice in str(report)


def test_the_check_after_fitting_sees_whether_the_symptom_is_cured(shearwaters):
    plain, aware = (
        cr.CJS(shearwaters, "~ new", p).fit(seed=1, progressbar=False).check()
        for p in ("~ time", "~ time + aware")
    )
    assert plain.table.loc[["2.CT", "Freeman-Tukey"], "flagged"].all()
    assert "more trap-happy" in str(plain)
    assert not aware.table["flagged"].any()


def test_the_expected_m_array_is_that_of_simulated_data():
    plan = cr.Histories(["1000", "2100", "0200", "0010"], counts=[50_000] * 4, removed=[0, 1, 0, 0])
    model = cr.Multistate(plan, p="~ state + aware", tau="~ 1")
    rng = np.random.default_rng(1)
    values = unwrap(model).links(rng.normal(size=unwrap(model).coefficients.size))
    counts = pooled(unwrap(model).pooled.draw(values, rng).binary()).recaptures(1)
    np.testing.assert_allclose(
        chances_of_cells(unwrap(model), values),
        counts / counts.sum(axis=1, keepdims=True),
        atol=0.006,
    )


def test_losses_go_by_the_code_so_the_dead_may_be_marked_as_removed():
    def model(data):
        steps = cr.Step("start", "* - -"), cr.Step("phi", "y * - / - - * / - - *")
        found = cr.Step("p", "* y - / * - y / * - -", "~ state")
        return cr.Multievent(data, ["alive", "just dead", "dead"], [0, 1, 2], *steps, found)

    truth = {"phi": 0.7, "p": [0.6, 0.5]}
    events = model(cr.Histories.from_releases([400] * 5 + [0])).simulate(truth, seed=1).events
    marked = model(cr.Histories(events, removed=(events == 2).any(axis=1)))
    simulated = marked.simulate(truth, seed=2)
    np.testing.assert_array_equal(simulated.removed, (simulated.events == 2).any(axis=1))
    # Only the living are released, so the next occasion has 0.7 * 0.6 + 0.3 * 0.5 of each release.
    bound = unwrap(marked)
    chances = chances_of_cells(bound, bound.links(logit([0.7, 0.6, 0.5]) - [0, 0, logit(0.6)]))
    np.testing.assert_allclose(np.diag(chances), 0.57)


def test_check_takes_thousands_of_occasions(write, run):
    simulated = (np.random.default_rng(0).random((50, 2000)) < 0.3).astype(int)
    rows = ("".join(map(str, row)) + " 1;\n" for row in simulated)
    status, output, _ = run("check", str(write("".join(rows), "long.inp")))
    assert status == 0
    assert "50 animals, 2000 occasions" in output
    assert "2.CT" in output
