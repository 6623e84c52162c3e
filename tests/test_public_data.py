"""`make data` fetches what the tests need, and says what it could not."""

import hashlib

import pytest
from support import public_data
from support.server import serving


@pytest.mark.parametrize("name", [n for n, (_, sha256) in public_data.sources().items() if sha256])
def test_a_listed_checksum_is_that_of_the_file_that_the_tests_read(name, public):
    assert hashlib.sha256(public(name).read_bytes()).hexdigest() == public_data.sources()[name][1]


def test_fetching_keeps_what_is_right_and_names_the_rest(tmp_path, write, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    right = hashlib.sha256(write("101 1;", "a.inp").read_bytes()).hexdigest()
    bad = {"changed.inp": ("a.inp", "0" * 64), "gone.inp": ("b.inp", right)}
    target = tmp_path / "fetched"
    with serving(tmp_path) as host:
        assert len(public_data.fetch(bad, host, target)) == 2
        assert not target.exists()
        failures = public_data.fetch(bad | {"formats/good.inp": ("a.inp", right)}, host, target)
    assert [line.split()[0] for line in failures] == list(bad)
    assert [path.read_text() for path in target.rglob("*.inp")] == ["101 1;"]
