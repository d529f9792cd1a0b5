"""Work along series, to be done alike by a backend and by `reference`.

Each job gives its results by name, as tables. NaN in those of `reference` marks what may differ.
"""

from collections.abc import Callable

import attrs
import numpy as np

from ..panel.ragged import offsets_of, ranges
from ..plugin.backend import Backend
from ..plugin.reference import Reference
from ..recurrence.loop import Loop
from ..recurrence.pooling import POOLS, Pooling
from ..recurrence.reservoir import Reservoir
from ..recurrence.rewriting import for_backend
from ..recurrence.segments import Memory, Segments, blank_memory
from .cases import TOLERANCES, Case

Results = dict[str, np.ndarray]

_UNWRITTEN = 7.0  # fills `out`, so that a write to a wrong row shows
_LIMIT = 0.4  # of a loop's outputs, which some reach
_UNREAD_SHARE = 0.25  # of a readout's weights are 0, which a kernel may skip


def carry(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Ragged series from a given memory, read at some steps, in one call and then in two."""
    random, dtype = np.random.default_rng(case.seed), np.dtype(case.dtype)
    kernel, whole = backend.series_kernel(reservoir, dtype), _segments(case, reservoir)
    steps = ranges(whole.starts, whole.stops - whole.starts)
    read = np.union1d(steps[random.random(len(steps)) < 0.5], whole.stops - 1)
    whole.slots[read] = 1 + random.permutation(len(read))
    out, again = np.full((2, 1 + len(read), reservoir.width), _UNWRITTEN, dtype)
    results = {"H of the series": out, **_tables("after the series", kernel(whole, out))}
    results["after a call, the rows that were given"] = whole.values
    results |= _tables("that was given, after a call,", whole.memory)

    middles = (whole.starts + whole.stops + 1) // 2
    memory, going_on = kernel(attrs.evolve(whole, stops=middles), again), middles < whole.stops
    if going_on.any():
        memory = {name: past[going_on] for name, past in memory.items()}
        starts, stops = middles[going_on], whole.stops[going_on]
        kernel(attrs.evolve(whole, starts=starts, stops=stops, memory=memory), again)
    return results | {"in two calls that hand the memory on, H": again}


def pool(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Every pool's running values, after each series.

    A threshold turns a rounding into a flip. So a neuron is not compared on a series in which its
    state comes within the tolerance of one of its thresholds.
    """
    random = np.random.default_rng(case.seed)
    pooling = Pooling(tuple(POOLS), random.uniform(-0.5, 0.5, (len(POOLS), reservoir.width)))
    pooled = for_backend(pooling.applied(reservoir), backend.extra_kinds)
    segments = attrs.evolve(_segments(case, reservoir), memory=blank_memory(pooled, case.count))
    segments.slots[segments.stops - 1] = np.arange(case.count)
    running = np.empty((case.count, pooled.width), case.dtype)
    backend.series_kernel(pooled, running.dtype)(segments, running)
    pools = pooling.finish(running, segments.stops - segments.starts)
    if isinstance(backend, Reference):
        close = _near_a_threshold(case, reservoir, pooling.thresholds)
        pools[np.tile(close, len(POOLS))] = np.nan
    return {f"the pool {name!r}": part for name, part in zip(POOLS, np.hsplit(pools, len(POOLS)))}


def close_loop(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Runs with a readout each, whose weights are too small to magnify a rounding."""
    random, fed = np.random.default_rng(case.seed), reservoir.shape.feedback
    taps = min(case.window, 2)
    lead, features = max(reservoir.lead, taps - 1), 1 + reservoir.width + taps * reservoir.channels
    readouts = random.uniform(-1, 1, (case.count, features, len(fed))) * 2 / features
    readouts[:, random.random((features, len(fed))) < _UNREAD_SHARE] = 0
    loop = Loop(
        values=random.normal(size=(case.count, lead + case.window, reservoir.channels)),
        lead=lead,
        memory=_some_memory(case, reservoir),
        readouts=readouts,
        taps=taps,
        fed=fed,
        limits=np.outer([-_LIMIT, _LIMIT], np.ones(len(fed))),
    )
    outputs, memory = backend.loop_kernel(reservoir, np.dtype(case.dtype))(loop)
    results = {"the loop's output": np.reshape(outputs, (case.count, -1))}
    return results | _tables("after the loop", memory)


JOBS: dict[str, Callable[[Backend, Case, Reservoir], Results]] = {
    "series": carry,
    "pools": pool,
    "loop": close_loop,
}


def _segments(case: Case, reservoir: Reservoir) -> Segments:
    """The first is the longest, and is longer than a window. No step is read."""
    random, longest = np.random.default_rng(case.seed), case.window + 2
    lengths = np.append(longest, random.integers(1, longest + 1, case.count - 1))
    stops = offsets_of(reservoir.lead + lengths)[1:]
    values = random.normal(size=(stops[-1], reservoir.channels))
    memory = _some_memory(case, reservoir)
    return Segments(values, stops - lengths, stops, memory, np.full(len(values), -1))


def _some_memory(case: Case, reservoir: Reservoir) -> Memory:
    random, blank = np.random.default_rng(case.seed), blank_memory(reservoir, case.count)
    return {name: random.uniform(-0.5, 0.5, zeros.shape) for name, zeros in blank.items()}


def _tables(when: str, memory: Memory) -> Results:
    return {
        f"the memory of {name!r} {when}": np.reshape(past, (len(past), -1))
        for name, past in memory.items()
    }


def _near_a_threshold(case: Case, reservoir: Reservoir, thresholds: np.ndarray) -> np.ndarray:
    """(series, width)"""
    segments = attrs.evolve(_segments(case, reservoir), memory=blank_memory(reservoir, case.count))
    lengths = segments.stops - segments.starts
    segments.slots[ranges(segments.starts, lengths)] = np.arange(lengths.sum())
    states = np.empty((lengths.sum(), reservoir.width))
    Reference().series_kernel(reservoir, states.dtype)(segments, states)
    near = (np.abs(states[:, None] - thresholds) <= TOLERANCES[case.dtype]).any(axis=1)
    return np.logical_or.reduceat(near, offsets_of(lengths)[:-1])
