"""The layout of weights for kernels."""

import numpy as np

from ..recurrence.program import LAGGED, Op
from ..recurrence.reservoir import Reservoir


def flat_weights(reservoir: Reservoir, op: Op, cut: bool = True) -> list[np.ndarray]:
    """Return an operation's weights, with lag weights flattened into one matrix.

    Parameters
    ----------
    reservoir : Reservoir
    op : Op
        One of the reservoir's operations.
    cut : bool, default=True
        Whether to drop lags beyond the window. A window never reaches them, but a series does.

    Returns
    -------
    list of ndarray
        One array for each name in `op.weights`. Lag weights are (M, lags × values per lag), the
        oldest lag first, so that a lagged sum is a product of the rows' ends and the latest values.
    """
    weights = [reservoir.weights[name] for name in op.weights]
    if op.kind not in LAGGED:
        return weights
    hidden, lags = reservoir.shape.hidden, weights[0].shape[-1]
    newest_first = weights[0].reshape(hidden, -1, lags)
    if cut:
        newest_first = newest_first[:, :, : reservoir.shape.window]
    oldest_first = newest_first[:, :, ::-1]
    return [oldest_first.transpose(0, 2, 1).reshape(hidden, -1)]
