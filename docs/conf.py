"""Sphinx's settings. The source is the whole repository, so that the same links work in both."""

from pathlib import Path
from typing import Any

import bayescr

project = "bayescr"
copyright = "2026, The bayescr developers"
release = bayescr.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
include_patterns = ["index.md", "CONTRIBUTING.md", "docs/**", "notebooks/*", "models/README.md"]
exclude_patterns = [".*", "build", "public_data", "docs/_templates"]
templates_path = [str(Path(__file__).with_name("_templates"))]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # Their outputs are stored, and make notebooks checks that they run.

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in a user's words.
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"bayescr {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_sidebars: dict[str, list[str]] = {"index": []}


def _list_the_notebooks(app: Any, name: str, source: list[str]) -> None:
    """Their page has plain links, which work in the repository too. The site needs a tree."""
    if name == "notebooks/README":
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n\n*\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _list_the_notebooks)
