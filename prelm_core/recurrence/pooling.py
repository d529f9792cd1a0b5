"""Pooling: summaries of each neuron over time, as further states of the Program.

Each pool keeps a few running values, so its memory does not grow with the length of a series.
"""

from collections.abc import Callable

import attrs
import numpy as np

from .._base.errors import InputError, as_list, check_choice
from .program import Program
from .reservoir import Reservoir, make_generator
from .value import Tape, Value

# The range of quantile levels from which each neuron's threshold is drawn.
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.05, 0.95


class _PoolRecorder:
    """Adds the running values of pools to a Program, as further states.

    Every state's name gets the current `prefix`, which holds a dot, so that no cell can have it.
    """

    def __init__(self, program: Program) -> None:
        self.tape, self.updates = Tape(), dict(program.updates)
        self.tape.ops = list(program.ops)
        self.prefix = ""

    def previous(self, name: str) -> Value:
        """Return the value that the state `name` had at the previous step."""
        return self.tape.record("state", name=self.prefix + name)

    def update(self, name: str, value: Value) -> Value:
        """Make `value` the new value of the state `name`, and return it."""
        self.updates[self.prefix + name] = value.position
        return value

    def accumulate(self, name: str, value: Value) -> Value:
        """Add `value` to the state `name`, and return the new total."""
        return self.update(name, self.previous(name) + value)

    def accumulate_compensated(self, name: str, value: Value) -> None:
        """Add `value` to the state `name` by Kahan summation.

        A plain sum in float32 can drift by a percent within a million steps.
        """
        term = value - self.previous("excess")
        total = self.accumulate(name, term)
        self.update("excess", (total - self.previous(name)) - term)

    def maximum(self, one: Value, other: Value) -> Value:
        """Return the larger of two values, for each neuron."""
        return self.tape.record("maximum", one, other)


def _record_last(pool: _PoolRecorder, h: Value) -> None:
    """Keep the latest value of `h`."""
    pool.update("value", h)


def _record_mean(pool: _PoolRecorder, h: Value) -> None:
    """Keep the sum of `h`, which is divided by the number of steps at the end."""
    pool.accumulate_compensated("value", h)


def _record_max(pool: _PoolRecorder, h: Value) -> None:
    """Keep the maximum of `h`. States start at 0, so the first step takes `h` itself."""
    first = 1 - pool.previous("started")
    pool.update("value", pool.maximum(pool.previous("value") + first * h, h))
    pool.update("started", pool.tape.record("constant", value=1.0))


def _record_share(pool: _PoolRecorder, above: Value) -> None:
    """Count the steps at which the neuron is above its threshold."""
    pool.accumulate("value", above)


def _record_crossings(pool: _PoolRecorder, above: Value) -> None:
    """Count the steps at which the neuron rises above its threshold."""
    pool.accumulate("value", above - above * pool.previous("above"))
    pool.update("above", above)


def _record_run(pool: _PoolRecorder, above: Value) -> None:
    """Keep the length of the longest run of steps above the threshold."""
    current = pool.update("current", above * pool.previous("current") + above)
    pool.update("value", pool.maximum(pool.previous("value"), current))


def _record_position(pool: _PoolRecorder, above: Value) -> None:
    """Count the steps above the threshold, and sum their distances to the end of the series."""
    count = pool.accumulate("count", above)
    # The running count, summed over time, is the sum of those distances.
    pool.accumulate_compensated("value", count)


def _finish_unchanged(lengths: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Return the running value (n, width) as the pool's result."""
    return value


def _finish_per_step(lengths: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Divide the running value (n, width) by the series' lengths (n, 1)."""
    return value / lengths


def _finish_position(lengths: np.ndarray, value: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the mean position (n, width) of the steps above the threshold, from 0 to 1.

    A step's position is that of its middle. With no step above the threshold, the result is 1/2.
    """
    to_end = value / np.maximum(count, 1) - 0.5
    return np.where(count > 0, 1 - to_end / lengths, 0.5)


@attrs.frozen
class _Pool:
    """The definition of one pool: its update at each step, and its result at the end."""

    record: Callable[[_PoolRecorder, Value], None]  # adds the update to the Program
    finish: Callable[..., np.ndarray]  # takes the series' lengths, then the states in `results`
    thresholded: bool = False  # if so, `record` gets 1 where h is above a threshold, and else 0
    results: tuple[str, ...] = ("value",)


POOLS = {
    "last": _Pool(_record_last, _finish_unchanged),
    "mean": _Pool(_record_mean, _finish_per_step),
    "max": _Pool(_record_max, _finish_unchanged),
    "share": _Pool(_record_share, _finish_per_step, thresholded=True),
    "crossings": _Pool(_record_crossings, _finish_per_step, thresholded=True),
    "run": _Pool(_record_run, _finish_per_step, thresholded=True),
    "position": _Pool(
        _record_position, _finish_position, thresholded=True, results=("value", "count")
    ),
}


def check_pools(given: object) -> tuple[str, ...]:
    """Return the option `pooling`, which is None, one name or several, as a tuple of pool names."""
    pools = tuple(as_list(given))
    for pool in pools:
        check_choice("each pool", pool, POOLS)
    if len(set(pools)) < len(pools):
        raise InputError(f"pooling names a pool twice: {given!r}.")
    return pools


def with_pools(program: Program, pools: tuple[str, ...]) -> Program:
    """Return `program` with further states that hold the pools' running values.

    Those states are the new outputs, which `Pooling.finish` turns into H.
    """
    recorder, outputs = _PoolRecorder(program), []
    for name in pools:
        pool = POOLS[name]
        for number, output in enumerate(program.outputs):
            recorder.prefix = _state_prefix(name, number)
            value = Value(recorder.tape, recorder.updates[output])
            if pool.thresholded:
                threshold = recorder.tape.record("bias", name=recorder.prefix + "threshold")
                value = recorder.tape.record("above", value - threshold)
            pool.record(recorder, value)
        numbers = range(len(program.outputs))
        outputs += [
            _state_prefix(name, number) + result for result in pool.results for number in numbers
        ]
    return Program(tuple(recorder.tape.ops), tuple(recorder.updates.items()), tuple(outputs))


def _state_prefix(pool: str, output: int) -> str:
    """Return the prefix of the states and weights of one pool of one of the cell's outputs."""
    return f"pool.{pool}{output + 1}_"


@attrs.frozen(eq=False)
class Pooling:
    """A choice of pools, with the thresholds of each neuron.

    The pooled H has the first pool of all the cell's columns, then the second pool, and so on.
    """

    pools: tuple[str, ...] = attrs.field(converter=check_pools)
    thresholds: np.ndarray  # (pools, the cell's width); some pools have no use for theirs

    @classmethod
    def drawn(cls, pools: tuple[str, ...], states: np.ndarray, seed: int) -> "Pooling":
        """Return a Pooling whose thresholds are random quantiles of the `states` (n, width)."""
        sorted_states = np.sort(states, axis=0)
        thresholds = []
        for pool in pools:
            random = make_generator(f"pool.{pool}", seed)
            levels = random.uniform(_LOWEST_LEVEL, _HIGHEST_LEVEL, (states.shape[1],))
            thresholds.append(_column_quantiles(sorted_states, levels))
        return cls(pools, np.array(thresholds))

    def applied(self, reservoir: Reservoir) -> Reservoir:
        """Return `reservoir` with the pools added to its program and the thresholds as weights."""
        weights = dict(reservoir.weights)
        for name, thresholds in zip(self.pools, self.thresholds):
            by_output = thresholds.reshape(len(reservoir.program.outputs), -1)
            if POOLS[name].thresholded:
                for number, values in enumerate(by_output):
                    weights[_state_prefix(name, number) + "threshold.b"] = values
        return Reservoir(with_pools(reservoir.program, self.pools), reservoir.shape, weights)

    def finish(self, running: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return the pooled H (n, pools × width).

        `running` holds the outputs of the reservoir from `applied`, after `lengths` (n,) steps.
        """
        width = self.thresholds.shape[1]
        blocks = iter(np.hsplit(running, running.shape[1] // width))
        steps = lengths[:, None].astype(running.dtype)
        pooled = []
        for name in self.pools:
            pool = POOLS[name]
            results = [next(blocks) for _ in pool.results]
            pooled.append(pool.finish(steps, *results))
        return np.hstack(pooled)


def _column_quantiles(sorted_values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return a quantile of each sorted column (n, width), each at its own level (width,)."""
    count, width = sorted_values.shape
    rank, fraction = np.divmod(levels * (count - 1), 1)
    below = rank.astype(int)
    above = np.minimum(below + 1, count - 1)
    columns = np.arange(width)
    low, high = sorted_values[below, columns], sorted_values[above, columns]
    return low + fraction * (high - low)
