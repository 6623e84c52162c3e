"""A study's result depends on its seed only: not on its workers, nor on being killed."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest
import xarray as xr

import bayescr as cr
from bayescr import batch
from bayescr.api.facade import unwrap
from bayescr.calibration.pair import Pair

SETUP = """
import bayescr as cr
model = cr.CJS(cr.Histories.from_releases([40] * 4 + [0]), p="~ aware")
quick = {"chains": 2, "tune": 150, "seed": 3, "progressbar": False}
"""
exec(SETUP, names := {})
MODEL, QUICK = names["model"], names["quick"]
VALUES = {"phi": 0.8, "p": [0.4, 0.7]}
DATA = MODEL.simulate(VALUES, seed=1)
MODELS = {"plain": cr.CJS(DATA), "spline": cr.CJS(DATA, p="~ bs(Time, df=3)")}


@pytest.fixture(scope="module")
def serial():
    return cr.calibrate(MODEL, 40, cores=1, **QUICK)


def assert_same(a, b):
    for table in ("table", "ranks", "replicates"):
        pd.testing.assert_frame_equal(getattr(a, table), getattr(b, table), check_exact=True)


@pytest.mark.study
def test_a_study_killed_halfway_resumes_to_the_same_result(serial, tmp_path, monkeypatch):
    # The script has no guard round its main code, as ecologists' scripts have none.
    script = tmp_path / "study.py"
    script.write_text(f"{SETUP}cr.calibrate(model, 40, cores=2, folder={str(tmp_path)!r}, **quick)")
    process = subprocess.Popen([sys.executable, script], start_new_session=True)
    while sum(f.read_text().count("\n") for f in tmp_path.glob("*.jsonl")) < 15:
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    (journal,) = tmp_path.glob("*.jsonl")
    journal.write_text(journal.read_text()[:-20])  # As if the kill came in the middle of a line.
    kept, made, real = journal.read_text().count("\n") - 1, [], Pair.fitted
    monkeypatch.setattr(Pair, "fitted", lambda *a: made.append(1) or real(*a))
    for _ in range(2):
        assert_same(cr.calibrate(MODEL, 40, cores=1, folder=tmp_path, **QUICK), serial)
        assert 14 <= kept < 39
        assert len(made) == 40 - kept


@pytest.mark.study
def test_threads_give_the_same_and_another_seed_does_not(serial):
    with ThreadPoolExecutor(3) as executor:
        assert_same(cr.calibrate(MODEL, 40, executor=executor, **QUICK), serial)
    other = cr.calibrate(MODEL, 10, cores=1, **QUICK | {"seed": 4})
    assert not other.ranks.equals(serial.ranks[:10])


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::bayescr.BayesCRWarning")
@pytest.mark.study
def test_a_dask_cluster_gives_the_same(serial):
    from distributed import LocalCluster

    fit, priors = MODELS["plain"].fit(**QUICK), {"wide": {"phi": cr.Prior(0, 4)}}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        address = cluster.scheduler_address
        assert_same(cr.calibrate(MODEL, 40, executor=address, **QUICK), serial)
        with cluster.get_client() as client:
            fits = cr.fit_all(MODELS, executor=client, **QUICK)
        grid = fit.compare_priors(priors, executor=address)
    for name, model in MODELS.items():
        xr.testing.assert_equal(fits[name].idata, model.fit(**QUICK).idata)
    assert grid.table.equals(fit.compare_priors(priors).table)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_a_set_of_models_refits_only_what_changed(tmp_path, monkeypatch):
    first = cr.fit_all(MODELS, folder=tmp_path, **QUICK)
    made, real = [], batch.sample
    monkeypatch.setattr(batch, "sample", lambda m, s: made.append(m) or real(m, s))
    changed = MODELS | {"plain": cr.CJS(DATA, priors={"phi": cr.Prior(0, 1)})}
    second = cr.fit_all(changed, folder=tmp_path, **QUICK)
    assert made == [unwrap(changed["plain"])]
    assert second["spline"].summary().equals(first["spline"].summary())


def test_a_folder_never_answers_for_another_study(tmp_path, capsys, monkeypatch):
    def power(values, **options):
        return cr.power(MODEL, values, 10, cores=1, **options).table

    power(VALUES, folder=tmp_path)
    assert "10/10" in capsys.readouterr().err
    other = {"phi": 0.95, "p": [0.1, 0.9]}
    assert power(other, folder=tmp_path).equals(power(other))
    for pvalue, expected in ((0.5, 0), (0.01, 1)):
        test = partial(lambda data, answer: answer, answer=pvalue)
        assert power(VALUES, test=test, folder=tmp_path)["power"].item() == expected

    def unseen_change(data):
        return float(os.getenv("ANSWER", "0.5"))

    power(VALUES, test=unseen_change, folder=tmp_path)
    monkeypatch.setenv("ANSWER", "0.01")
    with pytest.raises(cr.InputError, match="your code or its libraries have changed"):
        power(VALUES, test=unseen_change, folder=tmp_path)
