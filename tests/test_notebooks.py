"""The notebooks are stored with clean outputs, and run in Jupyter without a warning."""

import re

import nbformat
import pytest
from support.files import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def figures_of_a_clean_run(notebook):
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@each_notebook
def test_it_is_stored_with_its_outputs_and_a_conclusion(path):
    notebook = nbformat.read(path, 4)
    assert figures_of_a_clean_run(notebook) > 0
    assert "## Conclusion" in notebook.cells[-1].source


@each_notebook
@pytest.mark.notebook
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_it_runs(path, with_data, tmp_path, monkeypatch):
    from nbclient import NotebookClient

    for name in ("MPLBACKEND", "PYTENSOR_FLAGS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TQDM_DISABLE", "1")  # A slow machine would show progress bars.
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    NotebookClient(fresh, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures_of_a_clean_run(fresh) == figures_of_a_clean_run(stored)


N = r"(-?\d+(?:\.\d+)?)"
SOURCES = {
    "01": {
        "56%": rf"upper\n0 +{N}",
        "51": rf"upper\n0 +\S+ +\S+ +{N}",
        "61%": rf"upper\n0 +\S+ +\S+ +\S+ +{N}",
    },
    "02": {
        "0.87": rf"trap2012_aware +published .*\n +mle\(\) .*\) +{N}",
        "0.84": rf"trap2012_no_trap published .*\n +mle\(\) .*\) +{N}",
    },
    "03": {"0.85": rf"ignored phi +{N}", "0.90": rf"simulate\(phi={N}"},
    "04": {
        "-0.22": rf"with year effects +{N}",
        "-0.62": rf"with year effects +\S+ +\S+ +{N}",
        "0.27": rf"with year effects +\S+ +\S+ +\S+ +{N}",
        "1.0": rf"\n1 +0.3 +{N}",
        "0.42": rf"\n2 +1.0 +{N}",
        "one study in five": rf"power\nphi:soi(?: +\S+){{7}} +{N}",
    },
    "05": {},
    "06": {
        "0.90": rf"\nplain +{N}",
        "0.95": rf"\ntwo classes +{N}",
        "0.96": rf"\ntwo classes, trap-happy +{N}",
        "a quarter": rf"pi\[mixture=2\] +{N}",
    },
    "07": {
        "0.85": rf"phi\[new=0\] +{N}.*\n.*\nepsilon",
        "0.2": rf"\npsi +{N} +\S+ +\S+ +\S+$",
        "0.3": rf"\nepsilon +{N}",
        "four in five": rf"delta\[state=2\] +{N}",
    },
    "08": {
        "60": rf"\n{N} +\S+ +\S+ +\S+ +\S+ *\n120",
        "30": rf"birds a year *\n{N}",
        "0.12": rf"\n60 +\S+ +\S+ +{N}",
        "four times in five": rf"\n60 +\S+ +\S+ +\S+ +{N}",
    },
    "09": {
        "12%": rf"first-year survival +\S+ +\S+ +{N}",
        "36%": rf"adult survival +\S+ +\S+ +{N}",
        "0.28": rf"\nimmigration +\S+ +\S+ +{N}",
    },
    "10": {
        "38": rf"\n~ 1 +{N}",
        "40": rf"\n~ 1 +\S+ +\S+ +{N}",
        "47": rf"\+ mass +{N}",
        "39": rf"\+ mass +\S+ +{N}",
        "74": rf"\+ mass +\S+ +\S+ +{N}",
        "109": rf"N_t +1986 +{N}",
        "56": rf"time *\n1 +{N}",
        "60": rf"time *\n1 +\S+ +{N}",
    },
}
"""Each figure of a conclusion, and where the notebook's code and outputs have it."""
IN_WORDS = {"one study in five": 0.2, "a quarter": 0.25, "four times in five": 0.8}
IN_WORDS |= {"four in five": 1 - 0.8}  # Those whose state is recorded are the rest.


@each_notebook
def test_the_figures_of_its_conclusion_are_those_of_its_outputs(path):
    *cells, conclusion = nbformat.read(path, 4).cells
    shown = "\n".join(
        text
        for cell in cells
        if cell.cell_type == "code"
        for text in [cell.source, *(o.get("text") or o.data["text/plain"] for o in cell.outputs)]
    )
    # Code, links, years and the names of tests are no figures.
    prose = re.sub(r"`[^`]*`|\[[^]]*\]\([^)]*\)|\b(19|20)\d\d\b|\d\.[A-Z]+", "", conclusion.source)
    sources = SOURCES[path.name[:2]]
    assert set(re.findall(r"-?\d+(?:\.\d+)?%?", prose)) == set(sources) - set(IN_WORDS)
    for figure, pattern in sources.items():
        found = float(re.search(pattern, shown, re.MULTILINE)[1])
        if figure in IN_WORDS:
            assert figure in prose
            assert found == pytest.approx(IN_WORDS[figure], abs=0.05), figure
        else:
            is_percent = figure.endswith("%") or (f"{figure} to" in prose and "." not in figure)
            digits = len(figure.partition(".")[2])
            assert round(found * (100 if is_percent else 1), digits) == float(figure.strip("%"))
