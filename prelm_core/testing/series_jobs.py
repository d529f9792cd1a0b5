"""The jobs along series on which a backend is compared with `reference`.

Each job returns matrices, under names that an error message can use. A NaN in the results of
`reference` marks a value that is not compared.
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
from ..recurrence.rewriting import rewrite_for_backend
from ..recurrence.segments import Memory, Segments, blank_memory
from .cases import TOLERANCES, Case

Results = dict[str, np.ndarray]

_UNWRITTEN = 7.0  # fills `out`, so that a write to a wrong row shows
_OUTPUT_LIMIT = 0.4  # a loop's outputs are clipped to ± this, which some of them reach
_ZERO_WEIGHT_SHARE = 0.25  # the share of readout weights set to 0, since a kernel may skip those
_READ_SHARE = 0.5  # the share of a series' steps at which H is asked for
_STATE_RANGE = (-0.5, 0.5)  # initial states and thresholds are drawn from this range


def run_series(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Run series of unequal lengths from a random memory, in one call and then in two.

    The results are H at some steps, the final memory, and the inputs, which must be unchanged.
    """
    random, dtype = np.random.default_rng(case.seed), np.dtype(case.dtype)
    kernel = backend.series_kernel(reservoir, dtype)
    segments = _make_segments(case, reservoir)
    steps = ranges(segments.starts, segments.stops - segments.starts)
    sampled = steps[random.random(len(steps)) < _READ_SHARE]
    read = np.union1d(sampled, segments.stops - 1)
    segments.slots[read] = 1 + random.permutation(len(read))  # row 0 must stay unwritten
    out, split_out = np.full((2, 1 + len(read), reservoir.width), _UNWRITTEN, dtype)

    memory = kernel(segments, out)
    results = {"H of the series": out, **_memory_results("after the series", memory)}
    results["after a call, the rows that were given"] = segments.values
    results |= _memory_results("that was given, after a call,", segments.memory)

    middles = (segments.starts + segments.stops + 1) // 2
    memory = kernel(attrs.evolve(segments, stops=middles), split_out)
    unfinished = middles < segments.stops
    if unfinished.any():
        memory = {name: past[unfinished] for name, past in memory.items()}
        starts, stops = middles[unfinished], segments.stops[unfinished]
        kernel(attrs.evolve(segments, starts=starts, stops=stops, memory=memory), split_out)
    return results | {"in two calls that hand the memory on, H": split_out}


def run_pools(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Compute every pool of each series, with random thresholds.

    At a threshold, a rounding error can flip a 0 to a 1. So a neuron is not compared on a series in
    which its state comes within the tolerance of one of its thresholds.
    """
    random = np.random.default_rng(case.seed)
    thresholds = random.uniform(*_STATE_RANGE, (len(POOLS), reservoir.width))
    pooling = Pooling(tuple(POOLS), thresholds)
    pooled = rewrite_for_backend(pooling.applied(reservoir), backend.extra_kinds)
    segments = _make_segments(case, reservoir)
    segments = attrs.evolve(segments, memory=blank_memory(pooled, case.count))
    segments.slots[segments.stops - 1] = np.arange(case.count)
    running = np.empty((case.count, pooled.width), case.dtype)
    backend.series_kernel(pooled, running.dtype)(segments, running)
    pools = pooling.finish(running, segments.stops - segments.starts)
    if isinstance(backend, Reference):
        close = _find_near_thresholds(case, reservoir, pooling.thresholds)
        pools[np.tile(close, len(POOLS))] = np.nan
    return {f"the pool {name!r}": part for name, part in zip(POOLS, np.hsplit(pools, len(POOLS)))}


def run_loop(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Run closed loops, each with its own random readout, and return their outputs and memory."""
    random, fed = np.random.default_rng(case.seed), reservoir.shape.feedback
    taps = min(case.window, 2)
    lead = max(reservoir.lead, taps - 1)
    features = 1 + reservoir.width + taps * reservoir.channels
    # The weights are small, so that the loop does not magnify rounding errors.
    readouts = random.uniform(-1, 1, (case.count, features, len(fed))) * 2 / features
    readouts[:, random.random((features, len(fed))) < _ZERO_WEIGHT_SHARE] = 0
    loop = Loop(
        values=random.normal(size=(case.count, lead + case.window, reservoir.channels)),
        lead=lead,
        memory=_draw_memory(case, reservoir),
        readouts=readouts,
        taps=taps,
        fed=fed,
        limits=np.outer([-_OUTPUT_LIMIT, _OUTPUT_LIMIT], np.ones(len(fed))),
    )
    outputs, memory = backend.loop_kernel(reservoir, np.dtype(case.dtype))(loop)
    results = {"the loop's output": np.reshape(outputs, (case.count, -1))}
    return results | _memory_results("after the loop", memory)


JOBS: dict[str, Callable[[Backend, Case, Reservoir], Results]] = {
    "series": run_series,
    "pools": run_pools,
    "loop": run_loop,
}


def _make_segments(case: Case, reservoir: Reservoir) -> Segments:
    """Return random segments with no slots set. The first is the longest, and exceeds a window."""
    random, longest = np.random.default_rng(case.seed), case.window + 2
    lengths = np.append(longest, random.integers(1, longest + 1, case.count - 1))
    stops = offsets_of(reservoir.lead + lengths)[1:]
    values = random.normal(size=(stops[-1], reservoir.channels))
    memory = _draw_memory(case, reservoir)
    return Segments(values, stops - lengths, stops, memory, np.full(len(values), -1))


def _draw_memory(case: Case, reservoir: Reservoir) -> Memory:
    """Return a random memory for the case's series."""
    random, blank = np.random.default_rng(case.seed), blank_memory(reservoir, case.count)
    return {name: random.uniform(*_STATE_RANGE, zeros.shape) for name, zeros in blank.items()}


def _memory_results(when: str, memory: Memory) -> Results:
    """Return each state's memory as a matrix (n, depth × M), with `when` in its name."""
    return {
        f"the memory of {name!r} {when}": np.reshape(past, (len(past), -1))
        for name, past in memory.items()
    }


def _find_near_thresholds(case: Case, reservoir: Reservoir, thresholds: np.ndarray) -> np.ndarray:
    """Return a mask (series, width) of the neurons that come within tolerance of a threshold."""
    segments = _make_segments(case, reservoir)
    segments = attrs.evolve(segments, memory=blank_memory(reservoir, case.count))
    lengths = segments.stops - segments.starts
    segments.slots[ranges(segments.starts, lengths)] = np.arange(lengths.sum())
    states = np.empty((lengths.sum(), reservoir.width))
    Reference().series_kernel(reservoir, states.dtype)(segments, states)
    near = (np.abs(states[:, None] - thresholds) <= TOLERANCES[case.dtype]).any(axis=1)
    return np.logical_or.reduceat(near, offsets_of(lengths)[:-1])
