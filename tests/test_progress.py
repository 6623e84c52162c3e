"""Slow steps show how far they have come, to a person and not to a log."""

import sys

import pytest

import bayescr as cr
from bayescr import progress


@pytest.mark.parametrize("is_terminal", [True, False])
def test_slow_steps_show_progress_in_a_terminal(is_terminal, monkeypatch, capsys, tmp_path):
    data = cr.CJS(cr.Histories.from_releases([30] * 7)).simulate(phi=0.8, p=0.6, seed=1)
    fit = cr.CJS(data).fit(seed=1, progressbar=False)
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    cr.compare({"a": fit, "b": fit})
    fit.report(tmp_path / "report.html")
    shown = capsys.readouterr().err
    for title in ("leaving out", "writing the report", "checking", "testing"):
        assert (title in shown) == is_terminal
