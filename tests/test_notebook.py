from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_tour_runs_and_shows_tables_and_a_plot():
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": ROOT}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    tables = [each["text/html"] for each in shown if "text/html" in each]
    assert len(tables) == 3 and any("image/png" in each for each in shown)
    assert "practice" in tables[0] and "ordering" in tables[1] and "policy_adapted" in tables[2]
