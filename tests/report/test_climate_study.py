"""From field records and a monthly index to a report. The birds and the index are simulated."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit
from support.figures import faults
from support.simulator import histories

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.analysis.sensitivity import with_scaled_priors
from bayescr.api.facade import unwrap
from bayescr.report.findings import summarised

YEARS = range(2001, 2017)
MONTHLY = np.random.default_rng(0).normal(0, 2, (20, 12)).round(3)
WINTERS = np.hstack([MONTHLY[1:17, 11:], MONTHLY[2:18, :3]]).mean(axis=1)


@pytest.fixture(scope="module")
def birds():
    rng = np.random.default_rng(1)
    first, sex = rng.integers(15, size=700), rng.choice(["F", "M"], 700)

    def phi(t, age):
        return expit(1.8 - 0.8 * (age == 0) + 0.4 * WINTERS[t])

    events, _ = histories(rng, first, 16, phi, lambda _, caught: 0.4 + 0.3 * caught)
    return events, np.where(events.sum(axis=1) > 1, sex, "U")


@pytest.fixture
def files(birds, write):
    events, sex = birds
    rows = [f"R{i},{YEARS[t]}-06-{10 + i % 19},{sex[i]}" for i, t in np.argwhere(events)]
    months = [f"{2000 + k} " + " ".join(map(str, row)) for k, row in enumerate(MONTHLY)]
    return write("\n".join(["ring,date,sex", *rows]), "birds.csv"), write(
        "\n".join(months), "soi.dat"
    )


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


@pytest.mark.study
def test_one_command_gives_a_report_that_can_be_read(run, files, tmp_path, monkeypatch):
    found, save = [], Figure.savefig

    def checked(figure, *arguments, **options):
        save(figure, *arguments, **options)
        found.append(faults(figure))

    monkeypatch.setattr(Figure, "savefig", checked)
    out, options = tmp_path / "out", f"--season May-Jul --index soi={files[1]} --window Dec-Mar"
    options += " --phi ~new+sex+soi+(1|time) --p ~aware --impute sex --prior phi:soi=Normal(0,0.5)"
    options += (
        f" --sensitivity --other-prior phi:soi=Normal(0,0.05) --draws 100 --seed 1 --out {out}"
    )
    assert run("fit", files[0], *options.split())[0] == 0
    assert len(found) >= 12
    assert [fault for each in found for fault in each] == []

    fit, page = cr.load(out / "fit.nc"), (out / "report.html").read_text()
    table = pd.read_csv(out / "estimates_phi.csv").query("new == 1 and sex == 'F'")
    assert table["time"].tolist() == list(YEARS[:-1])
    np.testing.assert_allclose(table["soi"], WINTERS[:-1])
    assert not re.search(r"\d\.\d{9}", re.sub('src="[^"]*"', "", page))

    opening, rest = page.split('<h2 id="estimates">')
    assert opening.count("<img") == 1
    ratio = np.exp(fit.coefficients().loc["phi:soi", "estimate"] * WINTERS[:-1].std())
    assert f"higher where soi was higher: the odds ratio was {ratio:.2f}" in words(opening)
    assert f"soi explained {100 * fit.explained_variance('phi')['estimate'].item():.0f}%" in opening
    assert re.search(r"The Bayes factor was .*, which is strong evidence for", opening)
    assert re.search(r"Normal\(0,0.05\)\) moved the effect of soi on survival", opening)
    assert "<details><summary>Table of survival (58 rows)" in rest
    assert "its mean from December of that year to the following March" in rest
    assert "for soi in survival, each coefficient from Normal(0, 0.5)" in rest

    shown = [words(x) for x in re.findall('<p class="warning"><b>Warning:</b>(.*?)</p>', page)]
    assert shown == (out / "warnings.txt").read_text().splitlines() != []
    assert pd.read_csv(out / "sensitivity.csv")["prior"].nunique() == 4
    assert len(pd.read_csv(out / "sex_imputed.csv")) == 700


def test_priors_half_as_wide_are_so(birds):
    model = unwrap(cr.CJS(cr.Histories(birds[0]), "~ new + (1 | time)"))
    usual, half = (
        pd.DataFrame(Posterior.of_prior(each, 50, 0).coefficient_draws())
        for each in (model, with_scaled_priors(model)["half as wide"])
    )
    pd.testing.assert_frame_equal(half, usual / 2)


def test_a_slope_in_an_interaction_is_given_for_each_group(birds):
    times = pd.DataFrame({"soi": WINTERS + 10}, range(1, 17))
    best = cr.CJS(cr.Histories(birds[0]), "~ new * soi", time_covariates=times).mle()
    _, new, soi, both, _ = best.coefficients()["estimate"]
    found, winters = summarised(unwrap(best), None, None), times["soi"][:-1]
    ends, sd = winters.mean() + np.array([-1, 1]) * winters.std(ddof=0), winters.std(ddof=0)
    expected = [*(new + both * ends), soi * sd, (soi + both) * sd]
    np.testing.assert_allclose(np.log(found.effects["estimate"]), expected)
    assert found.effects.index[3].endswith("in soi, for newly marked animals")
    assert "Test it with cr.anodev" in found.warnings[0]


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"phi": "~ new + Age"}, "went with being newly marked and age is shown", "odds ratio"),
        ({"p": "~ offset(soi) + soi"}, "went with soi is shown", "odds ratio"),
        ({"phi": "~ I(new * soi)"}, "being newly marked and soi is shown", "function"),
        ({"phi": "~ new", "fixed": {"phi[new=0, time=3]": 0.1}}, "leaving aside the", "up to"),
        ({"phi": "~ C(min(Age, 2))"}, "for age 2 or more than for age 0", "up to"),
        ({"p": "~ since", "memory": 2}, "last caught 3 or more occasions before", "since"),
        ({"p": "~ new", "split": True}, "higher for animals caught last time", "newly marked"),
    ],
)
def test_no_sentence_says_more_than_the_model_does(birds, options, said, unsaid):
    data, times = cr.Histories(birds[0]), pd.DataFrame({"soi": WINTERS}, range(1, 17))
    model = cr.CJS(
        data.split() if options.pop("split", False) else data, **options, time_covariates=times
    )
    text = str(summarised(unwrap(model.mle(starts=1)), None, None).paragraphs)
    assert said in text
    assert unsaid not in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--index soi={soi}", "needs the months to average"),
        ("--index {soi} --window Jan", "give the name that formulas use"),
        ("--window Dec-Mar", "goes with --index"),
        ("--time-covariates {soi}", "Use --index soi=soi.dat --window Dec-Mar"),
        ("--phi ~sex --missing U", "Impute it with --impute sex"),
        ("--prior phi=Normal(1)", "Normal takes mu, sigma"),
        ("--prior phi=Betta(8,2)", "Did you mean 'Beta'"),
        ("--prior phi=0.8", "write a prior as"),
        ("--other-prior phi:soi=Normal(0,1)", "unknown name 'phi:soi'"),
        ("--mle --sensitivity", "no priors to vary"),
    ],
)
def test_mistakes_name_the_flag_that_mends_them(run, files, options, message):
    status, _, error = run(
        "fit", files[0], "--season", "May-Jul", *options.format(soi=files[1]).split()
    )
    assert (status, message in error) == (2, True), error
