"""Missing covariates are summed out. The data are simulated without the package."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.inside import by_row, random_coefficients
from support.oracle import all_histories, numerical_gradient
from support.simulator import QUIET, histories

import bayescr as cr
from bayescr.analysis.imputed import of_animals
from bayescr.api.facade import unwrap

SEX = {"sex": "estimate"}
MASS = {"mass": "estimate"}


def sexed_at_recapture(seed, size=900, effect=0.0, occasions=8):
    """Each recapture tells the sex with a chance of 0.7, and marking never does."""
    rng = np.random.default_rng(seed)
    is_male, first = rng.random(size) < 0.4, rng.integers(occasions - 1, size=size)
    events, _ = histories(rng, first, occasions, lambda *_: expit(1 + effect * is_male), 0.5)
    is_known = rng.random(size) > 0.3 ** (events.sum(axis=1) - 1)
    sex = pd.Series(np.where(is_male, "M", "F")).where(is_known)
    return cr.Histories(events, covariates={"sex": sex}), is_male


def covers(table, truth):
    rows = table.loc[list(truth)]
    return (abs(rows["estimate"] - pd.Series(truth)) < 3 * rows["sd"]).all()


FEATURES = {
    "plain": ({}, {}),
    "aware": ({"p": "~ aware + sex"}, {}),
    "tau": ({"tau": "~ sex"}, {}),
    "transient states": ({"tau": "~ sex", "transience": "state", "p": "~ aware"}, {}),
    "mixture": ({"p": "~ mixture", "pi": "~ sex"}, {}),
    "away": ({"gamma": "~ sex + away"}, {}),
    "intervals": ({}, {"intervals": [0.5, 2, 2]}),
    "a gap": ({"p": "~ aware", "across_gaps": "lasts"}, {"unsurveyed": [3]}),
    "losses": ({}, {"removed": True}),
    "fixed": ({"fixed": {"p[sex=M]": 0.9}}, {}),
    "a year effect": ({"p": "~ (1 | sex:time)"}, {}),
    "sites": ({"psi": "~ sex", "p": "~ state + aware"}, {}),
    "shares of sites": ({"psi": "~ sex", "pi": "~ sex"}, {}),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_an_unknown_animal_is_each_kind_in_turn_and_a_known_one_its_own(feature):
    options, calendar = FEATURES[feature]
    events = all_histories(4, 3 if "psi" in options else 2)
    events = events[events[:, 2] == 0] if "unsurveyed" in calendar else events
    if "removed" in calendar:
        calendar = {"removed": np.tile(np.arange(len(events)) % 3 == 0, 3)}
    family, size = cr.Multistate if "psi" in options else cr.CJS, len(events)

    def model(last, **missing):
        sex = np.repeat(np.array(["F", "M", last], object), size)
        data = cr.Histories(np.tile(events, (3, 1)), covariates={"sex": sex}, **calendar)
        return family(data, phi="~ sex + Time", **options, **missing)

    summed = model(None, missing={"sex": "~ 1"})
    beta, value = random_coefficients(summed, np.random.default_rng(0))
    female, male, _ = np.exp(by_row(model("F"), beta[1:])).reshape(3, size)
    share = value("sex_share", sex="M")
    expected = [(1 - share) * female, share * male, (1 - share) * female + share * male]
    np.testing.assert_allclose(np.exp(by_row(summed, beta)), np.ravel(expected), atol=1e-12)
    own = unwrap(summed)
    np.testing.assert_allclose(
        own.likelihood(beta)[1], numerical_gradient(lambda x: own.likelihood(x)[0], beta), atol=1e-5
    )
    found = of_animals(own, beta[None], "sex")
    np.testing.assert_allclose(found["M"], [*[0] * size, *[1] * size, *expected[1] / expected[2]])


def test_a_changing_measurement_is_summed_over_every_path():
    events = all_histories(4)
    mass = np.where(events, np.random.default_rng(0).integers(1, 5, events.shape), np.nan)
    mass[::4, 1] = np.nan
    data = cr.Histories(events, covariates={f"mass_{t + 1}": mass[:, t] for t in range(4)})
    model = cr.CJS(data, "~ mass", "~ aware + mass", missing=MASS)
    beta, value = random_coefficients(model, np.random.default_rng(1))
    grid = unwrap(model).kinds.unknowns[0].levels.tolist()
    start = {x: value("mass_at_marking", mass=x) for x in grid}
    change = {(a, b): value("mass_change", before=a, mass=b) for a in grid for b in grid}
    *_, phi0, phi1, p0, p_aware, p1 = beta[[0, 1, 2, 3, 7, 8, 9]]

    def chance(row, known):
        first, total = row.argmax(), 0
        for end in range(np.flatnonzero(row)[-1], 4):  # The last occasion alive.
            choices = [grid if np.isnan(x) else [x] for x in known[first : end + 1]]
            for path in product(*choices):
                each = start[path[0]] * (1 - expit(phi0 + phi1 * path[-1]) if end < 3 else 1)
                for t, a, b in zip(range(first + 1, 4), path, path[1:], strict=False):
                    p = expit(p0 + p_aware * row[t - 1] + p1 * b)
                    each *= expit(phi0 + phi1 * a) * change[a, b] * (p if row[t] else 1 - p)
                total += each
        return total

    np.testing.assert_allclose(np.exp(by_row(model, beta)), list(map(chance, events, mass)))
    # The change is normal about a line: its log has even second differences, whatever it is from.
    bends = np.diff(np.log(np.reshape(list(change.values()), (len(grid), -1))), 2)
    np.testing.assert_allclose(bends, bends[0, 0])


@pytest.fixture(scope="module")
def sexes():
    data, is_male = sexed_at_recapture(1, 2500, effect=-0.7)
    return cr.CJS(data, "~ sex", missing=SEX).fit(**QUIET), is_male


def test_the_effect_of_sex_and_the_shares_are_recovered(sexes):
    fit, is_male = sexes
    assert covers(fit.coefficients(), {"phi:Intercept": 1, "phi:sex[M]": -0.7})
    assert covers(fit.summary(), {"sex_share[sex=M]": 0.4})
    assert fit.warnings == []
    unknown = fit.imputed("sex").query("not known")
    assert unknown["M"].mean() == pytest.approx(is_male[unknown["row"]].mean(), abs=0.05)
    assert unknown["M"].mean() > fit.summary().loc["sex_share[sex=M]", "estimate"]


def test_all_that_a_fit_can_do_works(sexes, tmp_path):
    fit, _ = sexes
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(cr.load(tmp_path / "fit.nc").imputed("sex"), fit.imputed("sex"))
    odds = fit.contrast("phi[sex=M]", "phi[sex=F]").loc["odds ratio", "estimate"]
    assert odds == pytest.approx(np.exp(fit.idata["posterior"]["phi_coef"][..., 1]).mean())
    female, male = fit.estimates("phi")["estimate"]
    assert male < fit.mean("phi")["estimate"].item() < female
    assert not fit.check(50).table["flagged"].any()
    assert list(fit.states(draws=2)["state"]) == fit.model.states == ["alive", "dead"]
    assert set(fit.paths()[8].dropna()) == {"alive", "dead"}
    assert "Missing covariates" in str(fit.model)


def test_simulated_animals_are_sexed_as_the_real_ones_were(sexes):
    model = sexes[0].model
    data = model.simulate({"phi": [0.8, 0.8], "p": 0.5, "sex_share[sex=M]": 0.2}, seed=1)
    sex, captures = data.covariates["sex"], data.events.sum(axis=1)
    assert sex[captures == 1].isna().all()
    assert sex[captures == 2].notna().mean() == pytest.approx(0.7, abs=0.08)
    assert (sex.dropna() == "M").mean() == pytest.approx(0.2, abs=0.04)


@pytest.mark.study
def test_with_sex_learnt_at_recapture_intervals_cover_no_difference_at_their_rate():
    covered = []
    for seed in range(200):
        model = cr.CJS(sexed_at_recapture(seed)[0], "~ sex", missing=SEX)
        draws = unwrap(model.fit(seed=seed, progressbar=False)).coefficient_draws()
        covered.append(np.prod(np.quantile(draws["phi:sex[M]"], [0.025, 0.975])) < 0)
    assert 0.91 <= np.mean(covered) <= 0.985  # The central 99% of a binomial.


def test_a_level_u_is_questioned_and_under_missing_it_is_unknown():
    data, _ = sexed_at_recapture(2)
    with_u = cr.Histories(data.events, covariates=data.covariates.fillna("U"))
    with pytest.warns(cr.BayesCRWarning, match='level U.*missing={"sex": "estimate"}'):
        cr.CJS(with_u, "~ sex")
    with pytest.raises(cr.InputError, match='Impute it with missing={"sex": "estimate"}'):
        cr.CJS(data, "~ sex")
    one, other = (cr.CJS(each, "~ sex", missing=SEX).mle() for each in (data, with_u))
    assert one.deviance == other.deviance


def test_models_are_compared_only_if_they_impute_alike():
    data, _ = sexed_at_recapture(3)
    with_sex = cr.CJS(data, "~ sex", missing=SEX).mle()
    with pytest.raises(cr.InputError, match="Give both the same"):
        cr.compare({"sex": with_sex, "plain": cr.CJS(data).mle()})
    table = cr.compare({"sex": with_sex, "plain": cr.CJS(data, missing=SEX).mle()})
    assert 0 <= table.loc["plain", "deviance"] - table.loc["sex", "deviance"] < 7


@pytest.fixture(scope="module")
def weighed():
    """Males are heavier, mass alone bears on survival, and the recaught are oftener weighed."""
    rng = np.random.default_rng(4)
    is_male, first = rng.random(3000) < 0.5, rng.integers(7, size=3000)
    mass = rng.normal(700 + 90 * is_male, 30)
    events, _ = histories(rng, first, 8, lambda *_: expit(0.8 + 0.015 * (mass - 745)), 0.6)
    is_known = rng.random(3000) > 0.6 ** events.sum(axis=1)
    covariates = {"sex": np.where(is_male, "M", "F"), "mass": np.where(is_known, mass, np.nan)}
    return cr.Histories(events, covariates=covariates), mass


def test_a_missing_mass_is_imputed_from_sex_and_the_history(weighed):
    data, mass = weighed
    best = cr.CJS(data, "~ sex + mass", missing=MASS).mle()
    assert covers(best.coefficients(), {"phi:mass": 0.015, "phi:sex[M]": 0})
    assert best.warnings == []
    table = best.imputed("mass")
    unknown, truth = table[~table["known"]], mass[~table["known"]]
    assert unknown["estimate"].mean() == pytest.approx(truth.mean(), abs=4)
    assert 0.92 < ((unknown["lower"] < truth) & (truth < unknown["upper"])).mean() < 0.98
    intercept, _, slope = best.coefficients()["estimate"].filter(like="phi:")
    found = best.predict("phi", {"sex": "F", "mass": 701.3})["estimate"].item()
    assert found == pytest.approx(expit(intercept + slope * 701.3))


def test_the_grid_hardly_moves_a_slope(weighed):
    data = cr.Histories(weighed[0].events, covariates={"mass": weighed[1]})
    exact, rounded = (
        cr.CJS(data, "~ mass", missing=missing).mle().coefficients().loc["phi:mass"]
        for missing in (None, MASS)
    )
    assert abs(rounded["estimate"] - exact["estimate"]) < 0.2 * exact["sd"]


def test_sex_and_mass_can_both_be_missing(weighed):
    data, _ = weighed
    covariates = data.covariates.assign(sex=data.covariates["sex"].where(np.arange(3000) % 3 > 0))
    data = cr.Histories(data.events, covariates=covariates)
    best = cr.CJS(data, "~ sex + mass", missing=MASS | SEX).mle(starts=1)
    assert covers(best.coefficients(), {"phi:mass": 0.015, "phi:sex[M]": 0})
    heavy = best.imputed("sex")[covariates["mass"] > 790].query("not known")
    assert heavy["M"].min() > 0.95


def test_a_mass_that_is_taken_at_each_capture_is_recovered():
    rng = np.random.default_rng(5)
    mass = np.zeros((2000, 7))
    mass[:, 0], first = rng.normal(50, 5, 2000), rng.integers(6, size=2000)
    for t in range(1, 7):
        mass[:, t] = rng.normal(50 + 0.7 * (mass[:, t - 1] - 50), 5 * 0.51**0.5)
    events, _ = histories(rng, first, 7, lambda t, _: expit(1 + 0.15 * (mass[:, t] - 50)), 0.5)
    covariates = {f"mass_{t + 1}": np.where(events[:, t], mass[:, t], np.nan) for t in range(7)}
    model = cr.CJS(cr.Histories(events, covariates=covariates), "~ mass", missing=MASS)
    best = model.mle(starts=1)
    assert covers(best.coefficients(), {"phi:mass": 0.15, "p:Intercept": 0})
    unknown = best.imputed("mass").query("not known")
    truth = mass[unknown["row"], unknown["time"] - 1]
    assert 0.92 < ((unknown["lower"] < truth) & (truth < unknown["upper"])).mean() < 0.98
    again = model.simulate(best.coefficients()["estimate"], seed=1)
    assert (again.covariates.notna().to_numpy() == (again.events > 0)).all()
    assert again.covariates.corr().loc["mass_3", "mass_4"] == pytest.approx(0.7, abs=0.12)


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
@pytest.mark.parametrize("engine", ["tape", "scan"])
def test_pymc_has_the_same_likelihood(engine):
    model = cr.CJS(sexed_at_recapture(6, 40, occasions=4)[0], "~ sex", "~ aware", missing=SEX)
    built, coefficients = model.build(engine), unwrap(model).coefficients
    point = np.random.default_rng(0).normal(size=coefficients.size)
    values = {f"{name}_z": point[part.span] for name, part in coefficients.parts.items()}
    found = built.compile_logp([built["histories"]], sum=False, mode="FAST_COMPILE")(values)[0]
    np.testing.assert_allclose(found, by_row(model, coefficients.transform(point[None])[0]))


@pytest.mark.parametrize(
    ("missing", "words"),
    [
        ("sex", "must be a dict"),
        ({"sex": "drop"}, 'takes "estimate"'),
        ({"sax": "estimate"}, "Did you mean 'sex'"),
        ({"sex": "~ mass", "mass": "estimate"}, "not imputed before it"),
        ({"mass": "~ (1 | time)"}, "ordinary terms only"),
        ({"none": "estimate"}, "too few known values"),
        ({"size": "estimate"}, "has a value at 2, when the animal was not seen"),
        ({"status": "estimate"}, "makes it a state"),
    ],
)
def test_what_cannot_be_imputed(missing, words):
    covariates = {"sex": ["F", "M", None] * 3, "mass": [*range(8), None], "none": [None] * 9}
    covariates |= {"size_1": range(9), "size_2": range(9), "status_1": "a", "status_2": "b"}
    data = cr.Histories(["110", "101", "100"] * 3, covariates=pd.DataFrame(covariates))
    with pytest.raises(cr.InputError, match=words):
        cr.CJS(data, missing=missing)
    with pytest.raises(cr.InputError, match="split history"):
        cr.CJS(data.split(), missing=SEX)


def test_by_default_it_depends_on_all_that_an_animal_has_from_its_marking():
    data, _ = sexed_at_recapture(7, 300)
    covariates = data.covariates.assign(
        colony=np.resize([1, 2, 3], 300), nest=np.resize(list("ab"), 300)
    )
    sizes = {f"size_{t}": np.arange(300) % (t + 4) for t in range(1, 9)}
    data = cr.Histories(data.events, covariates=covariates.assign(**sizes))
    area = pd.DataFrame({"colony": [1, 2, 3], "area": [2.0, 5.0, 3.5]})
    model = cr.CJS(
        data, "~ sex + area + size + Cohort", "~ (1 | nest)", missing=SEX, site_covariates=area
    )
    assert "shares ~ size + Cohort + C(colony) + (1 | nest)" in str(model)


def two_species(gap):
    rng = np.random.default_rng(8)
    is_large, first, own = rng.random(2000) < 0.5, rng.integers(5, size=2000), rng.normal(size=2000)
    events, _ = histories(rng, first, 6, lambda *_: expit(0.7 + own), 0.7)
    return cr.Histories(events, covariates={"large": 1 * is_large, "mass": own + gap * is_large})


def test_the_grid_is_fine_within_groups_that_lie_far_apart_or_else_it_warns():
    exact, rounded = (
        cr.CJS(two_species(20), "~ large + mass", missing=missing).mle(starts=1).coefficients()
        for missing in (None, MASS)
    )
    slope = exact.loc["phi:mass", "estimate"]
    assert rounded.loc["phi:mass", "estimate"] == pytest.approx(slope, rel=0.015)
    with pytest.warns(cr.BayesCRWarning, match="flattens its slope by about 2.%"):
        cr.CJS(two_species(20), "~ large + mass", missing={"mass": "~ 1"})
    with pytest.warns(cr.BayesCRWarning, match=r"I\(mass > 0\) puts some animals in the wrong"):
        cr.CJS(two_species(0), "~ I(mass > 0)", missing=MASS)


def test_codes_and_groups_that_would_mislead_are_seen_through_or_questioned():
    data, _ = sexed_at_recapture(9, 300)
    sex, deviance = data.covariates["sex"], cr.CJS(data, "~ sex", missing=SEX).mle().deviance

    def model(formula="~ `the sex`", **covariates):
        own = cr.Histories(data.events, covariates={"the sex": covariates.pop("sex"), **covariates})
        return cr.CJS(own, formula, missing={"the sex": "estimate"})

    for code in ("NA", "n/a", "nan", "-", "Unsexed"):
        assert model(sex=sex.fillna(code)).mle().deviance == pytest.approx(deviance)
    with pytest.warns(cr.BayesCRWarning, match="has the levels F, M, X. If one of them means"):
        model(sex=sex.fillna("X"))
    colony = np.resize(["a", "b"], 300)
    with pytest.warns(cr.BayesCRWarning, match="No animal with colony = b has a known"):
        model("~ `the sex` * colony", sex=sex.where(colony == "a"), colony=colony)
