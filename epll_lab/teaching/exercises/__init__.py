"""Every lesson's exercises, by the name of the function that the reader writes."""

from collections.abc import Collection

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

BY_LESSON = {
    "00-start-here": start_here.EXERCISES,
    "01-patches-and-mixtures": mixtures.EXERCISES,
    "02-epll": epll.EXERCISES,
    "03-eigenspace": eigenspace.EXERCISES,
    "04-flat-tail": flat_tail.EXERCISES,
    "05-tree": tree.EXERCISES,
    "06-jittering": jittering.EXERCISES,
    "07-inverse-problems": inverse_problems.EXERCISES,
    "08-gradient-priors": gradient_priors.EXERCISES,
    "09-sparse-coding": sparse_coding.EXERCISES,
    "10-sparse-thresholds": sparse_thresholds.EXERCISES,
    "11a-importance-sampling": importance_sampling.EXERCISES,
    "11b-adaptive-snis": adaptive_snis.EXERCISES,
    "12-which-prior": which_prior.EXERCISES,
    "13-your-own-photographs": own_photographs.EXERCISES,
}
EXERCISES = {name: exercise for lesson in BY_LESSON.values() for name, exercise in lesson.items()}


def lesson_of(defined: Collection[str], claimed: str = "") -> str | None:
    """The lesson with the most exercises among the names `defined`. `claimed` wins a tie."""
    fits = {
        lesson: (sum(name in defined for name in names), lesson in claimed)
        for lesson, names in BY_LESSON.items()
    }
    best = max(fits, key=fits.__getitem__)
    return best if any(fits[best]) else None
