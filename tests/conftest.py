import json
import os
import sys

import matplotlib
import matplotlib.pyplot as plt
import pytest
from support import public_data
from support.files import FIXTURES

matplotlib.use("Agg")
# Compiling a graph takes far longer than running it here. Tests that go through nutpie still do.
os.environ.setdefault("PYTENSOR_FLAGS", "mode=FAST_COMPILE,cxx=")

DATA = public_data.folder()


@pytest.fixture(scope="session")
def public():
    """The path of a public data file, which is not part of the repository."""

    def find(name):
        assert name in public_data.sources(), f"Add {name} to public_data.toml, for make data."
        if not (DATA / name).exists():
            outcome = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            outcome(f"{name} is not in {DATA}; run make data, or set BAYESCR_DATA")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def converted():
    """A folder of data that were converted from other programs' files, with their results."""

    def find(name):
        if not (DATA / name).is_dir():
            outcome = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            outcome(f"{name}/ is not in {DATA}, and make data cannot fetch it; set BAYESCR_DATA")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def reference():
    return json.loads((FIXTURES / "reference.json").read_text())


@pytest.fixture(scope="session")
def shearwaters(public):
    import bayescr as cr

    return cr.read(public("corys_shearwater.inp"), occasions=range(2001, 2009))


@pytest.fixture(scope="session")
def soi(public):
    import numpy as np
    import pandas as pd

    table = np.loadtxt(public("soi_cru.dat"))
    return pd.DataFrame({"soi": table[:, 13]}, table[:, 0].astype(int)).loc[2001:2008]


@pytest.fixture(scope="session")
def storks(public):
    """The histories, and standardised rainfall at Kita for each interval."""
    import numpy as np
    import pandas as pd

    import bayescr as cr

    rain = np.loadtxt(public("stork_rainfall.txt"))[:, 5]
    kita = pd.DataFrame({"kita": (rain - rain.mean()) / rain.std(ddof=1)}, range(1, 17))
    return cr.read(public("stork.txt")), kita


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def run(monkeypatch, capsys):
    """Run the command, for its exit status, its output and its errors."""
    from bayescr.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayescr", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def with_data(public, monkeypatch):
    """Let `bayescr.datasets` find the public data."""
    monkeypatch.setenv("BAYESCR_DATA", str(public("soi_cru.dat").parent.resolve()))
