"""The notebooks are stored with clean outputs, and run in Jupyter without a warning."""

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
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    NotebookClient(fresh, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures_of_a_clean_run(fresh) == figures_of_a_clean_run(stored)
