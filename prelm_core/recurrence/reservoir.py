"""A Program with its sizes and its fixed random weights: all that a backend needs to compute H."""

import math
import sys
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np

from .._base.errors import InputError, listing, suggestion
from .._base.machine import require_memory
from .program import READS_FEEDBACK, READS_STATE, Law, Op, Program

if TYPE_CHECKING:
    import scipy.sparse

Weight: TypeAlias = "np.ndarray | scipy.sparse.csr_array"
"""A weight in float64. A matrix is sparse if a law or the user gave it so."""

# Each linear recurrence shrinks its state by at least this, so it is stable for any window.
_CONTRACTION = 0.9
_LEAST_OWN_LAGS_GAIN = 0.3  # a neuron's absolute lag weights sum to between this and _CONTRACTION
# The weights of lag k are proportional to k to these powers.
_MIX_LAGS_POWER = -2
_OWN_LAGS_POWER = -1.5
_FEEDBACK_POWER = -0.5

_PROBED_SIZE = 1000  # a law is asked for a matrix this large, to see whether it gives sparse ones
_LEAST_PROBED_WEIGHTS = 10**7  # smaller matrices are simply counted as dense

PEAK_BYTES_PER_WEIGHT = 32  # a float64, and the copies made while drawing and laying it out


@attrs.frozen
class Shape:
    """The sizes of a network.

    Attributes
    ----------
    window : int
        Q, the number of steps in a window.
    inputs : int
        S, the number of input channels.
    hidden : int
        M, the number of neurons in a layer.
    feedback : tuple of int
        The D input channels that hold past outputs.
    """

    window: int
    inputs: int
    hidden: int
    feedback: tuple[int, ...] = (0,)


@attrs.frozen(eq=False)
class Reservoir:
    """A Program with its sizes and its fixed weights.

    Attributes
    ----------
    program : Program
        One time step.
    shape : Shape
        The sizes of the network.
    weights : dict of str to ndarray
        The float64 weights, under the names in each operation's `weights`. A backend gets dense
        arrays, but for the matrix of a `sparse_mix`, which is a SciPy `csr_array`.
    """

    program: Program
    shape: Shape
    weights: dict[str, Any]  # each a `Weight`

    @property
    def width(self) -> int:
        """The number of columns of H."""
        return self.shape.hidden * len(self.program.outputs)

    @property
    def error_channels(self) -> tuple[int, ...]:
        """The channels, after the S inputs, that `residuals` reads. Empty if no operation does."""
        count = len(self.shape.feedback) if self.program.uses("residuals") else 0
        return tuple(range(self.shape.inputs, self.shape.inputs + count))

    @property
    def channels(self) -> int:
        """The number of channels in a kernel's input rows: the inputs, then any error channels."""
        return self.shape.inputs + len(self.error_channels)

    def channels_of(self, op: Op) -> tuple[int, ...]:
        """Return the channels that an operation of kind `input`, `outputs` or `residuals` reads."""
        if op.kind == "input":
            return tuple(range(self.shape.inputs))
        return self.shape.feedback if op.kind == "outputs" else self.error_channels

    @property
    def depths(self) -> dict[str, int]:
        """The number of latest values that a step reads of each state."""
        return depths(self.program, self.shape)

    @property
    def lead(self) -> int:
        """The number of input rows before its own that a step reads."""
        feedback_ops = [op for op in self.program.ops if op.kind in READS_FEEDBACK]
        longest_lag = max((op.lags or self.shape.window for op in feedback_ops), default=1)
        return longest_lag - 1  # the first lag is in the step's own row

    def with_weights(self, weights: Mapping[str, Weight]) -> "Reservoir":
        """Return a copy of the reservoir with some of its weights replaced.

        Parameters
        ----------
        weights : mapping of str to array-like
            New values by name. Each must be finite, and have the shape of the weight it replaces.
        """
        sizes = {name: weight.shape for name, weight in self.weights.items()}
        return attrs.evolve(self, weights=self.weights | _check_weights(weights, sizes))


def depths(program: Program, shape: Shape) -> dict[str, int]:
    """Return, for each state that a step reads, how many of its latest values it reads.

    Parameters
    ----------
    program : Program
        The step.
    shape : Shape
        The sizes. A lagged sum with no number of lags reads `shape.window` values.
    """
    previous_only = {op.name: 1 for op in program.ops if op.kind in READS_STATE}
    lagged = {name: op.lags or shape.window for name, op in program.lagged_states.items()}
    return previous_only | lagged


def weight_shapes(op: Op, shape: Shape) -> list[tuple[int, ...]]:
    """Return the shape of each weight in `op.weights`."""
    hidden, lags = shape.hidden, op.lags or shape.window
    shapes: dict[str, list[tuple[int, ...]]] = {
        "input": [(hidden, shape.inputs), (hidden,)],
        "bias": [(hidden,)],
        "scale": [(hidden,)],
        "mix": [(hidden, hidden)],
        "sparse_mix": [(hidden, hidden)],
        "own_lags": [(hidden, lags)],
        "mix_lags": [(hidden, hidden, lags)],
        "outputs": [(hidden, len(shape.feedback), lags)],
        "residuals": [(hidden, len(shape.feedback), lags)],
    }
    return shapes.get(op.kind, [])


def all_weight_shapes(program: Program, shape: Shape) -> dict[str, tuple[int, ...]]:
    """Return the shape of each of the program's weights, by name."""
    return {
        name: size for op in program.ops for name, size in zip(op.weights, weight_shapes(op, shape))
    }


def is_sparse(weight: object) -> bool:
    """Return whether this is a SciPy sparse matrix, without importing SciPy's sparse package."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(weight)


def check_channels(program: Program, shape: Shape) -> None:
    """Raise an InputError if the program reads an input channel that the shape lacks."""
    for op in program.ops:
        if op.kind == "channel" and op.value >= shape.inputs:
            raise InputError(
                f"the cell reads input channel {op.value:.0f}, counted from 0, and it is given "
                f"only {shape.inputs} channel(s)."
            )


def draw(
    program: Program, shape: Shape, seed: int, weights: Mapping[str, object] | None = None
) -> Reservoir:
    """Return a Reservoir for `program`, with the user's own `weights` and the rest drawn.

    Each weight is drawn from the seed and its own name, so that none depends on another.
    """
    check_channels(program, shape)
    sizes = all_weight_shapes(program, shape)
    own = _check_weights(weights or {}, sizes)
    dense_count = sum(
        math.prod(size)
        for name, size in sizes.items()
        if name not in own and not _will_be_sparse(program.laws.get(name), size)
    )
    network = f"A network of hidden={shape.hidden:,} on a window of {shape.window:,}"
    require_memory(PEAK_BYTES_PER_WEIGHT * dense_count, network)
    drawn = {}
    for op in program.ops:
        for name in op.weights:
            random, size = make_generator(name, seed), sizes[name]
            if name in own:
                drawn[name] = own[name]
            elif not shape.hidden:
                drawn[name] = np.zeros(size)
            elif name in program.laws:
                drawn[name] = _draw_by_law(program.laws[name], random, name, size)
            else:
                drawn[name] = _draw_by_default(random, op.kind, size)
    # Laws are code. Without them a reservoir can be saved, or sent to another process.
    return Reservoir(attrs.evolve(program, laws={}), shape, drawn)


def _will_be_sparse(law: Law | None, size: tuple[int, ...]) -> bool:
    """Return whether a weight is a large matrix that its law will give as a sparse one."""
    is_large_matrix = len(size) == 2 and math.prod(size) >= _LEAST_PROBED_WEIGHTS
    return law is not None and is_large_matrix and gives_sparse_matrices(law)


def gives_sparse_matrices(law: Law) -> bool:
    """Return whether a law's matrices are sparse, to judge by a small one."""
    try:
        return is_sparse(law(np.random.default_rng(0), (_PROBED_SIZE, _PROBED_SIZE)))
    except Exception:  # the law may need its true size; a real failure shows when it is drawn
        return False


def make_generator(name: str, seed: int) -> np.random.Generator:
    """Return a random generator that depends only on `name` and `seed`."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _draw_by_law(law: Law, random: np.random.Generator, name: str, size: tuple[int, ...]) -> Weight:
    """Draw the weight `name` from a plugin's law, and check the result."""
    try:
        values = law(random, size)
    except Exception as error:  # whatever a plugin's law raises is its failure
        cause = str(error) if isinstance(error, InputError) else f"its law raised {error!r}."
        raise InputError(f"cannot draw the weight {name} {size}: {cause}") from error
    return _check_weight(name, values, size)


def _check_weights(
    given: Mapping[str, object], sizes: Mapping[str, tuple[int, ...]]
) -> dict[str, Weight]:
    """Return checked copies of weights by name. `sizes` has the shape of each weight there is."""
    for name in given:
        if name not in sizes:
            raise InputError(
                f"there is no weight {name!r}.{suggestion(str(name), sizes)} "
                f"Weights: {listing(sizes, most=len(sizes))}."
            )
    return {name: _check_weight(name, weight, sizes[name]) for name, weight in given.items()}


def _check_weight(name: str, given: Any, size: tuple[int, ...]) -> Weight:
    """Return a float64 copy of a weight, after a check of its values and its shape."""
    not_numbers = InputError(f"the weight {name} must hold finite real numbers.")
    try:
        values: Any = given if is_sparse(given) else np.asarray(given)
    except ValueError as error:  # a ragged list
        raise not_numbers from error
    if values.shape != size:
        raise InputError(f"the weight {name} must have the shape {size}, and has {values.shape}.")
    if values.dtype.kind not in "fiub":
        raise not_numbers
    if is_sparse(values) and len(size) == 2:
        weight = _as_canonical_csr(name, values)
        stored = weight.data
    else:
        weight = stored = (values.toarray() if is_sparse(values) else values).astype(np.float64)
    if not np.isfinite(stored).all():
        raise not_numbers
    return weight


def _as_canonical_csr(name: str, matrix: "scipy.sparse.sparray") -> "scipy.sparse.csr_array":
    """Return a float64 copy in CSR form whose indices are in range, sorted and distinct."""
    from scipy.sparse import csr_array

    try:
        copy = csr_array(matrix, dtype=np.float64, copy=True)
        copy.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"the weight {name} is not a valid sparse matrix: {error}") from error
    copy.sum_duplicates()
    return copy


def _draw_by_default(random: np.random.Generator, kind: str, size: tuple[int, ...]) -> np.ndarray:
    """Draw a weight of shape `size` from the default distribution for its kind of operation.

    Recurrent weights are contractions. The others shrink with the number of terms in their sum.
    """
    if kind in ("mix", "sparse_mix"):
        return _CONTRACTION * _draw_orthogonal(random, size[0], 1)[:, :, 0]
    if kind == "mix_lags":
        hidden, _, lags = size
        decay = np.arange(1.0, lags + 1) ** _MIX_LAGS_POWER
        return _draw_orthogonal(random, hidden, lags) * (_CONTRACTION * decay / decay.sum())
    uniform = random.uniform(-1, 1, size)
    if kind == "scale":
        return _CONTRACTION * uniform
    if kind == "own_lags":
        hidden, lags = size
        decayed = uniform * np.arange(1.0, lags + 1) ** _OWN_LAGS_POWER
        gain = random.uniform(_LEAST_OWN_LAGS_GAIN, _CONTRACTION, (hidden, 1))
        return gain * decayed / np.abs(decayed).sum(axis=1, keepdims=True)
    if kind in READS_FEEDBACK:
        _, channels, lags = size
        decay = np.arange(1.0, lags + 1) ** _FEEDBACK_POWER
        return uniform * decay / math.sqrt(channels * (decay**2).sum())
    fan_in = math.prod(size[1:])
    return uniform / math.sqrt(fan_in)


def _draw_orthogonal(random: np.random.Generator, hidden: int, count: int) -> np.ndarray:
    """Draw dense orthogonal matrices (M, M, count).

    Each is the DCT-IV matrix with its rows and columns shuffled and given random signs. Its norm
    is exactly 1 at any M, and no LAPACK call makes it depend on the machine.
    """
    middles = np.arange(hidden) + 0.5
    cosines = math.sqrt(2 / hidden) * np.cos(np.pi / hidden * np.outer(middles, middles))
    rows, columns = random.random((2, hidden, count)).argsort(axis=1)
    row_signs, column_signs = random.choice([-1.0, 1.0], (2, hidden, count))
    return cosines[rows[:, None], columns[None, :]] * row_signs[:, None] * column_signs[None, :]
