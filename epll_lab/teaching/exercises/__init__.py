"""Every lesson's exercises, by the name of the function that the reader writes."""

from epll_lab.teaching.exercises import start_here

EXERCISES = {
    name: exercise for lesson in (start_here,) for name, exercise in lesson.EXERCISES.items()
}
