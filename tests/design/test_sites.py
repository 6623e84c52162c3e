"""Covariates of sites, of site and year, and of pairs. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from support.inside import by_row
from support.oracle import all_histories, enumerated
from support.simulator import QUIET, histories

import bayescr as cr

SITES = ["A", "B", "C"]
KM = np.array([[0, 2, 9], [2, 0, 5], [9, 5, 0.0]])
AREA = np.array([1.0, 3.0, 2.5])
FOOD = np.random.default_rng(0).normal(size=(3, 8))
DISTANCE = pd.DataFrame(KM, SITES, SITES)
BY_YEAR = pd.DataFrame(
    [(site, t + 1, FOOD[k, t]) for k, site in enumerate(SITES) for t in range(8)],
    columns=["site", "year", "food"],
)
TABLES = [pd.DataFrame({"area": AREA}, SITES), BY_YEAR, {"distance": DISTANCE}]
FORMULAS = {"phi": "~ food", "psi": "~ distance + to_area", "p": "~ area"}
TRUTH = {"phi:Intercept": 1.0, "phi:food": 0.6, "psi:Intercept": -1.0, "psi:distance": -0.3}
TRUTH |= {"psi:to_area": 0.4, "p:Intercept": -0.5, "p:area": 0.5}
MOVES = softmax((-1 - 0.3 * KM + 0.4 * AREA) * (1 - np.eye(3)), axis=1)
CAPTURE = expit(-0.5 + 0.5 * AREA)


def transition(t):
    phi = expit(1 + 0.6 * FOOD[:, t - 1])[:, None]
    return np.block([[phi * MOVES, 1 - phi], [np.zeros(3), 1]])


def emission(t):
    return np.block([[1 - CAPTURE[:, None], np.diag(CAPTURE)], [1, np.zeros(3)]])


def lettered(events):
    return cr.Histories(events).rename_codes(dict(enumerate(SITES, 1)))


@pytest.fixture(scope="module")
def data():
    rng, events = np.random.default_rng(1), np.zeros((3000, 8), int)
    for row in events:
        first, state = rng.integers(7), rng.integers(3)
        row[first] = state + 1
        for t in range(first + 1, 8):
            state = rng.choice(4, p=transition(t)[state])
            row[t] = rng.choice(4, p=emission(t)[state])
    return lettered(events)


@pytest.fixture(scope="module")
def best(data):
    return cr.Multistate(data, **FORMULAS, site_covariates=TABLES).mle()


def test_the_likelihood_is_that_of_every_path():
    events = all_histories(4, 4)
    model = cr.Multistate(lettered(events), **FORMULAS, site_covariates=TABLES)
    starts = np.eye(4)[[row[row > 0][0] - 1 for row in events]]
    expected = [
        enumerated(*pair, transition, emission) for pair in zip(events, starts, strict=True)
    ]
    np.testing.assert_allclose(by_row(model, np.array([*TRUTH.values()])), expected, atol=1e-10)


def test_the_true_values_are_recovered(best):
    table = best.coefficients()
    assert (abs(table["estimate"] - pd.Series(TRUTH)) < 3 * table["sd"]).all()
    assert (table["sd"] < 0.2).all()


def test_rows_go_by_site_with_the_covariates_beside_them(best):
    table = best.estimates("psi").set_index(["state", "to"])
    assert table.loc[("A", "C"), ["distance", "to_area"]].tolist() == [9, 2.5]
    assert {"psi[state=A, to=C]", "phi[state=B, time=3]"} <= set(best.summary().index)
    np.testing.assert_allclose(best.predict("psi")["estimate"], table["estimate"])


def test_a_new_distance_is_of_that_move_alone(best):
    start, per_km, per_area = best.coefficients()["estimate"].iloc[2:5]
    logits = [0, start + per_km * 2 + per_area * 3, start + per_km * 1 + per_area * 2.5]
    found = best.predict("psi", {"state": "A", "to": "C", "distance": 1})
    assert found["estimate"].item() == pytest.approx(softmax(logits)[2])


def test_files_and_saved_models_say_the_same(data, best, tmp_path):
    DISTANCE.to_csv(tmp_path / "km.csv")
    files = [tmp_path / "sites.csv", {"distance": tmp_path / "km.csv"}]
    BY_YEAR.to_csv(files[0], index=False)
    model = cr.Multistate(data, **FORMULAS, site_covariates=[*files, TABLES[0]])
    model.write(tmp_path / "model.toml")
    assert cr.read_model(tmp_path / "model.toml", data).mle().deviance == pytest.approx(
        best.deviance
    )
    fit = model.fit(**QUIET)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(cr.load(tmp_path / "fit.nc").summary(), fit.summary())


def test_pairs_given_one_way_go_both_ways_with_a_warning(data, best):
    pairs = pd.DataFrame({"from": list("AAB"), "to": list("BCC"), "distance": [2, 9, 5]})
    with pytest.warns(cr.BayesCRWarning, match="the same on the way back"):
        model = cr.Multistate(data, **FORMULAS, site_covariates=[*TABLES[:2], pairs])
    assert model.mle().deviance == pytest.approx(best.deviance)


def test_animals_that_stay_have_their_colony_as_a_covariate():
    rng = np.random.default_rng(2)
    colony, first = rng.integers(3, size=900), rng.integers(7, size=900)
    events, _ = histories(rng, first, 8, lambda t, _: expit(1 + 0.6 * FOOD[colony, t]), 0.6)
    by_hand = {f"own_{t + 1}": FOOD[colony, t] for t in range(8)}
    data = cr.Histories(events, covariates={"colony": np.array(SITES)[colony], **by_hand})
    table = BY_YEAR.rename(columns={"site": "colony"})
    best = cr.CJS(data, "~ food", "~ aware", site_covariates=table).mle()
    assert best.deviance == pytest.approx(cr.CJS(data, "~ own", "~ aware").mle().deviance)
    assert list(best.estimates("phi"))[:3] == ["colony", "time", "food"]
    with pytest.raises(cr.InputError, match="name of one of theirs"):
        cr.CJS(data, "~ food", site_covariates=BY_YEAR)


@pytest.mark.parametrize(
    ("formulas", "tables", "words"),
    [
        ({"p": "~ area"}, TABLES[0].iloc[:2], r"no value of area for \[state=C\]"),
        ({"phi": "~ food"}, BY_YEAR.drop(9), r"food for \[state=B, time=2\]"),
        ({"phi": "~ distance"}, TABLES, "distance goes by to"),
        ({"p": "~ area"}, pd.concat([TABLES[0]] * 2), "two rows for A"),
        ({"p": "~ area"}, [TABLES[0]] * 2, "has area twice"),
        ({"p": "~ area"}, TABLES[0].assign(area=[1, "x", 2]), "area is 'x' for B"),
        ({"p": "~ age"}, TABLES[0].rename(columns={"area": "age"}), "age is both"),
        ({}, {"distance": DISTANCE.iloc[:2]}, "needs a square table"),
    ],
)
def test_what_cannot_be_used_is_named(data, formulas, tables, words):
    with pytest.raises(cr.InputError, match=words):
        cr.Multistate(data, **formulas, site_covariates=tables)


def test_each_side_of_a_contrast_has_its_own_sites_and_years(data):
    fit = cr.Multistate(data, **FORMULAS, site_covariates=TABLES).fit(**QUIET)
    slope = fit.idata["posterior"]["phi_coef"].values[..., 1].ravel()
    found = fit.contrast("phi[state=A]", "phi[state=C]").loc["odds ratio", "estimate"]
    assert found == pytest.approx(np.exp(slope * (FOOD[0] - FOOD[2])[:7].mean()).mean(), rel=0.1)
    found = fit.contrast("phi[time=1]", "phi[time=2]").loc["difference", "estimate"]
    means = [fit.mean(f"phi[time={t}]")["estimate"].item() for t in (1, 2)]
    assert abs(found) > 0.02
    assert found == pytest.approx(means[0] - means[1], abs=0.01)
    per_area = fit.coefficients().loc["p:area", "estimate"]
    found = fit.contrast("p[area=3]", "p[area=1]").loc["odds ratio", "estimate"]
    assert found == pytest.approx(np.exp(2 * per_area), rel=0.02)


def test_half_a_square_table_of_zeros_is_questioned(data):
    half = pd.DataFrame(np.triu(KM), SITES, SITES)
    with pytest.warns(cr.BayesCRWarning, match="is 0 one way for every pair"):
        cr.Multistate(data, psi="~ distance", site_covariates={"distance": half})
