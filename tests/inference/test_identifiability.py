"""What is called not identifiable is so, and nothing else is."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support.inside import changed
from support.oracle import all_histories, enumerated, numerical_gradient
from support.simulator import QUIET, events_of

import bayescr as cr

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")


def marked(table):
    return list(table.index[table.get("note", "") == "not identifiable"])


@pytest.mark.study
def test_few_kinds_of_history_do_not_make_everything_unidentifiable():
    model = cr.CJS(cr.Histories(["1111", "1110", "1000"], counts=[40, 3, 3]), "~ time", "~ time")
    best, fit = model.mle(), model.fit(**QUIET)
    for result in (best, fit):
        assert marked(result.summary()) == ["phi[time=3]", "p[time=4]"]
        assert "phi[time=3] from 0.930 to 1.000" in result.warnings[-1]
        assert "phi:Intercept" not in marked(result.coefficients())
    first = best.summary().loc["phi[time=1]"]
    assert first["estimate"] == pytest.approx(43 / 46, abs=1e-6)
    assert first["sd"] == pytest.approx(np.sqrt(43 * 3 / 46**3), rel=1e-3)
    assert best.summary().loc["p[time=2]", "note"] == "on a boundary"
    assert best.n_parameters == 5


def test_a_value_that_moves_slightly_along_a_ridge_says_how_far(shearwaters):
    model = cr.CJS(shearwaters, "~ time", "~ time + aware")
    best = model.mle()
    # Along the ridge by another road: the last survival, held at one value after another.
    along = [changed(model, fixed={"phi[time=2007]": x}).mle() for x in (0.648, 0.8, 0.99999)]
    np.testing.assert_allclose([each.deviance for each in along], best.deviance, atol=1e-4)
    first = [each.estimates("phi")["estimate"][0] for each in along]
    note = f"moves from {min(first):.4f} to {max(first):.4f}"
    assert note == "moves from 0.6832 to 0.6838"
    for result in (best, model.fit(**QUIET)):
        table = result.summary()
        assert table.loc["phi[time=2001]", "note"] == note
        assert table.loc["phi[time=2001]", "upper"] > 0.75
        assert "phi[time=2007]" in marked(table)
        assert all(f"{label} from" in result.warnings[-1] for label in marked(table))
        assert (table["note"] != "").sum() == 20


def test_every_separate_ridge_is_followed():
    events = events_of(1, [1500] * 3, 0.8, 0.6)
    data = cr.Histories(
        events, covariates={"site": np.resize(list("abcdefghijklmno"), len(events))}
    )
    best = cr.CJS(data, "~ site:time", "~ site:time").mle()
    for name, last in (("phi", 3), ("p", 4)):
        table = best.estimates(name)
        assert ((table["note"] == "not identifiable") == (table["time"] == last)).all()
    assert best.n_parameters == 15 * 5


def test_ages_that_no_animal_is_known_to_reach():
    data = cr.Histories(["11100", "11000", "10100", "10000"], counts=[10, 20, 5, 30])
    model = cr.CJS(data, "~ age")
    for result in (model.mle(), model.fit(**QUIET)):
        assert marked(result.summary()) == ["phi[age=3]"]


@pytest.mark.parametrize("unit", [1 / 52, 365])
def test_the_marks_do_not_depend_on_the_unit_of_time(unit):
    events = events_of(1, [100] * 4, 0.8, 0.6)
    notes = [
        cr.CJS(cr.Histories(events, intervals=[u] * 4), "~ time", "~ time").mle().summary()["note"]
        for u in (1, unit)
    ]
    pd.testing.assert_series_equal(*notes)


def test_random_emigration_is_confounded_with_capture_and_markovian_is_not():
    def chances(values):
        phi, leave, stay_away, p = values
        moves = [[phi * (1 - g), phi * g, 1 - phi] for g in (leave, stay_away)] + [[0, 0, 1]]
        events = [[1 - p, p], [1, 0], [1, 0]]
        return np.array(
            [
                enumerated(history, [1, 0, 0], lambda _: moves, lambda _: events)
                for history in all_histories(5, first=0)
            ]
        )

    jacobian = numerical_gradient(chances, np.array([0.9, 0.3, 0.7, 0.8]))
    assert np.linalg.matrix_rank(jacobian, 1e-6) == 4
    plan = cr.CJS(cr.Histories.from_releases([20_000] + [0] * 7), gamma="~ away")
    data = plan.simulate(phi=0.9, gamma=[0.3, 0.7], p=0.8, seed=1)
    assert "note" not in cr.CJS(data, gamma="~ away").mle().summary()
    assert marked(cr.CJS(data, gamma="~ 1").mle().summary()) == ["gamma", "p"]


@pytest.fixture(scope="module")
def colonies():
    """Simulated. Colony B starts on the third occasion."""
    events = np.vstack(
        [events_of(1, [200] * 5, 0.85, 0.6), events_of(2, [0, 0, 200, 200, 200], 0.85, 0.6)]
    )
    return cr.Histories(events, covariates={"colony": ["A"] * 1000 + ["B"] * 600})


@pytest.mark.parametrize("phi", ["~ colony:time", "~ colony * time", "~ time + colony:time"])
def test_nothing_is_predicted_for_an_empty_cell(colonies, phi):
    model = cr.CJS(colonies, phi)
    for result in (model.mle(), model.fit(**QUIET)):
        table = result.predict("phi", {"colony": "B", "time": [1, 2, 3, 4]})
        assert table["note"].tolist() == ["not identifiable"] * 2 + [""] * 2
        assert table[["estimate", "sd", "lower", "upper"]][:2].isna().all(axis=None)
        fitted = result.estimates("phi").query("colony == 'B'")
        np.testing.assert_allclose(table["estimate"][2:], fitted["estimate"][:2])


def test_an_added_effect_speaks_of_every_cell_but_an_average_with_an_interaction_does_not(colonies):
    fits = {phi: cr.CJS(colonies, phi).mle() for phi in ("~ colony + time", "~ colony * time")}
    cell = {"colony": "B", "time": [1]}
    assert fits["~ colony + time"].predict("phi", cell)["estimate"].item() > 0.7
    averaged = cr.average(fits, "phi", cell)
    assert np.isnan(averaged["estimate"].item())
    assert marked(averaged) == [0]


@pytest.mark.parametrize("p", ["~ time:C(aware)", "~ time * aware"])
def test_no_animal_is_unaware_on_the_second_occasion(shearwaters, p):
    table = cr.CJS(shearwaters, "~ new", p).mle().predict("p", {"time": [2002]}).set_index("aware")
    assert table["estimate"].isna().to_dict() == {0: True, 1: False}


def test_a_plot_leaves_out_the_empty_cells(colonies):
    x = np.resize(np.arange(7), len(colonies.counts))
    data = cr.Histories(colonies.events, covariates=colonies.covariates.assign(x=x))
    ax = cr.CJS(data, "~ colony * time + x").mle().plot("phi", "time")
    assert [len(line.get_xdata()) for line in ax.lines] == [5, 3]
    plt.close("all")
