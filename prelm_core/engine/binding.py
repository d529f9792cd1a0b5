"""Binds a reservoir to a backend. This is the one place where `auto` chooses a backend.

`auto` means the fastest backend that starts at once. It leaves that for one that is slow to start,
as a GPU is, only for a job so large that it is measured to gain. Small jobs never look at such a
backend. The first large job of each kind times both backends, and the timing is cached.
"""

import json
import platform
import time
import weakref
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from .._base.cache import cached, read_cached
from .._base.machine import cores
from .._base.threads import ordered_map
from ..panel.ragged import Ragged
from ..plugin import registry
from ..plugin.architecture import name_of
from ..plugin.backend import Backend, Block
from ..readout.factor import Solver
from ..recurrence.cell import Cell, States, trace
from ..recurrence.costs import flops, step_flops
from ..recurrence.pooling import Pooling
from ..recurrence.reservoir import Reservoir, Shape, draw
from ..recurrence.rewriting import missing_kinds
from ..recurrence.value import sigmoid, tanh
from .compute import Compute
from .engine import Engine
from .windows import windows_over

_LEAST_FLOPS_FOR_A_CORE = 1e11  # of a large job; they take a core some seconds

# The timed jobs grow through these sizes until one takes long enough to measure.
_TIMED_SHAPE = Shape(window=32, inputs=1, hidden=128)
_TIMED_ROWS = (256, 4096, 65_536, 524_288)
_TIMED_SERIES = 256  # that share the rows of a timed run along series
_TIMED_BLOCK_ROWS = 4096  # of a timed fit to windows, on a backend that works on threads
_TIMED_SOLVER = Solver("auto", least_ridge=1e-4)
_LONG_ENOUGH_SECONDS = 0.1

# The latest engines of each living reservoir, so that repeated calls prepare no kernel again.
_ENGINES: weakref.WeakKeyDictionary[Reservoir, dict[object, Engine]] = weakref.WeakKeyDictionary()


@attrs.frozen
class WindowJob:
    """The size of some work on windows."""

    kind: ClassVar[str] = "windows"
    windows: int
    readout_columns: int = 0  # of the least-squares problem, if the job is a fit

    def flops(self, reservoir: Reservoir) -> float:
        """Return the arithmetic that the job takes."""
        neurons = flops(reservoir.program, reservoir.shape) * reservoir.shape.hidden
        return float(self.windows) * (neurons + self.readout_columns**2)

    def device_flops(self, reservoir: Reservoir) -> float:
        """Return the arithmetic that a device could do in the time that the job takes it."""
        return self.flops(reservoir)


@attrs.frozen
class SeriesJob:
    """The size of some work along series."""

    kind: ClassVar[str] = "series"
    rows: int
    longest: int

    @classmethod
    def of(cls, series: Ragged) -> "SeriesJob":
        """Return the size of one run along these series."""
        return cls(len(series.values), int(series.lengths.max(initial=0)))

    def flops(self, reservoir: Reservoir) -> float:
        """Return the arithmetic that the job takes."""
        row = step_flops(reservoir.program, reservoir.shape) * reservoir.shape.hidden
        return float(self.rows) * row

    def device_flops(self, reservoir: Reservoir) -> float:
        """Return the arithmetic that a device could do in the time that the job takes it.

        The steps of a series come one after another, so a few long series leave it mostly idle.
        """
        filled = attrs.evolve(self, rows=max(self.rows, self.longest * _TIMED_SERIES))
        return filled.flops(reservoir)


Job = WindowJob | SeriesJob


@attrs.frozen
class Speed:
    """A backend's measured speed at one kind of job."""

    start_up: float  # seconds
    rate: float  # FLOPs in a second, with the host's part of the work


def bind(
    reservoir: Reservoir, compute: Compute, job: Job | None = None, pooling: Pooling | None = None
) -> Engine:
    """Return the Engine for this reservoir, on the backend that `compute` names.

    For `auto`, the backend depends on the size of the `job`. Give none for work that a device
    cannot speed up, such as a closed loop.
    """
    if compute.backend == "auto" and job is not None:
        compute = attrs.evolve(compute, backend=_backend_for(job, reservoir))
    engines = _ENGINES.setdefault(reservoir, {})
    key = (pooling, compute.backend if isinstance(compute.backend, str) else None)
    engine = engines.get(key)
    if engine is None or engine.compute != compute:
        # It gets a copy, because a cached engine must not keep its own key alive.
        engine = engines[key] = Engine(attrs.evolve(reservoir), compute, pooling)
    return engine


def describe_auto() -> str:
    """Say what `auto` takes for work on windows, from cached timings alone."""
    usual, rival = registry.backend(), registry.find_slow_start_backend()
    if rival is None:
        return f"takes {name_of(usual)}"
    if not all(read_cached(_cache_key(each, WindowJob.kind)) for each in (usual, rival)):
        later = f"the first job above {_least_flops() / 1e9:,.0f} GFLOP times {name_of(rival)} too"
        return f"takes {name_of(usual)}; {later}"
    usual_speed, rival_speed = _speed(usual, WindowJob.kind), _speed(rival, WindowJob.kind)
    seconds_saved_by_flop = 1 / usual_speed.rate - 1 / rival_speed.rate
    if seconds_saved_by_flop <= 0:
        return f"takes {name_of(usual)}; {name_of(rival)} was timed here, and is no faster"
    break_even = max(rival_speed.start_up / seconds_saved_by_flop, _least_flops())
    later = f"{name_of(rival)} above {break_even / 1e9:,.0f} GFLOP, as timed here"
    return f"takes {name_of(usual)}; {later}"


def _backend_for(job: Job, reservoir: Reservoir) -> str:
    """Return the name of a slow starter that would finish the job sooner, or else "auto"."""
    work = job.flops(reservoir)
    rival = registry.find_slow_start_backend() if work >= _least_flops() else None
    if rival is None or missing_kinds(reservoir.program, rival.extra_kinds):
        return "auto"
    rival_speed = _speed(rival, job.kind)
    rival_seconds = rival_speed.start_up + job.device_flops(reservoir) / rival_speed.rate
    usual_seconds = work / _speed(registry.backend(), job.kind).rate
    return name_of(rival) if rival_seconds < usual_seconds else "auto"


def _least_flops() -> float:
    return _LEAST_FLOPS_FOR_A_CORE * cores()


def _speed(backend: Backend, kind: str) -> Speed:
    """Return the backend's speed at this kind of job, from the cache or by timing it now."""

    def measure() -> bytes:
        return json.dumps(attrs.astuple(measure_speed(backend, kind))).encode()

    return Speed(*json.loads(cached(_cache_key(backend, kind), measure)))


def _cache_key(backend: Backend, kind: str) -> str:
    """Return the key of a timing. It names the machine, as several may share a home folder."""
    return repr(["speed", kind, platform.node(), cores(), name_of(backend), backend.hardware()])


def measure_speed(backend: Backend, kind: str) -> Speed:
    """Time a typical job of this kind. Its first call, on a few rows, pays for the start."""
    reservoir = draw(trace(_gated_cell, "the timed cell"), _TIMED_SHAPE, seed=0)
    engine = Engine(reservoir, Compute(backend))
    prepare = _timed_fit if kind == WindowJob.kind else _timed_series

    def seconds_and_flops(rows: int) -> tuple[float, float]:
        run, job = prepare(engine, rows)
        start = time.perf_counter()
        run()
        return time.perf_counter() - start, job.flops(reservoir)

    start_up, _ = seconds_and_flops(_TIMED_ROWS[0])
    for rows in _TIMED_ROWS:
        seconds, work = seconds_and_flops(rows)
        if seconds > _LONG_ENOUGH_SECONDS:
            break
    return Speed(start_up, work / seconds)


def _timed_fit(engine: Engine, rows: int) -> tuple[Callable[[], object], Job]:
    """Return a function that fits a readout to so many windows, and the size of that job."""
    steps = _TIMED_SHAPE.window
    values = np.random.default_rng(0).normal(size=(rows + steps, 1))
    windows, targets = windows_over(values[:-1], steps), values[steps:]
    width = 1 + engine.width + targets.shape[1]
    size = _TIMED_BLOCK_ROWS if engine.backend.threaded else rows

    def reduce(first: int) -> object:
        some = windows[first : first + size]
        block = Block(some if engine.takes_sliding_views else some.copy(), targets[first:][:size])
        return engine.reduce_windows([block], width, _TIMED_SOLVER)

    def fit() -> object:
        return list(ordered_map(reduce, range(0, rows, size), engine.threads, "timing"))

    return fit, WindowJob(rows, width)


def _timed_series(engine: Engine, rows: int) -> tuple[Callable[[], object], Job]:
    """Return a function that runs series of so many rows in all, and the size of that job."""
    values = np.random.default_rng(0).normal(size=(_TIMED_SERIES, rows // _TIMED_SERIES, 1))
    series = Ragged.of(values)
    return lambda: engine.series_states(series, reads=series.stops - 1), SeriesJob.of(series)


def _gated_cell(cell: Cell) -> States:
    h = cell.state("h")
    z = sigmoid(cell.input("z") + cell.scale("z", h))
    return {"h": (1 - z) * h + z * tanh(cell.input("n") + cell.scale("n", h))}
