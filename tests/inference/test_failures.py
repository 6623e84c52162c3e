"""When something goes wrong there is one clear error, and Python lives on."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.files import FIXTURES
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.inference.surface import raising_survival

DATA = 'cr.Histories(["111", "110", "101", "100"], counts=[16, 24, 4, 56])'


def python(code, **options):
    command = [sys.executable, "-c", f"import bayescr as cr\n{code}"]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@pytest.mark.study
def test_fits_need_no_folder_for_a_cache(tmp_path):
    # A file where each folder should be stops even a user who may write anywhere.
    package = tmp_path / "bayescr"
    shutil.copytree(Path(cr.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (package / "hmm" / "kernel" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(tmp_path / "home"))
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | home
    code = f"model = cr.CJS({DATA})\nprint(model.mle(), model.fit(seed=1))"
    done = python(code, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert "NUTS" in done.stdout
    assert "set the environment variable NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
@pytest.mark.study
def test_a_failed_allocation_stops_the_sampler_with_an_error():
    done = python(f"""
import gc, resource, time
import numpy as np
from bayescr.api.facade import unwrap
from bayescr.inference import nuts
model = cr.CJS({DATA})
compiled = nuts._on_kernel(unwrap(model), nuts.Frame(), nuts.Starts.of(unwrap(model)))
object.__setattr__(compiled.model, "initial_point_func", lambda seed: np.zeros(2))
resource.setrlimit(resource.RLIMIT_AS, (2**36, 2**36))
unwrap(model).likelihood.packed[0][1] = 2**32 - 1  # The kernel now asks for 100 GB.
try:
    nuts._run(unwrap(model), compiled, nuts.Tuning(0.8), nuts.Settings(), 1)
except MemoryError as error:
    print(error)
del model, compiled
gc.collect()
time.sleep(0.5)
""")
    assert (done.returncode, done.stderr.count("Traceback")) == (0, 0), done.stderr
    assert "The sampler ran out of memory" in done.stdout


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_a_prior_far_from_what_the_unit_of_time_needs_still_gives_a_fit():
    data = cr.Histories(events_of(1, [40] * 14, 0.9, 0.5), intervals=[365] * 14)
    fit = cr.CJS(data, priors={"phi": cr.Prior(0, 1.5)}).fit(**QUIET)
    assert (fit.draws("phi") ** 365).mean().item() == pytest.approx(0.9, abs=0.03)


def test_histories_that_no_start_makes_possible():
    model = cr.CJS(cr.Histories(["111", "101"]), priors={"p": cr.Prior(-5000, 0.1)})
    with pytest.raises(cr.InputError, match="No starting values"):
        model.fit(**QUIET)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_too_few_draws_to_compare():
    data = cr.Histories(events_of(1, [50] * 3, 0.7, 0.6))
    fits = {phi: cr.CJS(data, phi).fit(20, 50, 1, **QUIET) for phi in ("~ 1", "~ new")}
    with pytest.raises(cr.InputError, match="20 draws in all"):
        cr.compare(fits)


@pytest.mark.parametrize("share", [0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9])
def test_a_saved_fit_whose_tail_is_zeroed(share, write):
    raw = (FIXTURES / "simulated_format1_pymc6.nc").read_bytes()
    lost = int(len(raw) * share)
    with pytest.raises(cr.InputError, match="is not a whole fit"):
        cr.load(write(raw[:-lost] + bytes(lost), "fit.nc"))


def test_survival_can_be_raised_for_a_start_without_an_intercept():
    model = cr.CJS(cr.Histories(["111", "101"], covariates={"x": [1, 2]}), "~ 0 + x")
    # The least-squares slope of (1, 1) on (1, 2).
    np.testing.assert_allclose(raising_survival(unwrap(model)), [3 / 5, 0])


def test_a_fit_imports_no_more_than_it_needs_and_nutpie_still_finds_arviz():
    done = python(f"""
import sys
fit = cr.CJS({DATA}).fit(seed=1)
is_old = "arviz" in sys.modules and sys.modules["arviz"].__version__.startswith("0.")
assert is_old or not {{"arviz", "pymc", "matplotlib"}} & {{*sys.modules}}
import arviz, nutpie
assert sys.modules["nutpie.sample"].arviz.ess is arviz.ess
""")
    assert done.returncode == 0, done.stderr
