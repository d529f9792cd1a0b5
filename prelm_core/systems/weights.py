"""A cell's input weights, shaped by the regressor's values and steered by an earlier fit."""

import attrs
import numpy as np
from scipy.linalg import solve_triangular

from ..recurrence.program import Op, Program
from ..recurrence.reservoir import Reservoir, Shape, draw, generator_for
from .design import BOTH, INPUTS, Design
from .regressor import Regressor

_RECURRENT = ("scale", "mix", "own_lags", "mix_lags")
_LEAST_VARIANCE = 1e-13  # added to each channel's, as the stages of a smooth signal nearly repeat
# Neurons with a high power keep to the main axes. Those with a low one save the lesser axes.
_STEERING_POWERS = (0.4, 1.0)
_AT_THE_ORIGIN = 0.1  # this share of the neurons bend where the signals are 0, as friction does


def for_a_regressor(program: Program) -> Program:
    """The cell, with all that it reads from outside coming through `input`.

    Past outputs are in the regressor already, and a free run knows no errors, so such reads give 0.
    A cell that has no other reads takes the regressor there.
    """

    def changed(op: Op) -> Op:
        if op.kind not in ("outputs", "residuals"):
            return op
        return Op("constant") if program.uses("input") else Op("input", name=f"{op.name}.past")

    return attrs.evolve(program, ops=tuple(map(changed, program.ops)))


@attrs.frozen(eq=False)
class Sample:
    """Some training rows of a regressor, with their outputs."""

    rows: np.ndarray
    outputs: np.ndarray
    seen: np.ndarray  # the channels that the neurons read, the newest first
    root: np.ndarray  # the lower Cholesky factor of those channels' covariance

    @classmethod
    def of(
        cls, rows: np.ndarray, outputs: np.ndarray, regressor: Regressor, design: Design
    ) -> "Sample":
        read = regressor.read[np.argsort(regressor.stages[regressor.read], kind="stable")]
        seen = read[regressor.stages[read] < design.seen]
        if design.bends != BOTH:
            seen = seen[(seen >= regressor.latest_inputs[0]) == (design.bends == INPUTS)]
        centred = rows[:, seen] - rows[:, seen].mean(axis=0)
        covariance = centred.T @ centred / len(rows)
        floor = _LEAST_VARIANCE * max(covariance.trace(), 1)
        return cls(rows, outputs, seen, np.linalg.cholesky(covariance + floor * np.eye(len(seen))))

    def whitened(self) -> np.ndarray:
        """The channels that the neurons read, with no mean and no correlation."""
        centred = self.rows[:, self.seen] - self.rows[:, self.seen].mean(axis=0)
        return solve_triangular(self.root, centred.T, lower=True).T  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class Steering:
    axes: np.ndarray  # (channels that the neurons read, axes)
    variances: np.ndarray  # of a fitted network's slope along each, over the largest


def shaped(
    program: Program,
    hidden: int,
    design: Design,
    sample: Sample,
    origin: np.ndarray,
    steering: Steering | None,
    seed: int,
) -> Reservoir:
    """Each neuron's input has the deviation of its gain, and bends somewhere among the rows."""
    channels = sample.rows.shape[1]
    reservoir = draw(program, Shape(window=1, inputs=channels, hidden=hidden), seed)
    weights = _echoes(reservoir, design.echo)
    for op in (each for each in program.ops if each.kind == "input"):
        random = generator_for(op.name, seed)
        directions = _directions(random, hidden, design, sample.root, steering)
        gains = design.gain * design.spread ** random.uniform(-1, 1, hidden)
        deviations = np.linalg.norm(directions @ sample.root, axis=1)
        matrix = np.zeros((hidden, channels))
        matrix[:, sample.seen] = directions * (gains / deviations)[:, None]
        offsets = random.uniform(-1, 1, hidden) * np.maximum(gains, 1)
        biases = offsets - matrix @ sample.rows.mean(axis=0)
        centred = slice(int(_AT_THE_ORIGIN * hidden))
        biases[centred] = -matrix[centred] @ origin
        weights |= dict(zip(op.weights, [matrix, biases]))
    return reservoir.with_weights(weights)


def _echoes(reservoir: Reservoir, scale: float) -> dict[str, np.ndarray]:
    """The weights on the cell's own past, scaled. Those between stacked layers are not."""
    ops = [op for op in reservoir.program.ops if op.kind in _RECURRENT]
    names = [op.weights[0] for op in ops if not op.name.endswith(".below")]
    return {name: scale * reservoir.weights[name] for name in names}


def _directions(
    random: np.random.Generator,
    hidden: int,
    design: Design,
    root: np.ndarray,
    steering: Steering | None,
) -> np.ndarray:
    """(neurons, channels that they see), of any length."""
    noise = random.normal(size=(hidden, len(root)))
    if steering is not None:
        powers = random.uniform(*_STEERING_POWERS, (hidden, 1))
        return noise * steering.variances**powers @ steering.axes.T  # type: ignore[no-any-return]
    noise *= random.random(noise.shape).argsort(axis=1) < design.fan_in
    if not design.whitening:
        return noise
    novelties = root.diagonal() ** (1 - design.whitening)
    return solve_triangular(root.T, (noise * novelties).T).T  # type: ignore[no-any-return]
