"""How far rounding alone can move a result, found by stochastic arithmetic.

A cell may magnify rounding errors: it divides by a small number, or a neuron comes close to its
threshold. A backend is not at fault where `reference` itself moves as far under slight noise.
"""

from collections.abc import Callable

import attrs
import numpy as np

from ..plugin.backend import Backend, Kernel
from ..plugin.reference import Reference
from ..recurrence.program import Op, Program, renumber_operands
from ..recurrence.reservoir import Reservoir
from ..recurrence.segments import SeriesKernel
from .jobs import Results

_NOISE_SHARE = 1 / 50  # the relative noise on each weight and operation, as a share of tolerance
_PAIRS = 4  # of noisy runs with opposite signs
_MARGIN = 8  # a backend may be off by this many times the largest move
_EXACT_KINDS = ("constant", "state", "bias", "above")


@attrs.frozen
class _NoisyReference(Backend):
    """The reference backend with noise on each weight, each operation and each threshold."""

    threaded = False
    extra_kinds = Reference.extra_kinds

    seed: int
    noise: float  # relative, and signed
    threshold_shift: float

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        return Reference().kernel(self._perturb(reservoir), dtype)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        return Reference().series_kernel(self._perturb(reservoir), dtype)

    def _perturb(self, reservoir: Reservoir) -> Reservoir:
        """Return the reservoir with noisy weights, and a noisy factor after each operation."""
        random, program = np.random.default_rng(self.seed), reservoir.program
        ops: list[Op] = []
        new_positions: dict[int, int] = {}
        weights = {name: weight.copy() for name, weight in reservoir.weights.items()}
        for weight in weights.values():
            values = weight if isinstance(weight, np.ndarray) else weight.data
            values *= 1 + self.noise * random.normal(size=values.shape)

        def append(op: Op) -> int:
            ops.append(op)
            return len(ops) - 1

        def multiply(position: int, factors: np.ndarray) -> int:
            op = Op("scale", (position,), f"rounding.error{len(ops)}")
            weights[op.weights[0]] = factors
            return append(op)

        for position, old in enumerate(program.ops):
            op = renumber_operands(old, new_positions)
            if op.kind == "above":  # an exact 0 stays, since no backend may count it as above
                nonzero = append(Op("above", (append(Op("mul", op.args * 2)),)))
                shift = multiply(nonzero, np.full(reservoir.shape.hidden, self.threshold_shift))
                op = Op("above", (append(Op("add", (*op.args, shift))),))
            new_positions[position] = append(op)
            if op.kind not in _EXACT_KINDS:
                factors = 1 + self.noise * random.normal(size=reservoir.shape.hidden)
                new_positions[position] = multiply(len(ops) - 1, factors)
        updates = tuple((name, new_positions[position]) for name, position in program.updates)
        noisy = Program(tuple(ops), updates, program.outputs)
        return attrs.evolve(reservoir, program=noisy, weights=weights)


def measure_slack(
    run: Callable[[Backend], Results], expected: Results, tolerance: float, by_rows: bool
) -> Results:
    """Return the further error that rounding can cause in each of the `expected` values.

    `run` computes them on a backend. With `by_rows`, all values of a window, step or series get
    their largest slack, since a recurrence spreads an error in ways that a few runs cannot cover.
    """
    moves = {name: np.zeros(values.shape) for name, values in expected.items()}
    for pair in range(_PAIRS):
        for sign in (1, -1):
            shift = sign * tolerance * (pair % 2)
            noisy = run(_NoisyReference(pair, sign * tolerance * _NOISE_SHARE, shift))
            for name, values in expected.items():
                move = np.nan_to_num(np.abs(noisy[name] - values), nan=np.inf, posinf=np.inf)
                moves[name] = np.maximum(moves[name], move)
    if by_rows:
        for name, move in moves.items():
            moves[name] = move.max(axis=tuple(range(1, move.ndim)), keepdims=True, initial=0)
    return {name: _MARGIN * move for name, move in moves.items()}
