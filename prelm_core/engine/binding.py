"""When `auto` leaves the backend that starts at once for one that is slow to start, as a GPU is.

Small work never looks at such a backend. The first large work times both on this machine.
"""

import json
import platform
import time

import attrs
import numpy as np

from .._base.cache import cached, read_cached
from .._base.machine import cores
from ..plugin import registry
from ..plugin.architecture import name_of
from ..plugin.backend import Backend
from ..readout.factor import Solver
from ..readout.scaling import Scaling
from ..recurrence.cell import Cell, States, trace
from ..recurrence.costs import flops
from ..recurrence.reservoir import Shape, draw
from ..recurrence.value import sigmoid, tanh
from .compute import Compute
from .examples import Arrays
from .features import Engine, Features

_LEAST_WORK_FOR_A_CORE = 1e11  # FLOPs, which take a core some seconds
_SHAPE = Shape(window=32, inputs=1, hidden=128)  # of the timed job
_ROWS = (256, 4096, 65_536, 524_288)  # it grows until it takes
_LONG_ENOUGH = 0.1  # seconds


@attrs.frozen
class Speed:
    start_up: float  # seconds
    rate: float  # FLOPs in a second, with the host's part

    def seconds(self, work: float) -> float:
        return self.start_up + work / self.rate


def for_windows(compute: Compute, features: Features, rows: int, fitting: bool) -> Compute:
    """With `auto` settled for a fit to so many windows, or a prediction from them."""
    work = _work(features, rows, fitting)
    if compute.backend != "auto" or work < _least_work():
        return compute
    rival = registry.slow_starter()
    if rival is None:
        return compute
    gains = _speed(rival).seconds(work) < work / _speed(registry.backend()).rate
    return attrs.evolve(compute, backend=name_of(rival)) if gains else compute


def described() -> str:
    """For `prelm plugins`. It times nothing."""
    usual, rival = registry.backend(), registry.slow_starter()
    if rival is None:
        return f"takes {name_of(usual)}"
    slow, fast = _recalled(usual), _recalled(rival)
    if slow is None or fast is None:
        later = f"the first job above {_least_work() / 1e9:,.0f} GFLOP times {name_of(rival)} too"
    elif fast.rate <= slow.rate:
        later = f"{name_of(rival)} was timed here, and is no faster"
    else:
        even = max(fast.start_up / (1 / slow.rate - 1 / fast.rate), _least_work())
        later = f"{name_of(rival)} above {even / 1e9:,.0f} GFLOP, as timed here"
    return f"takes {name_of(usual)}; {later}"


def _least_work() -> float:
    return _LEAST_WORK_FOR_A_CORE * cores()


def _work(features: Features, rows: int, fitting: bool) -> float:
    """Pools are finished on the host, so no device gains on them."""
    reservoir = features.reservoir
    if features.pooling:
        return 0.0
    neurons = flops(reservoir.program, reservoir.shape) * reservoir.shape.hidden
    return float(rows) * (neurons + fitting * features.count**2)


def _speed(backend: Backend) -> Speed:
    def timed() -> bytes:
        return json.dumps(attrs.astuple(_timed(backend))).encode()

    return Speed(*json.loads(cached(_key(backend), timed)))


def _recalled(backend: Backend) -> Speed | None:
    return _speed(backend) if read_cached(_key(backend)) else None


def _key(backend: Backend) -> str:
    """Machines may share a home folder."""
    return repr(["speed", platform.node(), cores(), name_of(backend), backend.hardware()])


def _gated(cell: Cell) -> States:
    h = cell.state("h")
    z = sigmoid(cell.input("z") + cell.scale("z", h))
    return {"h": (1 - z) * h + z * tanh(cell.input("n") + cell.scale("n", h))}


def _timed(backend: Backend) -> Speed:
    """A fit like any other. Its first call, on a few rows, pays for the start."""
    features = Features(draw(trace(_gated, "the timed cell"), _SHAPE, 0), Scaling.identity(1), True)
    engine, random = Engine(features, Compute(backend)), np.random.default_rng(0)

    def seconds(rows: int) -> float:
        values = random.normal(size=(rows + _SHAPE.window, 1))
        windows = np.lib.stride_tricks.sliding_window_view(values[:-1], (_SHAPE.window, 1))[:, 0]
        start = time.perf_counter()
        engine.factors(
            Arrays(windows, values[_SHAPE.window :]), [(0, rows)], 1, Solver("auto", 1e-4)
        )
        return time.perf_counter() - start

    start_up = seconds(_ROWS[0])
    for rows in _ROWS:
        if (taken := seconds(rows)) > _LONG_ENOUGH:
            break
    return Speed(start_up, _work(features, rows, fitting=True) / taken)
