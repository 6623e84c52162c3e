"""The methods paragraph is true of the data and the model. The data are simulated."""

import re

import numpy as np
import pandas as pd
import pytest
from support.simulator import QUIET, events_of, histories

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap
from bayescr.report.methods import methods

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")


@pytest.fixture(scope="module")
def data():
    return cr.Histories(events_of(1, [100] * 5, 0.8, lambda _, caught: 0.3 + 0.45 * caught))


def paragraph(model, **options):
    return methods(unwrap(model.mle(starts=1, **options)), None)[0]


@pytest.mark.parametrize(
    ("options", "said", "cited"),
    [
        ({}, "Survival (phi) was constant", set()),
        ({"p": "~ since", "memory": 2}, "aware for the next 2 occasions", {"Sanz-Aguilar"}),
        ({"tau": "~ 1", "transience": "state"}, "as a state at marking", {"Genovart"}),
        ({"phi": "~ new"}, "first interval after marking", {"Hines"}),
        ({"p": "~ mixture", "classes": 3}, "3 hidden classes", {"Pledger"}),
        ({"fixed": {"p": 0.5}}, "Capture was fixed at 0.5", set()),
        (
            {"phi": "~ time", "p": "~ time"},
            "determine survival in occasion 5 and capture in occasion 6",
            set(),
        ),
    ],
)
def test_the_methods_say_and_cite_what_was_fitted_and_no_more(data, options, said, cited):
    text, references = methods(unwrap(cr.CJS(data, **options).mle(starts=2)), None)
    assert said in text
    assert "prior" not in text
    names = ("Sanz-Aguilar", "Genovart", "Hines", "Pledger", "Hoffman", "Choquet")
    assert {name for name in names if name in "".join(references)} == cited


@pytest.mark.parametrize("loss", [0, 0.1])
def test_the_end_of_a_piece_is_no_loss(loss):
    rng, first = np.random.default_rng(1), np.repeat(range(5), 100)
    events, removed = histories(rng, first, 6, 0.8, 0.6, loss=loss)
    removed[-3:] = bool(loss)
    data = cr.Histories(events, removed=removed)
    text = paragraph(cr.CJS(data.split(), "~ new:newly_marked", "~ time + new"))
    assert "histories of 500 animals" in text
    assert re.findall(r"(\d+) of them were not", text) == ([str(removed.sum())] if loss else [])
    assert f"into {data.split().n_animals:,} pieces" in text
    assert "allows for transients" in text
    assert "transients" not in paragraph(cr.CJS(data.split(), "~ new"))


def test_dropped_first_captures_are_owned_up_to(data, tmp_path):
    cr.CJS(data.drop_first()).fit(**QUIET).save(tmp_path / "fit.nc")
    text = methods(unwrap(cr.load(tmp_path / "fit.nc")), None)[0]
    assert "histories of 500 animals" in text
    assert "dropped each animal's first capture" in text
    assert f"left {(data.events.sum(axis=1) > 1).sum()} animals" in text
    data.drop_first().write(tmp_path / "rest.csv")
    text = paragraph(cr.CJS(cr.read(tmp_path / "rest.csv")))
    assert "first capture, and these are the animals that were seen again" in text
    with pytest.raises(cr.InputError, match="and then split"):
        data.split().drop_first()
    assert "dropped" not in paragraph(cr.CJS(data.split()))


def test_transients_are_said_to_be_allowed_for_only_if_they_are(data):
    soi = pd.DataFrame({"soi": [1, -1, 0.5, 2, 0]}, range(1, 6))
    assert "first interval" not in paragraph(cr.CJS(data, "~ new:soi", time_covariates=soi))
    unequal = cr.Histories(data.events, intervals=[0.25, 0.75, 0.25, 0.75, 0.25])
    text = paragraph(cr.CJS(unequal, "~ new"))
    assert "transients were not allowed for" in text
    assert "Pradel et al. 1997" not in text


def test_a_c_hat_under_1_is_warned_of_and_not_called_widening(data):
    with pytest.warns(cr.BayesCRWarning, match="c_hat=0.58 is under 1, which narrows"):
        text = paragraph(cr.CJS(data), c_hat=0.58)
    assert "narrowed" in text
    assert "widened" not in text
    assert "widened for an overdispersion of 1.4" in paragraph(cr.CJS(data), c_hat=1.4)


def test_a_coefficient_inside_an_interaction_has_the_prior_that_is_stated(data):
    model = cr.CJS(data, "~ new * Time", "~ time * aware")
    text = methods(unwrap(model.fit(**QUIET)), None)[0]
    draws = Posterior.of_prior(unwrap(model), 40_000, 0).coefficient_draws()
    stated = re.findall(r"coefficient from Normal\(0, ([\d.]+)\)", text)
    for name, sd in zip(["phi:new", "phi:Time", "phi:new:Time", "p:aware"], stated, strict=True):
        assert draws[name].std() == pytest.approx(float(sd), rel=0.02)
    own = cr.CJS(data, p="~ time * aware", priors={"p:aware": cr.Prior(0, 1)})
    assert "each effect, averaged over its interactions, ~ Normal(0, 1)" in str(own)


def test_gaps_trap_effects_and_moves(data):
    cells = np.insert(data.events, 2, 0, axis=1).astype(object)
    cells[np.flatnonzero(cells[:100, 4] == 0), 4] = "."
    gaps = cr.Histories(cells, unsurveyed=[3])
    text = paragraph(cr.CJS(gaps, p="~ aware"))
    assert "no survey (3). On some occasions (5) not all" in text
    assert "next occasion, counting those without a survey" in text
    assert "for the next survey." in paragraph(cr.CJS(gaps, p="~ aware", across_gaps="lasts"))
    sites = data.events * np.random.default_rng(1).integers(1, 4, data.events.shape)
    text = paragraph(cr.Multistate(cr.Histories(sites, intervals=[2] * 5)))
    assert "Whatever their length, movement (psi) was from one occasion to the next" in text
    assert "multinomial logit" in text


def test_the_transience_paper_is_cited_as_published(data):
    references = methods(unwrap(cr.CJS(data, tau="~ 1").mle()), None)[1]
    for citation in (references[1], cr.models.published("transience2019_01").citation):
        assert "PLoS ONE 14(9): e0222241" in citation
        assert "doi:10.1371/journal.pone.0222241" in citation
        assert "reprint" not in citation


@pytest.mark.study
def test_every_kind_of_term_is_said_without_the_signs_of_a_formula(data):
    rng, size = np.random.default_rng(0), len(data.events)
    sex, mass = rng.choice(["F", "M", "U"], size), rng.uniform(5, 9, size)
    model = cr.CJS(
        cr.Histories(data.events, covariates={"sex": sex, "mass": mass}),
        "~ s(Age, by=sex) + I(mass > 7) + poly(Time, 2) + (0 + new + old | a | time)",
        "~ aware:isin(time, 3, 4) + offset(log(mass)) + rw1(cohort) + ar1(time) + I(mass^2)",
        missing={"sex": "estimate"},
        fixed={"p[time=6, aware=1]": 0.8},
        priors={"p:ar1(time)": cr.Prior(sd=0.3)},
    )
    text, references = methods(Posterior(unwrap(model), model.fit(20, 30, **QUIET).idata), None)
    assert not re.search(r"[~|\[*^_]|\w:\w|\b(s|I|C|poly|log|isin|rw1|ar1|offset)\(", text)
    for words in (
        "a penalised spline in age for each sex",
        "whether mass was over 7",
        "a random effect of occasion for newly marked animals",
        "with the logarithm of mass as an offset",
        "capture for trap-aware animals in occasion 6 was fixed at 0.8",
        f"sex was not known for {(sex == 'U').sum()} of 500 animals",
        "autoregressive effect of occasion in capture, sd from HalfNormal(0.3)",
    ):
        assert words in text
    assert {"Eilers", "Lewandowski"} <= {reference.split()[0] for reference in references}
