"""Running a lesson in a kernel of its own, followed by some extra cells."""

import nbformat
from nbclient import NotebookClient

from epll_lab.teaching.lessons import read_lesson

WARM_UP = """
import numpy as np, epll_lab as el
el.denoise(np.eye(20), 0.1)
for rule in ("best", "sgp", "l1", "lut", "gisa"):
    el.denoise(np.eye(20), 0.1, method=rule)
el.denoise(np.eye(20), 0.1, method="ksvd")
bank = el.snis.PatchBank.from_images([np.eye(12)])
for likelihood in (el.snis.Gaussian(0.1), el.snis.Poisson(1)):
    for method in ("snis", "paper", "uniform"):
        el.snis.restore(np.eye(12), likelihood, bank, method=method)
el.snis.restore(np.eye(12), el.snis.Gaussian(0.1), bank, method="mc-nlm")
mixture = el.gmm.fit_mixture(np.eye(4), 4, steps=1)
el.gmm.build_tree(mixture)
"""


def execute(source, folder, *, solutions, extra=()):
    notebook = read_lesson(source, solutions=solutions)
    notebook.cells += [nbformat.v4.new_code_cell(code) for code in extra]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return notebook


def outputs_of(notebook, kind):
    return [
        out for cell in notebook.cells for out in cell.get("outputs", []) if out.output_type == kind
    ]
