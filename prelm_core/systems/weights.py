"""Draws a cell's fixed weights so that they suit the values of its regressor.

The directions of the neurons are random, or come from the active subspace of an earlier fit: the
eigenvectors of the covariance of its gradient, along which it is nonlinear.
"""

import attrs
import numpy as np
from scipy.linalg import solve_triangular

from ..engine.binding import bind
from ..engine.compute import Compute
from ..panel.ragged import Ragged
from ..recurrence.program import Op, Program
from ..recurrence.reservoir import Reservoir, Shape, draw, make_generator
from .hyperparameters import BOTH, INPUTS, Hyperparameters
from .network import SystemNetwork
from .regressor import LaguerreRegressor

_RECURRENT_OPS = ("scale", "mix", "own_lags", "mix_lags")
_LEAST_VARIANCE = 1e-13  # added to each channel's, as the stages of a smooth signal nearly repeat
# Each neuron weights the axes of an active subspace by a power of their variances, from this
# range. Those with a high power keep to the main axes, and the others preserve the lesser ones.
_VARIANCE_POWER_RANGE = (0.4, 1.0)
_SHARE_AT_THE_ORIGIN = 0.1  # of the neurons, which bend where the signals are 0, as friction does


@attrs.frozen(eq=False)
class RegressorSample:
    """Some training rows of a regressor, with their outputs."""

    rows: np.ndarray  # (rows, channels)
    outputs: np.ndarray  # (rows, outputs)
    neuron_channels: np.ndarray  # the channels that the neurons read, the newest first
    cholesky: np.ndarray  # the lower Cholesky factor of those channels' covariance

    @classmethod
    def of(
        cls,
        rows: np.ndarray,
        outputs: np.ndarray,
        regressor: LaguerreRegressor,
        params: Hyperparameters,
    ) -> "RegressorSample":
        """Return the sample of these rows, with the covariance of what the neurons read."""
        channels = _neuron_channels(regressor, params)
        centred = rows[:, channels] - rows[:, channels].mean(axis=0)
        covariance = centred.T @ centred / len(rows)
        floor = _LEAST_VARIANCE * max(covariance.trace(), 1)
        cholesky = np.linalg.cholesky(covariance + floor * np.eye(len(channels)))
        return cls(rows, outputs, channels, cholesky)

    def whiten(self) -> np.ndarray:
        """Return the neurons' channels (rows, neuron channels), centred and decorrelated."""
        values = self.rows[:, self.neuron_channels]
        centred = values - values.mean(axis=0)
        return solve_triangular(self.cholesky, centred.T, lower=True).T


@attrs.frozen(eq=False)
class ActiveSubspace:
    """The directions of the regressor along which the slope of a fitted network varies."""

    axes: np.ndarray  # (neuron channels, axes)
    variances: np.ndarray  # (axes,): of the slope along each, as a share of the largest


def adapt_to_regressor(program: Program) -> Program:
    """Return the cell, changed so that all that it reads from outside comes through `input`.

    Past outputs are in the regressor already, and a free run knows no errors, so such reads give 0.
    A cell that has no `input` gets the regressor in their place.
    """

    def adapt(op: Op) -> Op:
        if op.kind not in ("outputs", "residuals"):
            return op
        return Op("constant") if program.uses("input") else Op("input", name=f"{op.name}.past")

    return attrs.evolve(program, ops=tuple(map(adapt, program.ops)))


def draw_reservoir(
    program: Program,
    hidden: int,
    params: Hyperparameters,
    sample: RegressorSample,
    origin: np.ndarray,
    subspace: ActiveSubspace | None,
    seed: int,
) -> Reservoir:
    """Draw a reservoir whose input weights are scaled to the sample.

    Each neuron's input has its gain as its deviation, and passes 0 somewhere among the rows.
    `origin`, (channels,), is the regressor of signals that are 0 in their own units.
    """
    channels = sample.rows.shape[1]
    reservoir = draw(program, Shape(window=1, inputs=channels, hidden=hidden), seed)
    weights = _scale_recurrent_weights(reservoir, params.recurrent_gain)
    for op in _input_ops(program):
        random = make_generator(op.name, seed)
        directions = _draw_directions(random, hidden, params, sample.cholesky, subspace)
        gains = params.gain * params.gain_spread ** random.uniform(-1, 1, hidden)
        deviations = np.linalg.norm(directions @ sample.cholesky, axis=1)
        matrix = np.zeros((hidden, channels))
        matrix[:, sample.neuron_channels] = directions * (gains / deviations)[:, None]

        offsets = random.uniform(-1, 1, hidden) * np.maximum(gains, 1)
        biases = offsets - matrix @ sample.rows.mean(axis=0)
        at_origin = slice(int(_SHARE_AT_THE_ORIGIN * hidden))
        biases[at_origin] = -matrix[at_origin] @ origin
        weights |= dict(zip(op.weights, [matrix, biases]))
    return reservoir.with_weights(weights)


def find_active_subspace(
    network: SystemNetwork, sample: RegressorSample, curvature: bool, compute: Compute
) -> ActiveSubspace | None:
    """Return the principal axes of the network's gradient, or None if the network is linear.

    With `curvature`, the gradient of a quadratic model of the residuals is added to the network's.
    """
    reservoir = network.features.reservoir
    readout, direct_link = np.vsplit(network.coefficients[1:], [reservoir.width])
    hidden = _step_from_zero(reservoir, sample.rows, compute)
    gradients = _output_gradients(reservoir, readout, sample, hidden, compute)
    if curvature:
        residuals = sample.outputs - hidden @ readout - sample.rows @ direct_link
        whitened = sample.whiten()
        gradients += whitened @ _mean_hessians(whitened, residuals)
    centred = np.vstack(gradients - gradients.mean(axis=1, keepdims=True))
    variances, whitened_axes = np.linalg.eigh(centred.T @ centred)
    if variances[-1] <= 0:
        return None
    axes = solve_triangular(sample.cholesky.T, whitened_axes)
    return ActiveSubspace(axes, variances.clip(0) / variances[-1])


def _neuron_channels(regressor: LaguerreRegressor, params: Hyperparameters) -> np.ndarray:
    """Return the channels that the neurons read, the newest stages first."""
    readable = regressor.readable_channels
    newest_first = readable[np.argsort(regressor.stages[readable], kind="stable")]
    channels = newest_first[regressor.stages[newest_first] < params.neuron_stages]
    if params.neuron_signals == BOTH:
        return channels
    is_input = channels >= regressor.latest_inputs[0]
    return channels[is_input if params.neuron_signals == INPUTS else ~is_input]


def _input_ops(program: Program) -> list[Op]:
    """Return the operations that read the regressor. Each has a matrix and biases as weights."""
    return [op for op in program.ops if op.kind == "input"]


def _scale_recurrent_weights(reservoir: Reservoir, gain: float) -> dict[str, np.ndarray]:
    """Return the weights on the cell's own past times `gain`, without those between layers."""
    ops = [op for op in reservoir.program.ops if op.kind in _RECURRENT_OPS]
    names = [op.weights[0] for op in ops if not op.name.endswith(".below")]
    return {name: gain * reservoir.weights[name] for name in names}


def _draw_directions(
    random: np.random.Generator,
    hidden: int,
    params: Hyperparameters,
    cholesky: np.ndarray,
    subspace: ActiveSubspace | None,
) -> np.ndarray:
    """Draw a direction of any length for each neuron, (neurons, neuron channels)."""
    noise = random.normal(size=(hidden, len(cholesky)))
    if subspace is not None:
        powers = random.uniform(*_VARIANCE_POWER_RANGE, (hidden, 1))
        return (noise * subspace.variances**powers) @ subspace.axes.T
    is_connected = random.random(noise.shape).argsort(axis=1) < params.fan_in
    noise *= is_connected
    if not params.whitening:
        return noise
    # The diagonal is the deviation of what each channel adds to the newer ones.
    scales = cholesky.diagonal() ** (1 - params.whitening)
    return solve_triangular(cholesky.T, (noise * scales).T).T


def _output_gradients(
    reservoir: Reservoir,
    readout: np.ndarray,
    sample: RegressorSample,
    hidden: np.ndarray,
    compute: Compute,
) -> np.ndarray:
    """Return the gradients (outputs, rows, whitened channels) of the first layer's contribution.

    A finite difference in the biases gives each neuron's slope, whatever the cell and the backend.
    """
    first_layer = slice(reservoir.shape.hidden)
    step = np.cbrt(np.finfo(compute.dtype).eps)
    gradients = np.zeros((readout.shape[1], len(hidden), len(sample.neuron_channels)))
    for op in _input_ops(reservoir.program):
        matrix_name, bias_name = op.weights
        shifted = reservoir.with_weights({bias_name: reservoir.weights[bias_name] + step})
        differences = _step_from_zero(shifted, sample.rows, compute) - hidden
        slopes = differences[:, first_layer] / step
        directions = reservoir.weights[matrix_name][:, sample.neuron_channels] @ sample.cholesky
        gradients += slopes @ (readout[first_layer].T[:, :, None] * directions)
    return gradients


def _mean_hessians(whitened: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Return the residuals' mean Hessians (outputs, channels, channels), by Stein's lemma.

    They show a product of two channels at once, of which random neurons catch only a trace.
    """
    centred = residuals - residuals.mean(axis=0)
    return (whitened.T * centred.T[:, None]) @ whitened / len(whitened)


def _step_from_zero(reservoir: Reservoir, rows: np.ndarray, compute: Compute) -> np.ndarray:
    """Return H (rows, neurons) after one step from the zero state, for each regressor."""
    return bind(reservoir, compute).summarize_series(Ragged.of(rows[:, None]))
