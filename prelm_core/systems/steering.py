"""Steering: from a fitted network, the directions along which its neurons are needed."""

import numpy as np
from scipy.linalg import solve_triangular

from ..engine.binding import bind
from ..engine.compute import Compute
from ..panel.ragged import Ragged
from ..recurrence.reservoir import Reservoir
from .network import Network
from .weights import Sample, Steering


def steering_of(
    network: Network, sample: Sample, curvature: bool, compute: Compute
) -> Steering | None:
    """From the covariance of its gradient over the whitened channels. None if it does not bend."""
    reservoir = network.features.reservoir
    readout, direct = np.vsplit(network.coefficients[1:], [reservoir.width])
    hidden = _neurons(reservoir, sample.rows, compute)
    gradients = _gradients(reservoir, readout, sample, hidden, compute)
    if curvature:
        residuals = sample.outputs - hidden @ readout - sample.rows @ direct
        whitened = sample.whitened()
        gradients += whitened @ _hessians(whitened, residuals)
    gradients = np.vstack(gradients - gradients.mean(axis=1, keepdims=True))
    variances, axes = np.linalg.eigh(gradients.T @ gradients)
    if variances[-1] <= 0:
        return None
    return Steering(solve_triangular(sample.root.T, axes), variances.clip(0) / variances[-1])


def _gradients(
    reservoir: Reservoir, readout: np.ndarray, sample: Sample, hidden: np.ndarray, compute: Compute
) -> np.ndarray:
    """(outputs, rows, whitened channels), of the first layer's part in the outputs.

    A nudge of the biases gives each neuron's slope, whatever the cell and the backend.
    """
    first, nudge = slice(reservoir.shape.hidden), np.cbrt(np.finfo(compute.dtype).eps)
    gradients = np.zeros((readout.shape[1], len(hidden), len(sample.seen)))
    for matrix, bias in (op.weights for op in reservoir.program.ops if op.kind == "input"):
        nudged = reservoir.with_weights({bias: reservoir.weights[bias] + nudge})
        slopes = (_neurons(nudged, sample.rows, compute) - hidden)[:, first] / nudge
        directions = reservoir.weights[matrix][:, sample.seen] @ sample.root
        gradients += slopes @ (readout[first].T[:, :, None] * directions)
    return gradients


def _hessians(whitened: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """(outputs, channels, channels): the residuals' mean curvature, by Stein's lemma.

    It shows a product of two channels at once, of which random neurons catch only a trace.
    """
    centred = residuals - residuals.mean(axis=0)
    return (whitened.T * centred.T[:, None]) @ whitened / len(whitened)  # type: ignore[no-any-return]


def _neurons(reservoir: Reservoir, rows: np.ndarray, compute: Compute) -> np.ndarray:
    """H after one step from zero."""
    return bind(reservoir, compute).summarize_series(Ragged.of(rows[:, None]))
