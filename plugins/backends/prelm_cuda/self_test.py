"""The self-test of a GPU: it must match `reference` on a small problem before it is used."""

import functools
import warnings

import numpy as np

import prelm_core as prelm
from prelm_core import Backend, Block, Op, Program, Reservoir, Shape, Solver
from prelm_core.lowering import cached

from . import availability

# The sizes of the problem. Neither the windows nor the neurons fill their last tile.
_WINDOWS = 35
_NEURONS = 18
_STEPS, _INPUTS = 3, 2
_TOLERANCE = 1e-4
_WEIGHT_RANGE = (-0.3, 0.3)


@functools.cache
def find_failure(backend: Backend) -> str | None:
    """Return why the backend fails the test, and warn of it, or return None if it passes.

    Only a pass is cached on disk, since the cause of a failure may go away.
    """
    try:
        key = repr(["self-test", backend, availability.hash_toolchain()])
        cached(key, lambda: _run_test(backend))
    except Exception as error:  # the driver and the compiler raise errors of many kinds
        cause = f"{type(error).__name__}: {error}"
        reason = f"the GPU failed a small check ({cause}). Use --backend cpu."
        warnings.warn(f"backend {backend.name!r}: {reason}", RuntimeWarning, stacklevel=2)
        return reason
    return None


def _run_test(backend: Backend) -> bytes:
    """Return a marker for the cache if the backend is accurate, or raise an ArithmeticError."""
    error = _measure_error(backend)
    if not error < _TOLERANCE:
        raise ArithmeticError(f"its results are {error:.1e} from reference's")
    return b"passed"


def _measure_error(backend: Backend) -> float:
    """Return the largest difference from `reference`, in H or in the mean Gram matrix."""
    random, dtype = np.random.default_rng(0), np.dtype(np.float32)
    reservoir = _make_reservoir(random)
    windows = random.normal(size=(_WINDOWS, _STEPS, _INPUTS))
    targets = random.normal(size=(_WINDOWS, 1))
    expected = prelm.backend("reference").kernel(reservoir, dtype)(windows)
    rows = np.hstack([np.ones((_WINDOWS, 1)), expected, targets])
    kernel = backend.kernel(reservoir, dtype)
    factor = backend.reduce(kernel, [Block(windows, targets)], rows.shape[1], Solver())
    hidden_error = kernel(windows) - expected
    gram_error = (factor.triangle.T @ factor.triangle - rows.T @ rows) / _WINDOWS
    return float(np.maximum(np.abs(hidden_error).max(), np.abs(gram_error).max()))


def _make_reservoir(random: np.random.Generator) -> Reservoir:
    """Return a random h = tanh(input + mix(h) + own_lags(h)), which has each style of sum."""
    ops = (
        Op("input", name="a"),
        Op("state", name="h"),
        Op("mix", (1,), "a"),
        Op("own_lags", name="h"),
        Op("add", (0, 2)),
        Op("add", (4, 3)),
        Op("tanh", (5,)),
    )
    program = Program(ops, updates=(("h", len(ops) - 1),))
    shapes = {
        "a.W": (_NEURONS, _INPUTS),
        "a.b": (_NEURONS,),
        "a.U": (_NEURONS, _NEURONS),
        "h.A": (_NEURONS, _STEPS),
    }
    weights = {name: random.uniform(*_WEIGHT_RANGE, shape) for name, shape in shapes.items()}
    return Reservoir(program, Shape(_STEPS, _INPUTS, _NEURONS), weights)
