"""Executes a notebook, and makes a page of it with what it showed. An error in a cell fails the build."""

import tempfile
from collections.abc import Iterator
from html import escape
from pathlib import Path

import nbformat
from nbclient import NotebookClient

SECONDS_A_CELL = 600


def page(path: Path) -> str:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=SECONDS_A_CELL, resources={"metadata": {"path": folder}}).execute()
    return "\n\n".join(part for cell in notebook.cells for part in _parts(cell))


def _parts(cell: nbformat.NotebookNode) -> Iterator[str]:
    yield f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source
    for output in cell.get("outputs", []):
        forms = output.get("data") or {"text/plain": output.text}
        shown = forms.get("text/html") or f"<pre>{escape(forms['text/plain'])}</pre>"
        yield f'<div class="output">{shown}</div>'
