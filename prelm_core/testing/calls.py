"""The ways in which a kernel is called: once, repeatedly, with odd layouts, and from threads.

Each way is a function from a backend to named results. It runs on the backend under test and on
`reference`, and the results are compared.
"""

import copy
import itertools
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import FrameType

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..plugin.backend import Backend, Block
from ..readout.factor import Solver
from ..recurrence.reservoir import Reservoir
from .cases import Case
from .jobs import JOBS, MismatchError, Results, SeriesJob, WindowJob, map_arrays, named_arrays

_THREADS, _FREE_ROUNDS = 4, 3
_MOST_LOCKSTEP_LINES = 5000
_LOCKSTEP_TIMEOUT = 0.5  # seconds; a thread that is later than this is waiting for a lock
_TRUSTED_PACKAGES = {"prelm_core", "numpy", "scipy", "numba", "llvmlite", "attr"}
# With more values than these in H, or in a window, a simulated readout would be too slow.
_LARGEST_INCLUDED_READOUT, _LARGEST_INCLUDED_WINDOW = 200, 100
_READOUT_COLUMNS = [2, 1, 9, 35, 131]  # of targets and of `project`'s matrix, chosen by the seed


def call_once(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Make one call."""
    job = JOBS[case.job](backend, case, reservoir)
    return job.run(job.make_input(case))


def call_twice(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Make a call and a smaller one.

    Series are also run in two halves, and with no H read. Few windows also go through the readout.
    """
    job = JOBS[case.job](backend, case, reservoir)
    given = job.make_input(case)
    first = job.run(given)
    results = copy.deepcopy(first)
    # A first stage, which fits the residuals, calls a window kernel with shortened windows.
    smaller = attrs.evolve(
        case, count=min(case.count, 5), window=max(1, case.window - 1), seed=case.seed + 1
    )
    second = job.run(job.make_input(smaller))
    results |= _prefix("a second call is wrong. Is state kept between calls? There,", second)
    results |= _prefix("a second call overwrote the first one's result:", first)
    if case.job == "series" and isinstance(job, SeriesJob):
        results["in two calls that hand the memory on, H"] = job.run_in_two_calls(given)
        unread = attrs.evolve(given, slots=np.full_like(given.slots, -1))
        results |= _prefix("in a call that reads no H,", job.run(unread))
    few_states = case.count * reservoir.width <= _LARGEST_INCLUDED_READOUT
    short_window = case.window * case.inputs <= _LARGEST_INCLUDED_WINDOW
    if case.job == "windows" and few_states and short_window:
        results |= call_readout(backend, case, reservoir)
    return results


def call_repeatedly(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Alternate between two kernels of one program, on inputs that repeat, grow and shrink."""
    job = JOBS[case.job](backend, case, reservoir)
    given = job.make_input(case)
    first = job.run(given)
    results = copy.deepcopy(first)

    def add(when: str, new: Results) -> None:
        results.update(_prefix(when, copy.deepcopy(new)))

    # A cache that goes by an array's identity or shape gives the old result here.
    for _, array in named_arrays(given):
        if array.dtype.kind == "f":
            array *= 0.5
    add("with new values in the same arrays (is state kept between calls?),", job.run(given))
    add("a second call overwrote the first one's result:", first)

    other_case = attrs.evolve(case, seed=case.seed + 1)
    other = JOBS[case.job](backend, case, other_case.reservoir())
    add("in a second kernel with other weights (do kernels share state?),", other.run(given))
    sizes = [(2 * case.count + 1, case.window), (1, 1), (case.count, case.window)] * 3
    for number, (count, steps) in enumerate(sizes, start=1):
        resized = attrs.evolve(case, count=count, window=steps, seed=case.seed + number)
        when = f"in later call {number}, of {count} × {steps} steps (is state kept or shared?),"
        add(when, job.run(job.make_input(resized)))
    add("a later call overwrote the first one's result:", first)

    # The same program and weights, with the other order of the feedback channels.
    shape = attrs.evolve(reservoir.shape, feedback=reservoir.shape.feedback[::-1])
    reordered = JOBS[case.job](backend, case, attrs.evolve(reservoir, shape=shape))
    add("in a second kernel with other feedback channels,", reordered.run(given))
    return results


def _with_gaps(array: np.ndarray) -> np.ndarray:
    """Return the same values as every second element, along each axis, of a larger array."""
    larger = np.ones([2 * size for size in array.shape], array.dtype)
    view = larger[(slice(1, None, 2),) * array.ndim]
    view[...] = array
    return view


def _read_only(array: np.ndarray) -> np.ndarray:
    """Return a copy that cannot be written to."""
    frozen = array.copy()
    frozen.flags.writeable = False
    return frozen


_LAYOUTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "in Fortran order": np.asfortranarray,
    "that are not contiguous": _with_gaps,
    "with negative strides": lambda array: np.flip(np.flip(array).copy()),
    "that start inside a buffer": lambda array: np.append(array.flat[0], array)[1:].reshape(
        array.shape
    ),
    "that are read-only": _read_only,
}


def call_with_layouts(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Give the same inputs, and the same weights, in each memory layout."""
    job = JOBS[case.job](backend, case, reservoir)
    given = job.make_input(case)
    results = copy.deepcopy(job.run(given))
    inputs = {f"on arrays {name},": map_arrays(lay, given) for name, lay in _LAYOUTS.items()}
    if case.job == "windows":
        inputs["on sliding windows, which overlap in memory,"] = _slide(given)
        inputs["on every second sliding window,"] = _slide(given)[::2]
        inputs["on the first steps of longer windows,"] = given[:, : max(1, case.window - 1)]
    for when, laid_out in inputs.items():
        try:
            results |= _prefix(when, copy.deepcopy(job.run(laid_out)))
        except Exception as error:  # whatever a plugin raises is its failure
            raise MismatchError(f"{when} it raised {error!r}.") from error
    by_columns = attrs.evolve(reservoir, weights=map_arrays(np.asfortranarray, reservoir.weights))  # type: ignore[arg-type]
    job = JOBS[case.job](backend, case, by_columns)
    return results | _prefix("with weights in Fortran order,", job.run(given))


def _slide(windows: np.ndarray) -> np.ndarray:
    """Return as many windows of the same shape, as a read-only view that slides along a series."""
    count, steps, channels = windows.shape
    series = windows.reshape(-1, channels)[: count + steps - 1]
    return sliding_window_view(series, steps, axis=0).transpose(0, 2, 1)


def call_from_threads(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Call one kernel from several threads: in lockstep, and then at their own pace."""
    job = JOBS[case.job](backend, case, reservoir)
    given = job.make_input(case)
    results = copy.deepcopy(job.run(given))
    # The inputs differ only in their values, so that all threads take the same path.
    inputs = [
        map_arrays(lambda array: array / divisor if array.dtype.kind == "f" else array, given)  # noqa: B023
        for divisor in range(1, _THREADS + 1)
    ]
    for number in range(1 + _FREE_ROUNDS):
        lockstep = number == 0
        calls = job.make_calls(inputs[:2] if lockstep else inputs)
        outcomes = _run_together(calls, lockstep) if backend.threaded else _run_in_turn(calls)
        for thread, outcome in enumerate(outcomes):
            when = f"in concurrent calls (is a buffer shared?), round {number}, thread {thread},"
            results |= _prefix(when, copy.deepcopy(outcome))
    return results


def _run_in_turn(calls: list[Callable[[], Results]]) -> list[Results]:
    """Make the calls one after another."""
    return [call() for call in calls]


def _run_together(calls: list[Callable[[], Results]], lockstep: bool) -> list[Results]:
    """Make the calls at the same time, each in its own thread.

    In `lockstep`, the threads wait for each other at every line of the plugin's Python code. A race
    then shows on every run, however briefly a shared buffer is in use.
    """
    start, each_line = threading.Barrier(len(calls)), threading.Barrier(len(calls))

    def run(call: Callable[[], Results]) -> Results:
        lines = 0

        def wait_for_others(frame: FrameType, event: str, argument: object) -> Callable | None:
            nonlocal lines
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            if package in _TRUSTED_PACKAGES or package in sys.stdlib_module_names:
                return None
            lines += 1
            if lines > _MOST_LOCKSTEP_LINES:
                each_line.abort()
            try:
                each_line.wait(_LOCKSTEP_TIMEOUT)
            except threading.BrokenBarrierError:
                return None
            return wait_for_others

        start.wait()
        if lockstep:
            sys.settrace(wait_for_others)
        try:
            with np.errstate(all="ignore"):
                return call()
        finally:
            if lockstep:
                sys.settrace(None)
            each_line.abort()

    with ThreadPoolExecutor(len(calls)) as threads:
        return list(threads.map(run, calls))


def call_readout(backend: Backend, case: Case, reservoir: Reservoir) -> Results:
    """Call `project` and `reduce` on windows. Sums are scaled to be as exact as H itself."""
    job, random = WindowJob(backend, case, reservoir), np.random.default_rng(case.seed)
    windows, width = case.windows(), reservoir.width
    targets = _READOUT_COLUMNS[case.seed % len(_READOUT_COLUMNS)]
    matrix = random.uniform(-1, 1, (width, targets)) / width
    columns = random.uniform(-1, 1, (case.count, targets))
    scale = random.uniform(0.5, 1.5, case.count)
    sliding = _slide(windows)
    arrays = {"windows": windows, "matrix": matrix, "columns": columns, "scale": scale}
    before = copy.deepcopy(arrays)

    results: Results = {}
    results["`project`"] = backend.project(job.kernel, windows, matrix)
    by_columns = np.asfortranarray(matrix)
    results["`project` of sliding windows"] = backend.project(job.kernel, sliding, by_columns)

    def reduce(what: str, blocks: list[Block], solver: Solver, extra: int = 0) -> None:
        # The engine's blocks come from a generator, so they can be read only once.
        factor = backend.reduce(job.kernel, iter(blocks), 1 + width + extra + targets, solver)
        gram = np.triu(factor.triangle).T @ factor.triangle
        results[f"`reduce` of {what} gives a factor R whose RᵀR / rows"] = gram / case.count

    cuts = sorted({0, 1, case.count // 3, case.count})
    rows = [slice(start, stop) for start, stop in itertools.pairwise(cuts)]
    weighted = [Block(windows[part], columns[part], scale[part]) for part in rows]
    reduce("weighted blocks", weighted, Solver())
    reduce("one block, by the Gram matrix,", [Block(windows, columns)], Solver("auto", 1e3))

    # A backend that `cuts_windows` puts the inputs after H itself. For others, the engine does.
    inputs = sliding[:, :, : case.inputs].reshape(case.count, -1)
    if backend.cuts_windows:
        direct = Block(sliding, columns, scale, direct=True)
    else:
        direct = Block(sliding, np.hstack([inputs, columns]), scale)
    reduce("sliding windows with direct inputs", [direct], Solver(), inputs.shape[1])

    for name, array in arrays.items():
        if not np.array_equal(array, before[name]):
            raise MismatchError(f"`project` or `reduce` changed the {name} that it was given.")
    return results


CALLS: dict[str, Callable[[Backend, Case, Reservoir], Results]] = {
    "once": call_once,
    "twice": call_twice,
    "repeated": call_repeatedly,
    "layouts": call_with_layouts,
    "threads": call_from_threads,
    "readout": call_readout,
}


def _prefix(when: str, results: Results) -> Results:
    """Return the results with `when` before each name."""
    return {f"{when} {name}": values for name, values in results.items()}
