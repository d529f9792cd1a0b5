"""From least squares to nearly the least absolute error, with no new factorisation."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.linalg import cho_factor, cho_solve

_STEPS = 8
_STEP_SIZE = 1.2  # 1 is always safe; most residuals are clipped, which leaves room for more
_BEND = 0.45  # of the median residual: where the loss turns from a square into a line
_LEAST_BEND = 0.05
_SHARE_INSIDE = 0.3  # of the residuals, which are all that the curvature comes from
_FIRST_CLIP = 8.0  # of the targets in the least-squares start


@attrs.frozen(eq=False)
class WeightedRows:
    """Weighted rows X, known by their products alone."""

    gram: np.ndarray  # Xᵀ W X
    apply: Callable[[np.ndarray], np.ndarray]  # β ↦ X β
    gather: Callable[[np.ndarray], np.ndarray]  # r ↦ Xᵀ W r
    targets: np.ndarray  # (rows,), of a size of about 1


def solve_huber(problem: WeightedRows, penalties: np.ndarray, steps: int = _STEPS) -> np.ndarray:
    """Each step is a ridge solve for the clipped residuals, on the same Cholesky factor."""
    factor = cho_factor(problem.gram + np.diag(penalties), check_finite=False)

    def solve(pull: np.ndarray) -> np.ndarray:
        return cho_solve(factor, pull, check_finite=False)

    beta = before = solve(problem.gather(problem.targets.clip(-_FIRST_CLIP, _FIRST_CLIP)))
    if not len(problem.targets):
        return beta
    for step in range(steps):
        ahead = beta + step / (step + 3) * (beta - before)  # Nesterov's momentum
        residuals = problem.targets - problem.apply(ahead)
        if step == 0:
            bend = max(_BEND * np.median(np.abs(residuals)), _LEAST_BEND)
        pull = problem.gather(residuals.clip(-bend, bend)) - _SHARE_INSIDE * penalties * ahead
        before, beta = beta, ahead + _STEP_SIZE * solve(pull)
    return beta
