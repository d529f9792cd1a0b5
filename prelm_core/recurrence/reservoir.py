"""A Program with its sizes and its fixed random weights: all that a backend needs to compute H."""

import math
import zlib
from collections.abc import Mapping

import attrs
import numpy as np

from .._base.errors import InputError, listing
from .._base.machine import require_memory
from .program import READS_STATE, Law, Op, Program

# Each linear recurrence shrinks its state by at least this, so it is stable for any window.
_CONTRACTION = 0.9


@attrs.frozen
class Shape:
    """The sizes of a network."""

    window: int  # Q
    inputs: int  # S
    hidden: int  # M
    feedback: tuple[int, ...] = (0,)  # the D channels that hold past outputs


@attrs.frozen(eq=False)
class Reservoir:
    """A program with its sizes and its fixed weights by name."""

    program: Program
    shape: Shape
    weights: dict[str, np.ndarray]  # float64

    @property
    def width(self) -> int:
        """The number of columns of H."""
        return self.shape.hidden * len(self.program.outputs)

    @property
    def error_channels(self) -> tuple[int, ...]:
        """A program that reads residuals finds them in these channels, after the S inputs."""
        count = len(self.shape.feedback) if self.program.uses("residuals") else 0
        return tuple(range(self.shape.inputs, self.shape.inputs + count))

    @property
    def channels(self) -> int:
        """Of a row that a kernel is given: the inputs, then any errors."""
        return self.shape.inputs + len(self.error_channels)

    def channels_of(self, op: Op) -> tuple[int, ...]:
        """Those that an `input`, an `outputs` or a `residuals` reads."""
        if op.kind == "input":
            return tuple(range(self.shape.inputs))
        return self.shape.feedback if op.kind == "outputs" else self.error_channels

    @property
    def depths(self) -> dict[str, int]:
        """For each state that a step reads, how many of its latest values it reads."""
        return depths(self.program, self.shape)

    @property
    def lead(self) -> int:
        """How many rows before its own a step reads."""
        fed = [op for op in self.program.ops if op.kind in ("outputs", "residuals")]
        return max([op.lags or self.shape.window for op in fed], default=1) - 1

    def with_weights(self, weights: Mapping[str, np.ndarray]) -> "Reservoir":
        """A copy in which these weights, drawn from data for example, replace the old ones."""
        for name in weights.keys() - self.weights.keys():
            raise InputError(f"there is no weight {name!r}. Weights: {listing(self.weights)}.")
        new = {name: _checked(name, weights[name], self.weights[name].shape) for name in weights}
        return attrs.evolve(self, weights=self.weights | new)


def depths(program: Program, shape: Shape) -> dict[str, int]:
    """For each state that a step reads, how many of its latest values it reads."""
    stepped = {op.name: 1 for op in program.ops if op.kind in READS_STATE}
    return stepped | {name: op.lags or shape.window for name, op in program.lagged_states.items()}


def weight_shapes(op: Op, shape: Shape) -> list[tuple[int, ...]]:
    """The shapes of `op.weights`."""
    hidden, lags = shape.hidden, op.lags or shape.window
    shapes: dict[str, list[tuple[int, ...]]] = {
        "input": [(hidden, shape.inputs), (hidden,)],
        "bias": [(hidden,)],
        "scale": [(hidden,)],
        "mix": [(hidden, hidden)],
        "own_lags": [(hidden, lags)],
        "mix_lags": [(hidden, hidden, lags)],
        "outputs": [(hidden, len(shape.feedback), lags)],
        "residuals": [(hidden, len(shape.feedback), lags)],
    }
    return shapes.get(op.kind, [])


def draw(program: Program, shape: Shape, seed: int) -> Reservoir:
    """Draw each weight from the seed and its own name, so that no weight depends on another."""
    count = sum(math.prod(size) for op in program.ops for size in weight_shapes(op, shape))
    require_memory(
        32 * count, f"A network of hidden={shape.hidden:,} on a window of {shape.window:,}"
    )
    weights = {}
    for op in program.ops:
        for name, size in zip(op.weights, weight_shapes(op, shape)):
            random = generator_for(name, seed)
            if not shape.hidden:
                weights[name] = np.zeros(size)
            elif name in program.laws:
                weights[name] = _draw_by(program.laws[name], random, name, size)
            else:
                weights[name] = _draw(random, op.kind, size)
    # Laws are code. Without them a reservoir can be saved, or sent to another process.
    return Reservoir(attrs.evolve(program, laws={}), shape, weights)


def generator_for(name: str, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _draw_by(law: Law, random: np.random.Generator, name: str, size: tuple[int, ...]) -> np.ndarray:
    try:
        values = law(random, size)
    except Exception as error:  # whatever a plugin's law raises is its failure
        cause = str(error) if isinstance(error, InputError) else f"its law raised {error!r}."
        raise InputError(f"cannot draw the weight {name} {size}: {cause}") from error
    return _checked(name, values, size)


def _checked(name: str, given: object, size: tuple[int, ...]) -> np.ndarray:
    """Compiled kernels trust these sizes."""
    values = np.asarray(given)
    if values.shape != size:
        raise InputError(f"the weight {name} must have the shape {size}, and has {values.shape}.")
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise InputError(f"the weight {name} must hold finite real numbers.")
    return values.astype(np.float64)


def _draw(random: np.random.Generator, kind: str, size: tuple[int, ...]) -> np.ndarray:
    if kind == "mix":
        return _CONTRACTION * _rotations(random, size[0], 1)[:, :, 0]
    if kind == "mix_lags":
        decay = np.arange(1.0, size[2] + 1) ** -2
        return _rotations(random, size[0], size[2]) * (_CONTRACTION * decay / decay.sum())
    uniform = random.uniform(-1, 1, size)
    if kind == "scale":
        return _CONTRACTION * uniform
    if kind == "own_lags":
        decayed = uniform * np.arange(1.0, size[1] + 1) ** -1.5
        gain = random.uniform(0.3, _CONTRACTION, (size[0], 1))
        return gain * decayed / np.abs(decayed).sum(axis=1, keepdims=True)
    if kind in ("outputs", "residuals"):
        decay = np.arange(1.0, size[2] + 1) ** -0.5
        return uniform * decay / math.sqrt(size[1] * (decay**2).sum())
    return uniform / math.sqrt(math.prod(size[1:]))


def _rotations(random: np.random.Generator, hidden: int, count: int) -> np.ndarray:
    """Dense orthogonal matrices (M, M, count): a cosine transform with shuffled, signed lines.

    Their norm is exactly 1 at any M, and no LAPACK call makes them depend on the machine.
    """
    middles = np.arange(hidden) + 0.5
    cosines = math.sqrt(2 / hidden) * np.cos(np.pi / hidden * np.outer(middles, middles))
    rows, columns = random.random((2, hidden, count)).argsort(axis=1)
    left, right = random.choice([-1.0, 1.0], (2, hidden, count))
    return cosines[rows[:, None], columns[None, :]] * left[:, None] * right[None, :]
