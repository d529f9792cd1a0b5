"""Pooling: summaries of each neuron over time, as further states of the Program.

Each pool keeps a few running values, so its memory does not grow with the length of a series.
"""

from collections.abc import Callable

import attrs
import numpy as np

from .._base.errors import InputError, as_list, check_choice
from .program import Program
from .reservoir import Reservoir, generator_for
from .value import Tape, Value

# The shares of a neuron's values that may lie below its threshold.
_THRESHOLD_LEVELS = (0.05, 0.95)


class _Recorder:
    """Adds states to a program, under names that no cell can have."""

    def __init__(self, program: Program) -> None:
        self.tape, self.updates = Tape(), dict(program.updates)
        self.tape.ops = list(program.ops)
        self.prefix = ""

    def before(self, name: str) -> Value:
        return self.tape.record("state", name=self.prefix + name)

    def keep(self, name: str, value: Value) -> Value:
        self.updates[self.prefix + name] = value.position
        return value

    def add_up(self, name: str, value: Value) -> Value:
        return self.keep(name, self.before(name) + value)

    def add_up_closely(self, name: str, value: Value) -> None:
        """Kahan's sum. A plain one in float32 can drift by a percent within a million steps."""
        term = value - self.before("excess")
        total = self.add_up(name, term)
        self.keep("excess", (total - self.before(name)) - term)

    def maximum(self, one: Value, other: Value) -> Value:
        return self.tape.record("maximum", one, other)


def _last(pool: _Recorder, h: Value) -> None:
    pool.keep("value", h)


def _mean(pool: _Recorder, h: Value) -> None:
    pool.add_up_closely("value", h)


def _max(pool: _Recorder, h: Value) -> None:
    first = 1 - pool.before("started")
    pool.keep("value", pool.maximum(pool.before("value") + first * h, h))
    pool.keep("started", pool.tape.record("constant", value=1.0))


def _share(pool: _Recorder, above: Value) -> None:
    pool.add_up("value", above)


def _crossings(pool: _Recorder, above: Value) -> None:
    pool.add_up("value", above - above * pool.before("above"))
    pool.keep("above", above)


def _run(pool: _Recorder, above: Value) -> None:
    current = pool.keep("current", above * pool.before("current") + above)
    pool.keep("value", pool.maximum(pool.before("value"), current))


def _position(pool: _Recorder, above: Value) -> None:
    # The running count, summed, is the sum of the distances to the end.
    pool.add_up_closely("value", pool.add_up("count", above))


def _as_it_is(lengths: np.ndarray, value: np.ndarray) -> np.ndarray:
    return value


def _per_step(lengths: np.ndarray, value: np.ndarray) -> np.ndarray:
    return value / lengths


def _mean_position(lengths: np.ndarray, value: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Of the middles of the steps above the threshold, from 0 to 1; or 1/2 if there is none."""
    to_end = value / np.maximum(count, 1) - 0.5
    return np.where(count > 0, 1 - to_end / lengths, 0.5)


@attrs.frozen
class _Pool:
    record: Callable[[_Recorder, Value], None]
    finish: Callable[..., np.ndarray]  # from the steps seen, and the states in `results`
    thresholded: bool = False  # whether it is given 1 where h is above a threshold, and else 0
    results: tuple[str, ...] = ("value",)


POOLS = {
    "last": _Pool(_last, _as_it_is),
    "mean": _Pool(_mean, _per_step),
    "max": _Pool(_max, _as_it_is),
    "share": _Pool(_share, _per_step, thresholded=True),
    "crossings": _Pool(_crossings, _per_step, thresholded=True),
    "run": _Pool(_run, _per_step, thresholded=True),
    "position": _Pool(_position, _mean_position, thresholded=True, results=("value", "count")),
}


def check_pools(given: object) -> tuple[str, ...]:
    """One name, several or None."""
    pools = tuple(as_list(given))
    for pool in pools:
        check_choice("each pool", pool, POOLS)
    if len(set(pools)) < len(pools):
        raise InputError(f"pooling names a pool twice: {given!r}.")
    return pools


def with_pools(program: Program, pools: tuple[str, ...]) -> Program:
    """Its outputs are the pools' running values, which `Pooling.finish` turns into H."""
    recorder, outputs = _Recorder(program), []
    for name in pools:
        pool = POOLS[name]
        for number, output in enumerate(program.outputs):
            recorder.prefix = _prefix(name, number)
            value = Value(recorder.tape, recorder.updates[output])
            if pool.thresholded:
                threshold = recorder.tape.record("bias", name=recorder.prefix + "threshold")
                value = recorder.tape.record("above", value - threshold)
            pool.record(recorder, value)
        numbers = range(len(program.outputs))
        outputs += [_prefix(name, number) + result for result in pool.results for number in numbers]
    return Program(tuple(recorder.tape.ops), tuple(recorder.updates.items()), tuple(outputs))


def _prefix(pool: str, output: int) -> str:
    return f"pool.{pool}{output + 1}_"


@attrs.frozen(eq=False)
class Pooling:
    """H is each pool of each column of the cell's own H: the first pool of all, and so on."""

    pools: tuple[str, ...] = attrs.field(converter=check_pools)
    thresholds: np.ndarray  # (pools, the cell's width); some pools have no use for theirs

    @classmethod
    def drawn(cls, pools: tuple[str, ...], states: np.ndarray, seed: int) -> "Pooling":
        """Each threshold is a random quantile of its neuron's `states` (n, width)."""
        count, width = states.shape
        ordered, columns, thresholds = np.sort(states, axis=0), np.arange(width), []
        for pool in pools:
            rank = generator_for(f"pool.{pool}", seed).uniform(*_THRESHOLD_LEVELS, width)
            below, share = np.divmod(rank * (count - 1), 1)
            low = ordered[below.astype(int), columns]
            high = ordered[np.minimum(below.astype(int) + 1, count - 1), columns]
            thresholds.append(low + share * (high - low))
        return cls(pools, np.array(thresholds))

    def applied(self, reservoir: Reservoir) -> Reservoir:
        weights = dict(reservoir.weights)
        for name, thresholds in zip(self.pools, self.thresholds):
            each = thresholds.reshape(len(reservoir.program.outputs), -1)
            for number, values in enumerate(each if POOLS[name].thresholded else []):
                weights[_prefix(name, number) + "threshold.b"] = values
        return Reservoir(with_pools(reservoir.program, self.pools), reservoir.shape, weights)

    def finish(self, running: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """H (n, pools × width), from the outputs of `applied` after `lengths` (n,) steps."""
        results = iter(np.hsplit(running, running.shape[1] // self.thresholds.shape[1]))
        steps = lengths[:, None].astype(running.dtype)
        pools = [POOLS[name] for name in self.pools]
        return np.hstack(
            [pool.finish(steps, *(next(results) for _ in pool.results)) for pool in pools]
        )
