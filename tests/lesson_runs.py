"""Running a lesson in a kernel of its own, followed by some extra cells."""

import nbformat
from nbclient import NotebookClient

from epll_lab.teaching.lessons import read_lesson


def execute(source, folder, *, solutions, extra=()):
    notebook = read_lesson(source, solutions=solutions)
    notebook.cells += [nbformat.v4.new_code_cell(code) for code in extra]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return notebook


def outputs_of(notebook, kind):
    return [
        out for cell in notebook.cells for out in cell.get("outputs", []) if out.output_type == kind
    ]
