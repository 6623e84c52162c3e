"""What is declared about the package is so."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from support.files import ROOT

import bayescr as cr

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOADED_BY_NAME = {"h5netcdf"}
"""xarray's engine for saved fits."""


def imported():
    for path in (ROOT / "bayescr").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


def test_the_dependencies_are_exactly_what_is_imported():
    modules = set(imported()) - {*sys.stdlib_module_names, "bayescr", "distributed"}  # An extra.
    providers = packages_distributions()
    used = {providers[module][0].lower().replace("_", "-") for module in modules}
    assert used | LOADED_BY_NAME == {
        re.match(r"[\w-]+", line)[0] for line in PROJECT["dependencies"]
    }


def test_the_citation_is_of_this_version():
    assert f"\nversion: {cr.__version__}\n" in (ROOT / "CITATION.cff").read_text()
