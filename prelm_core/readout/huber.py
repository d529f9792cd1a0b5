"""Steps from least squares towards the least absolute error, with no new factorization."""

from collections.abc import Callable

import attrs
import numpy as np

from .ridge import Ridge

_STEPS = 8
_STEP_SIZE = 1.2  # 1 is always safe; most residuals are clipped, which leaves room for more
_THRESHOLD = 0.45  # of the median residual: where Huber's loss turns from a square into a line
_LEAST_THRESHOLD = 0.05
_SHARE_BELOW_THRESHOLD = 0.3  # of the residuals; only they give the loss its curvature
_TARGET_CLIP = 8.0  # on the targets of the least-squares start
_MOMENTUM_DELAY = 3  # in Nesterov's schedule, step / (step + 3)


@attrs.frozen(eq=False)
class WeightedRows:
    """Rows X with weights W, known only by their products."""

    gram: np.ndarray  # Xᵀ W X
    apply: Callable[[np.ndarray], np.ndarray]  # β ↦ X β
    gather: Callable[[np.ndarray], np.ndarray]  # r ↦ Xᵀ W r
    targets: np.ndarray  # (rows,), of a size of about 1


def solve_huber(rows: WeightedRows, penalties: np.ndarray, steps: int = _STEPS) -> np.ndarray:
    """Return coefficients that nearly minimize Huber's loss under the penalties (columns,).

    It starts from the ridge solution. Each accelerated step is a ridge solve for the clipped
    residuals, on the same triangle.
    """
    ridge = Ridge.from_gram(rows.gram, penalties)
    current = previous = ridge.solve(rows.gather(rows.targets.clip(-_TARGET_CLIP, _TARGET_CLIP)))
    if not len(rows.targets):
        return current
    for step in range(steps):
        ahead = current + step / (step + _MOMENTUM_DELAY) * (current - previous)
        residuals = rows.targets - rows.apply(ahead)
        if step == 0:
            threshold = max(_THRESHOLD * np.median(np.abs(residuals)), _LEAST_THRESHOLD)
        descent = rows.gather(residuals.clip(-threshold, threshold))
        descent = descent - _SHARE_BELOW_THRESHOLD * penalties * ahead
        previous, current = current, ahead + _STEP_SIZE * ridge.solve(descent)
    return current
