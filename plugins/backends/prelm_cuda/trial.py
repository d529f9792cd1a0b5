"""No GPU is trusted with real work before it has matched `reference` on a small problem."""

import functools
import warnings

import numpy as np

import prelm_core as prelm
from prelm_core import Backend, Block, Op, Program, Reservoir, Shape, Solver
from prelm_core.lowering import cached

from . import availability

# Neither fills its last tile.
_WINDOWS = 35
_NEURONS = 18
_STEPS, _INPUTS = 3, 2
_TOLERANCE = 1e-4


@functools.cache
def failure(backend: Backend) -> str | None:
    """Why it failed, or None. Only a pass is kept on disk, as a failure's cause may go away."""
    try:
        cached(repr(["trial", backend, availability.toolchain()]), lambda: _passed(backend))
    except Exception as error:  # the driver and the compiler raise errors of many kinds
        cause = f"{type(error).__name__}: {error}"
        reason = f"the GPU failed a small check ({cause}). Use --backend cpu."
        warnings.warn(f"backend {backend.name!r}: {reason}", RuntimeWarning, stacklevel=2)
        return reason
    return None


def _passed(backend: Backend) -> bytes:
    distance = _distance(backend)
    if not distance < _TOLERANCE:
        raise ArithmeticError(f"its results are {distance:.1e} from reference's")
    return b"passed"


def _distance(backend: Backend) -> float:
    """How far H and the factor are from `reference`."""
    random, dtype = np.random.default_rng(0), np.dtype(np.float32)
    reservoir = _reservoir(random)
    windows = random.normal(size=(_WINDOWS, _STEPS, _INPUTS))
    targets = random.normal(size=(_WINDOWS, 1))
    expected = prelm.backend("reference").kernel(reservoir, dtype)(windows)
    rows = np.hstack([np.ones((_WINDOWS, 1)), expected, targets])
    kernel = backend.kernel(reservoir, dtype)
    triangle = backend.reduce(kernel, [Block(windows, targets)], rows.shape[1], Solver()).triangle
    errors = [kernel(windows) - expected, (triangle.T @ triangle - rows.T @ rows) / _WINDOWS]
    return float(np.max([np.abs(error).max() for error in errors]))


def _reservoir(random: np.random.Generator) -> Reservoir:
    """A cell with both shared and private sums."""
    sums = (
        Op("input", name="a"),
        Op("state", name="h"),
        Op("mix", (1,), "a"),
        Op("own_lags", name="h"),
    )
    program = Program((*sums, Op("add", (0, 2)), Op("add", (4, 3)), Op("tanh", (5,))), (("h", 6),))
    columns = {"a.W": (_INPUTS,), "a.b": (), "a.U": (_NEURONS,), "h.A": (_STEPS,)}
    weights = {name: random.uniform(-0.3, 0.3, (_NEURONS, *each)) for name, each in columns.items()}
    return Reservoir(program, Shape(_STEPS, _INPUTS, _NEURONS), weights)
