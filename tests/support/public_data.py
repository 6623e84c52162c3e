"""Where the public data are, and `make data`, which fetches them."""

import os
import shutil
import sys
import tomllib
from pathlib import Path

import pooch

import bayescr as cr
from support.files import FIXTURES, ROOT

FETCHED = ROOT / "public_data"


def folder():
    """That of BAYESCR_DATA; or else the fetched one; or else one that is shared by checkouts."""
    usual = FETCHED if FETCHED.is_dir() else ROOT.parent / "shared" / "data"
    return Path(os.environ.get("BAYESCR_DATA", usual))


def sources():
    """Each file's address and checksum."""
    listed = tomllib.loads((FIXTURES / "public_data.toml").read_text())
    found = {each.file: (each.address, each.sha256) for each in cr.datasets._SOURCES.values()}
    return found | {name: (each["address"], each.get("sha256")) for name, each in listed.items()}


def fetch(files, host, target):
    """Fetch those that are not there yet, and return what went wrong."""
    failures = []
    for name, (address, sha256) in files.items():
        path = target / name
        try:
            pooch.retrieve(f"{host}/{address}", sha256, path.name, path.parent)
        except (OSError, ValueError) as error:
            failures.append(f"{name} was not fetched from {host}/{address}: {error}")
    if not any(path.is_file() for path in target.rglob("*")):
        shutil.rmtree(target, ignore_errors=True)  # An empty one would hide a shared folder.
    return failures


if __name__ == "__main__":
    sys.exit("\n".join(fetch(sources(), cr.datasets._HOST, FETCHED)) or None)
