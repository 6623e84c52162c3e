"""Abundance in pictures, the report, the command and studies. Data are simulated unless read."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support.figures import faults
from support.populations import population
from support.simulator import QUIET

import bayescr as cr


@cache
def birds():
    made = population(1, [300, *[120] * 5], 0.75, 0.5, tau=0.3)
    sex = np.resize(["F", "M"], len(made.present))
    return made.histories(covariates={"sex": sex}, occasions=range(2001, 2007))


@pytest.mark.filterwarnings("ignore:The data cannot determine", "ignore:Estimated at 0 or 1")
def test_the_picture_has_the_tables_numbers_and_crosses_out_the_confounded():
    best = cr.JollySeber(birds(), *["~ sex * time"] * 3).mle()
    rows, ax = best.abundance().query("quantity == 'N_t'"), best.plot_abundance()
    drawn = {marker: [] for marker in "osx_"}
    for line in ax.lines:
        drawn.get(line.get_marker(), []).extend(line.get_ydata())
    is_known = rows["note"] != "not identifiable"
    np.testing.assert_allclose(drawn["o"] + drawn["s"], rows["estimate"][is_known])
    assert len(drawn["x"]) == (~is_known).sum() == 4
    assert sum(drawn["_"]) == birds().events.sum()
    assert not faults(ax.figure)
    assert not faults(best.plot_abundance("lambda", by=[]).figure)
    with pytest.raises(cr.InputError, match="unknown quantity 'Nt'"):
        best.plot_abundance("Nt")


def test_a_number_that_rests_on_capture_at_a_boundary_has_no_interval():
    with pytest.warns(cr.BayesCRWarning, match=r"Estimated at 0 or 1.*p\[time=2001\]"):
        best = cr.JollySeber(birds(), "~ sex", "~ time", "~ time").mle()
    rows = best.abundance([]).query("quantity == 'N_t'")
    assert (
        (rows["note"] == "on a boundary").tolist()
        == rows["sd"].isna().tolist()
        == [True, *[False] * 5]
    )


@pytest.mark.study
def test_the_command_gives_it_in_print_in_a_table_and_in_the_report(run, tmp_path):
    birds().write(tmp_path / "birds.csv")
    flags = ["--f", "sex", "--tau", "~ 1", "--phi", "sex", "--seed", 1, "--out", tmp_path / "out"]
    status, out, errors = run(
        "fit", tmp_path / "birds.csv", *flags, "--draws", 500, "--sensitivity"
    )
    assert status == 0, errors
    fit, page = cr.load(tmp_path / "out" / "fit.nc"), (tmp_path / "out" / "report.html").read_text()
    table, total = fit.abundance(), fit.abundance([]).iloc[0]
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out" / "abundance.csv")["estimate"], table["estimate"]
    )
    assert re.search(rf"\n +N +F +{table['estimate'][0]:.0f} ", out)
    assert "or {estimate:.0f} ({lower:.0f} to {upper:.0f}) in all".format(**total) in page
    present = fit.abundance([]).query("quantity == 'N_t'")["estimate"]
    assert re.search(rf"present in all was lowest in [^,]*, at {present.min():.0f} ", page)
    assert "Transience among the arrivals was" in page
    for words in (
        "recruitment per head (Pradel 1996)",
        "in proportion to its inverse",
        "numbers of animals that other priors",
    ):
        assert words in page


def test_the_command_counts_from_a_cjs_fit_if_asked(run, tmp_path):
    birds().write(tmp_path / "birds.csv")
    said = [run("fit", tmp_path / "birds.csv", "--mle", *flag)[1] for flag in ([], ["--abundance"])]
    assert ["N_t 2002" in out for out in said] == [False, True]
    assert "--full goes with --mle" in run("fit", tmp_path / "birds.csv", "--full")[2]


def test_a_full_likelihood_is_saved_as_such(tmp_path):
    best = cr.JollySeber(birds(), p="~ sex").mle(full=True)
    best.save(tmp_path / "fit.nc")
    again = cr.load(tmp_path / "fit.nc")
    assert (str(again), again.n_parameters) == (str(best), 6)
    assert again.abundance().equals(best.abundance())


def test_arviz_gets_n_and_simulated_first_captures():
    fit = cr.JollySeber(birds()).fit(**QUIET)
    groups = fit.to_arviz(["posterior_predictive"], draws=25)
    assert float(groups["posterior"]["N"].median()) == pytest.approx(
        fit.abundance()["estimate"][0], rel=0.02
    )
    histories = groups["posterior_predictive"]["histories"]
    assert histories.any("occasion").all()
    assert float(histories.sel(occasion=2001).sum("animal").std()) > 5


def test_a_study_judges_n_and_shows_what_a_plain_model_costs():
    plan = cr.Histories.from_releases([1] * 5)
    truth, model = {"N": 800, "p[aware=0]": 0.3, "p[aware=1]": 0.7}, cr.Closed(plan, "~ aware")
    options = {"chains": 2, "cores": 1, "progressbar": False}
    right, plain = (
        cr.recovery(model, truth, 8, fitted=own, **options).table.loc["N"]
        for own in (None, cr.Closed(plan))
    )
    assert (right["true"], plain["true"], plain["coverage"]) == (800, 800, 0)
    assert abs(right["bias"]) < 3 * right["bias_se"] < -plain["bias"]


@pytest.mark.study
def test_calibration_rejects_the_n_of_a_model_without_the_trap_effect():
    plan = cr.Histories.from_releases([200, 0, 0, 0, 1])
    made = cr.Closed(plan, "~ aware", priors={"p": cr.Prior(0, 0.3), "p:aware": cr.Prior(1.5, 0.3)})
    found = cr.calibrate(made, 30, fitted=cr.Closed(plan), chains=2, cores=1, progressbar=False)
    assert "N (estimates too low)" in found.conclusions[0]


def test_the_real_mice_give_huggins_estimate_and_the_voles_have_their_sessions(with_data):
    mice, voles = cr.datasets.load("deermice"), cr.datasets.load("voles")
    best = cr.Closed(mice, "~ sex + age_class + mass").mle()
    assert best.abundance([])["estimate"].item() == pytest.approx(39.85, abs=0.01)  # VGAM's.
    assert cr.RobustDesign(voles).mle().abundance()["time"].tolist()[:6] == [1, 2, 3, 4, 5, 6]


def two_sexes(seed, **animals):
    """Simulated. The sexes are alike."""
    events = population(seed, **animals).histories().events
    return cr.Histories(events, covariates={"sex": np.resize(["F", "M"], len(events))})


def test_counting_apart_what_the_model_treats_alike_warns():
    best = cr.Closed(two_sexes(0, arrivals=[200, 0, 0, 0], phi=1.0, p=0.4)).mle()
    with pytest.warns(cr.BayesCRWarning, match="same capture for every sex"):
        best.abundance(by="sex")


def test_groups_that_stay_unlike_but_arrive_alike_warn():
    data = two_sexes(0, arrivals=[300, 90, 90, 90, 90], phi=0.7, p=0.5)
    with pytest.warns(cr.BayesCRWarning, match="phi goes by sex but entry does not"):
        cr.JollySeber(data, phi="~ sex").mle().abundance()
    assert len(cr.JollySeber(data, phi="~ sex", entry="~ sex").mle().abundance())


def test_transients_that_the_model_lacks_are_named_by_the_tests_and_the_numbers():
    data = two_sexes(0, arrivals=[400, *[300] * 5], phi=0.8, p=0.5, tau=0.5)
    assert 'entry="~ time", tau="~ 1"' in cr.gof.check(data, closed=True).models[0]
    with pytest.warns(cr.BayesCRWarning, match='3.SR, z = .*tau="~ 1"'):
        cr.JollySeber(data, entry="~ time").mle().abundance()
    with pytest.warns(cr.BayesCRWarning, match="tau is fixed, but tau_start is not"):
        cr.JollySeber(data, tau="~ 1", fixed={"tau": 0.5})
