"""Which networks are averaged: those whose held-out misses cancel best."""

import numpy as np

from .folds import Folds
from .trial import Trial

Shares = dict[Trial, float]

_NEAR = 2.0  # how many times the best one's risk a network may have, and still be averaged
_PICKS_FOR_A_MEMBER = 2
_QUORUM = 3  # so many are run, if only to outvote one that goes astray


def selected(trials: list[Trial], folds: Folds, most: int) -> Shares:
    """Each pick adds the trial that lowers the mean's error most, and may take one again."""
    ranked = sorted(trials, key=lambda each: each.risk)
    if not folds.problem.driven:  # such runs drift apart, and their mean is no run of the system
        return {ranked[0]: 1.0}
    near = [each for each in ranked if each.risk <= _NEAR * ranked[0].risk]
    misses = np.array([each.score.misses * each.score.penalty for each in near])
    picks = np.zeros(len(near))
    for _ in range(_PICKS_FOR_A_MEMBER * most):
        errors = folds.error(np.tensordot(picks, misses, 1) + misses)
        if np.count_nonzero(picks) == most:
            errors[picks == 0] = np.inf
        picks[errors.argmin()] += 1
    shares = {near[i]: float(picks[i] / picks.sum()) for i in np.flatnonzero(picks)}
    missing = max(min(_QUORUM, most) - len(shares), 0)
    return shares | dict.fromkeys([each for each in ranked if each not in shares][:missing], 0.0)
