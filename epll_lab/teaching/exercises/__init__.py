"""Every lesson's exercises, by the name of the function that the reader writes."""

from epll_lab.teaching.exercises import (
    adaptive_snis,
    eigenspace,
    epll,
    flat_tail,
    gradient_priors,
    importance_sampling,
    inverse_problems,
    jittering,
    mixtures,
    own_photographs,
    sparse_coding,
    sparse_thresholds,
    start_here,
    tree,
    which_prior,
)

_LESSONS = (
    start_here,
    mixtures,
    epll,
    eigenspace,
    flat_tail,
    tree,
    jittering,
    inverse_problems,
    gradient_priors,
    sparse_coding,
    sparse_thresholds,
    importance_sampling,
    adaptive_snis,
    which_prior,
    own_photographs,
)
EXERCISES = {name: exercise for lesson in _LESSONS for name, exercise in lesson.EXERCISES.items()}
