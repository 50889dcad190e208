"""Each lesson runs cleanly in both copies, its panels survive each control, and its claims hold."""

import ast
import re
import symtable
from collections import Counter

import pytest
from lesson_claims import CLAIMS
from lesson_runs import WARM_UP, execute, outputs_of
from support import run_python

from epll_lab.teaching.exercises import EXERCISES
from epll_lab.teaching.lessons import lesson_sources, read_lesson

each_lesson = pytest.mark.parametrize("source", lesson_sources(), ids=lambda path: path.stem)

REHEARSE = """
from epll_lab.teaching.rehearsal import rehearse_all
assert len([r for r in rehearse_all() if r.seconds]) >= 2
"""


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    run_python(WARM_UP)  # or the notice of compiling would count as a warning


def code_cells(source, solutions=True):
    cells = read_lesson(source, solutions=solutions).cells
    return [cell for cell in cells if cell.cell_type == "code"]


def exercise_cells(source, solutions=True):
    return [c for c in code_cells(source, solutions) if "exercise" in c.metadata.get("tags", [])]


def verdicts(notebook):
    texts = [out.data["text/plain"] for out in outputs_of(notebook, "execute_result")]
    return [text.split(":")[0] for text in texts if text[:1] in "✓○✗"]


def assert_no_warning(notebook):
    assert [out.text for out in outputs_of(notebook, "stream") if out.name == "stderr"] == []


@each_lesson
def test_the_teachers_copy_passes_its_checks_and_bears_out_its_prose(source, tmp_path):
    claims = [f"assert {claim}" for claim in CLAIMS[source.stem.partition("-")[0]]]
    notebook = execute(source, tmp_path, solutions=True, extra=claims)
    assert verdicts(notebook) == ["✓ Passed"] * len(exercise_cells(source))
    assert_no_warning(notebook)
    shown = [set(out.data) for out in outputs_of(notebook, "display_data")]
    panels = [
        n for n, kinds in enumerate(shown) if "application/vnd.jupyter.widget-view+json" in kinds
    ]
    assert panels
    assert all("image/png" in shown[n + 1] for n in panels)
    assert not list(tmp_path.iterdir())


@each_lesson
def test_the_students_copy_runs_unsolved_and_every_control_works(source, tmp_path):
    notebook = execute(source, tmp_path, solutions=False, extra=[REHEARSE])
    assert verdicts(notebook) == ["○ Not attempted"] * len(exercise_cells(source))
    assert_no_warning(notebook)


@each_lesson
def test_a_lesson_has_short_cells_and_three_exercises_with_hints(source):
    assert max(len(cell.source.splitlines()) for cell in code_cells(source)) <= 20
    cells = read_lesson(source, solutions=False).cells
    places = [n for n, cell in enumerate(cells) if "exercise" in cell.metadata.get("tags", [])]
    assert len(places) >= 3
    assert all(cells[n + 1].source.startswith("<details><summary>Hint") for n in places)


@each_lesson
def test_links_between_lessons_lead_somewhere(source):
    targets = re.findall(r"\]\((.+?)\.ipynb\)", source.read_text(encoding="utf-8"))
    assert set(targets) <= {path.stem for path in lesson_sources()}


def globals_read_by_functions(table):
    for inner in table.get_children():
        if (
            inner.get_name() not in ("listcomp", "dictcomp", "setcomp", "genexpr")
            or table.get_name() != "top"
        ):
            yield from (symbol.get_name() for symbol in inner.get_symbols() if symbol.is_global())
        yield from globals_read_by_functions(inner)


@each_lesson
def test_no_later_cell_rebinds_a_name_that_a_function_relies_on(source):
    """Otherwise a panel would change its meaning once the reader had run the cells below it."""
    tables = [symtable.symtable(cell.source, "cell", "exec") for cell in code_cells(source)]
    bound = Counter(
        s.get_name() for table in tables for s in table.get_symbols() if s.is_assigned()
    )
    relied_on = {name for table in tables for name in globals_read_by_functions(table)}
    assert {name for name in relied_on if bound[name] > 1} == set()


def test_every_exercise_is_set_in_exactly_one_lesson():
    cells = [cell for source in lesson_sources() for cell in exercise_cells(source)]
    checked = [ast.parse(cell.source).body[-1].value.args[0].id for cell in cells]
    assert sorted(checked) == sorted(EXERCISES)
