"""The command: what it prints, its flags, and its one line for bad input."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
import typer

import bayescr as cr
from bayescr.cli import app
from bayescr.wording import Option


def test_fit_prints_the_estimates(run, public):
    file = public("corys_shearwater.inp")
    status, out, _ = run("fit", file, "--phi", "~ new", "--p", "~ time + aware", "--seed", 1)
    assert status == 0
    assert float(re.search(r"phi\[new=0\] +(\S+)", out)[1]) == pytest.approx(0.87, abs=0.015)
    assert "p:aware" in out


def test_fit_by_maximum_likelihood_with_a_covariate_table(run, public, write):
    table = write("year;flood\n1981;0\n1982;1,0\n1983;1\n1984;0\n1985;0\n1986;0\n")
    options = ["--groups", "male,female", "--occasions", "1981-1987", "--time-covariates", table]
    status, out, _ = run("fit", public("dipper.inp"), "--phi", "~ flood", "--mle", *options)
    assert status == 0
    assert "deviance 660.103" in out
    assert "male (141)" in out


def test_check_prints_advice_or_json(run, public):
    file = public("corys_shearwater.inp")
    assert "Trap-happiness" in run("check", file)[1]
    assert json.loads(run("check", file, "--json")[1])["2.CT"]["df"] == 5


def test_demo_says_that_it_is_simulated_and_shows_the_bias(run):
    status, out, _ = run("demo")
    assert status == 0
    assert out.startswith("SIMULATED")
    true, plain, aware = re.search(r"marked before +(\S+) +(\S+) \S+ +(\S+)", out).groups()
    assert float(plain) < float(aware) == pytest.approx(float(true), abs=0.025)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", [], "data.txt: the file is empty"),
        ("101 1;\n11 1;\n110 1;\n", [], "data.txt, row 2"),
        ("101 1 7;\n110 2 9;\n", [], "--groups 2"),
        ("101 1;\n110 1;\n", ["--phi", "~ tim"], "Did you mean 'time'"),
        ("110 1;\n101 1;\n", ["--fix", "p=1"], "data.txt, row 2: the history 101 is impossible"),
        ("101 1;\n110 1;\n", ["--draws", "0"], "draws must be"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, write, content, options, message):
    status, _, error = run("fit", write(content), *options)
    assert status == 2
    assert error.count("\n") == 1
    assert message in error


def test_convert_then_fit_a_model_file_into_a_folder(run, public, write, tmp_path):
    birds, out = tmp_path / "birds.csv", tmp_path / "out"
    assert run("convert", public("dipper.inp"), birds, "--groups", "=SUM(A1),f")[0] == 0
    model = write('phi = "~ group"\npriors.phi = {lower = 0.3, upper = 0.8}\n', "m.toml")
    assert run("fit", birds, "--model", model, "--out", out, "--seed", 1)[0] == 0
    table = pd.read_csv(out / "estimates_phi.csv")
    assert table["group"].tolist() == ["'=SUM(A1)", "f"]
    assert table["estimate"].tolist() == pytest.approx(
        cr.load(out / "fit.nc").estimates("phi")["estimate"]
    )
    assert "--overwrite" in run("fit", birds, "--out", out)[2]
    assert "Put phi in that file" in run("fit", birds, "--model", model, "--phi", "~ 1")[2]


def test_a_folder_that_cannot_be_written_is_reported_before_sampling(run, write, monkeypatch):
    monkeypatch.setattr(cr.CJS, "fit", lambda *_, **__: pytest.fail("sampled first"))
    file = write("101 1;\n110 1;\n")
    status, _, error = run("fit", file, "--out", file / "results")
    assert (status, "cannot be made a folder" in error) == (2, True)


def test_simulate_then_compare_models_and_saved_fits(run, tmp_path, write):
    file, trap = tmp_path / "simulated.csv", write('p = "~ aware"', "trap.toml")
    truth = ["--value", "phi=0.85", "--value", "p[aware=0]=0.3", "--value", "p[aware=1]=0.8"]
    plan = ["--releases", "200,200,200,200,0", "--occasions", "2001-2005", "--seed", 1]
    assert run("simulate", file, "--p", "~ aware", *truth, *plan)[0] == 0
    expected = cr.CJS(cr.Histories.from_releases([200] * 4 + [0]), p="~ aware").simulate(
        phi=0.85, p=[0.3, 0.8], seed=1
    )
    assert (cr.read(file).events == expected.events).all()
    assert "Simulated" in run("check", file)[1]
    for flags in ([], ["--mle"]):
        status, out, _ = run(
            "compare",
            file,
            "--model",
            "transience2019_14",
            "--model",
            trap,
            *flags,
        )
        assert (status, out.split("\n")[1].split()[0]) == (0, str(trap))
    for name, formula in (("a", "~ 1"), ("b", "~ aware")):
        cr.CJS(cr.read(file), p=formula).fit(seed=1).save(tmp_path / f"{name}.nc")
    assert "b.nc" in run("compare", tmp_path / "a.nc", tmp_path / "b.nc")[1].split("\n")[1]
    assert run("compare", file)[0] == run("simulate", tmp_path / "x.inp", *truth)[0] == 2


def test_a_family_is_chosen_by_name_and_takes_its_own_arguments(run, write):
    file = write("1221 9;\n2112 8;\n1020 7;\n2010 6;\n1100 9;\n2200 9;\n0110 5;\n2000 9;\n")
    by_name, by_psi = (
        run("fit", file, "--mle", *flags)
        for flags in (["--family", "Multistate"], ["--psi", "~ state:to"])
    )
    assert by_name == by_psi
    assert "Multistate model" in by_name[1]
    out = run("fit", file, "--mle", "--family", "Multistate", "--set", "unobservable=gone")[1]
    assert "psi[state=1, to=gone]" in out
    for flags, message in (
        (["--family", "Multistat"], "Did you mean 'Multistate'?"),
        (["--family", "CJS", "--psi", "~ 1"], "--family CJS: unknown argument 'psi'"),
        (["--family", "Multievent"], "give that as --model"),
        (["--phi", "~ 1", "--set", "phi=~ time"], "give each argument once"),
        (["--family", "CJS", "--model", "trap2012_aware"], "Put family in that file"),
    ):
        status, _, error = run("fit", file, *flags)
        assert (status, message in error) == (2, True), error


def test_every_option_that_a_message_names_is_a_flag():
    source = "".join(path.read_text() for path in Path(cr.__file__).parent.rglob("*.py"))
    named = {
        Option(name).flag for name in re.findall(r"\b(?:Model)?Option\(['\"](\w+)['\"]", source)
    }
    commands = typer.main.get_command(app).commands.values()
    assert len(named) > 20
    assert named <= {flag for each in commands for option in each.params for flag in option.opts}


def test_a_users_own_text_is_not_taken_for_an_option(run, write):
    error = run("fit", write("ch,sex\n101,count=2\n110,COUNT=2\n011,count=2\n"))[2]
    assert "'COUNT=2' here and 'count=2' elsewhere. Pass --case merge if" in error
    with pytest.raises(cr.InputError, match="Pass case='merge' if"):
        cr.read(write("ch,sex\n101,m\n110,M\n011,m\n"))


@pytest.mark.parametrize(
    ("text", "value"), [("False", False), ("true", True), ("3", 3), ("a", "a")]
)
def test_set_gives_a_family_the_value_and_not_its_text(run, write, monkeypatch, text, value):
    def stop(self, data, share, **_):
        raise cr.InputError(f"got {share!r}")

    monkeypatch.setattr(cr.CJS, "__init__", stop)
    assert f"got {value!r}" in run("fit", write("101 1;\n110 1;\n"), "--set", f"share={text}")[2]


def test_an_argument_without_a_flag_is_suggested_with_set(run, write):
    error = run("fit", write("101 1;\n110 1;\n"), "--family", "Multistate")[2]
    assert "name a second state with --set unobservable=..." in error


def test_a_refit_leaves_no_table_of_the_old_fit_and_groups_have_a_total(run, public, tmp_path):
    file, out = public("dipper.csv"), tmp_path / "out"
    options = ["--mle", "--out", out, "--overwrite"]
    status, printed, _ = run("fit", file, "--family", "JollySeber", "--phi", "~ sex", *options)
    assert status == 0
    assert "Abundance of all groups" in printed
    each, total = (pd.read_csv(out / f"abundance{end}.csv") for end in ("", "_total"))
    sums = each[each["quantity"] == "N_t"].groupby("time")["estimate"].sum()
    assert total[total["quantity"] == "N_t"]["estimate"].tolist() == pytest.approx(sums.tolist())
    (out / "estimates_mine.csv").write_text("A table of the user's own.")
    assert run("fit", file, "--fix", "p=9e-1", *options)[0] == 0
    left = {path.stem for path in out.glob("[ae]*.csv")}
    assert left == {"estimates_phi", "estimates_p", "estimates_mine", "expected"}
