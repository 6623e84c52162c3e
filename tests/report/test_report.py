"""The report describes what was fitted, and is safe to open. The data are simulated."""

import functools
import html
import http.server
import os
import re
import shutil
import subprocess
import threading

import numpy as np
import pytest

import bayescr as cr

GROUPS = ["<script>", '"><img src=x onerror=console.error(1)>']


@pytest.fixture(scope="module")
def data():
    covariates = {"group": np.resize(GROUPS, 500), "<b>": np.resize([0, 1, 2], 500)}
    plan = cr.Histories(np.eye(6, dtype=int)[np.arange(500) % 5], covariates=covariates)
    return cr.CJS(plan, p="~ aware").simulate(phi=0.8, p=[0.3, 0.75], seed=1)


@pytest.fixture(scope="module")
def page(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    model = cr.CJS(data, "~ group", "~ aware", priors={"phi": cr.Prior(1, 0.5)})
    model.fit(draws=800, seed=7).report(path)
    return path


def test_it_has_every_section_and_is_not_replaced_unasked(page, data):
    text = html.unescape(page.read_text())
    sections = re.findall(r'<h2 id="(\w+)"', text)
    assert sections == [
        "findings",
        "estimates",
        "data",
        "tests",
        "model",
        "priors",
        "convergence",
        "checks",
        "methods",
    ]
    assert text.count('src="data:image/png') == 10
    assert "500 simulated animals" in text
    assert "for survival, typical logit from Normal(1, 0.5)" in text
    assert "4 chains of 800 draws after 1,000 of tuning, with seed 7" in text
    with pytest.raises(cr.InputError, match="exists already"):
        cr.CJS(data).mle().report(page)


def test_a_browser_shows_labels_as_text_and_asks_for_nothing_more(page, tmp_path):
    if not (browser := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update --enable-logging=stderr"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def visit(name):
        url = f"http://127.0.0.1:{server.server_port}/{name}"
        command = [browser, *flags.split(), f"--user-data-dir={tmp_path / name}", url]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)

    # A page with a fault in it shows that faults would be noticed.
    faulty = page.read_text().replace("<h1>", '<img src="extra.png"><h1>')
    page.with_name("faulty.html").write_text(faulty)
    handler = functools.partial(Handler, directory=page.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        good, bad = visit("report.html"), visit("faulty.html")
        server.shutdown()
    assert asked == ["/report.html", "/faulty.html"]
    assert "CONSOLE" in bad.stderr
    assert "CONSOLE" not in good.stderr
    assert "<td>&lt;script&gt;</td>" in good.stdout
    assert not re.search('<script|<img src="?x|<b>:', good.stdout)
    assert set(re.findall(r'(?:src|href)="(data:|#|[^"]*)', good.stdout)) == {"data:", "#"}


def test_the_command_writes_it_with_the_warnings_on_top(run, data, tmp_path):
    data.write(tmp_path / "birds.csv")
    assert run("fit", tmp_path / "birds.csv", "--draws", 50, "--seed", 1, "--out", tmp_path)[0] == 0
    top = (tmp_path / "report.html").read_text().split("<nav>")[0]
    assert "Simulated by bayescr" in top
    assert "effective sample size" in top
    assert "do not look like those that this model makes" in top
