"""The trained network, and the one training loop that every way of fitting goes through."""

import functools
import operator
from typing import Any

import attrs
import numpy as np

from .._base.errors import InputError
from .._base.machine import cores, require_memory
from .._base.threads import checkpoint, ordered_map, serial_blas
from ..engine.binding import for_windows
from ..engine.compute import Compute, Settings
from ..engine.examples import Batch, Dataset, Examples
from ..engine.features import Engine, Features
from ..engine.first_stage import states_along
from ..panel.ragged import Ragged
from ..readout.factor import Factor, Solver
from ..readout.ridge import choose_ridge, solve
from ..readout.scaling import Moments, Scaling
from ..readout.tally import Tally
from ..recurrence.pooling import Pooling
from ..recurrence.program import Program
from ..recurrence.reservoir import Shape, draw
from ..recurrence.stacking import stack

# Fixed and not small, so that the errors are nearly the same on every backend and in any dtype.
_FIRST_STAGE_RIDGE = 1e-4
# The thresholds of pools are drawn from the states of so many windows, at so many steps of each.
_SAMPLE_WINDOWS = 64
_SAMPLE_STEPS = 16


@attrs.frozen
class Sizes:
    window: int
    inputs: int
    targets: int
    side: int = 0


class Engines:
    """The engine last used with some features, so that repeated calls prepare no kernel again."""

    def __init__(self, features: Features, engine: Engine | None = None) -> None:
        self.features, self._engine = features, engine

    def on(self, compute: Compute) -> Engine:
        engine = self._engine
        if engine is None or engine.compute != compute:
            engine = self._engine = Engine(self.features, compute)
        return engine

    def with_first_stage(self, stage: np.ndarray) -> "Engines":
        """The weights are the same, so a kernel that is ready stays."""
        features, ready = attrs.evolve(self.features, first_stage=stage), self._engine
        return Engines(features, ready and Engine(features, ready.compute, ready.kernel))

    def __reduce__(self) -> tuple[Any, ...]:
        return Engines, (self.features,)


@attrs.frozen(eq=False)
class Network:
    settings: Settings
    engines: Engines
    target_scaling: Scaling
    tally: Tally
    ridge: float
    coefficients: np.ndarray  # (1 + features, targets), for scaled targets

    def predict(self, examples: Examples, compute: Compute) -> np.ndarray:
        compute = for_windows(compute, self.engines.features, examples.count, fitting=False)
        scaled = self.engines.on(compute).predict(examples, self.coefficients)
        scaled *= self.target_scaling.deviation
        scaled += self.target_scaling.mean
        return scaled


@serial_blas
def train(
    program: Program, settings: Settings, sizes: Sizes, data: Dataset, compute: Compute
) -> Network:
    engines, target_scaling = prepare(program, settings, sizes, data, compute)
    width = 1 + engines.features.count + sizes.targets
    blank = Tally.empty(width, settings.forgetting)
    return extend(
        Network(settings, engines, target_scaling, blank, 0.0, np.empty(0)), data, compute
    )


@serial_blas
def extend(network: Network, data: Dataset, compute: Compute) -> Network:
    """The network after more rows. Its features and scalings stay as they are."""
    settings, targets = network.settings, len(network.target_scaling.mean)
    old = network.tally.lengthened(data.count)
    blank = attrs.evolve(old, pieces=())
    job = _TallyJob(
        network.engines,
        compute,
        settings.reducer(),
        network.target_scaling,
        blank,
        network.tally.count,
    )
    tally = old.merge(data.fold(job, Tally.merge))
    late = tally.late
    ridge = choose_ridge(tally.early, late, targets) if settings.ridge is None else settings.ridge
    coefficients = solve(tally.early.merge(late), targets, ridge)
    return attrs.evolve(network, tally=tally, ridge=ridge, coefficients=coefficients)


def prepare(
    program: Program, settings: Settings, sizes: Sizes, data: Dataset, compute: Compute
) -> tuple[Engines, Scaling]:
    """Fix all that comes before the readout: weights, scalings, a first stage and thresholds."""
    features = blank_features(program, settings, sizes, compute)
    inputs, targets = data.fold(
        functools.partial(_moments, sizes=sizes, compute=compute), _merge_pairs
    )
    if settings.standardize:
        features = attrs.evolve(features, scaling=inputs.scaling())
    engines = staged(Engines(features), data, compute)
    if settings.pooling:
        engines = _pooled(engines, settings, data, compute)
    return engines, targets.scaling()


def blank_features(
    program: Program, settings: Settings, sizes: Sizes, compute: Compute
) -> Features:
    """Drawn weights, with no scaling and no first stage."""
    if program.uses("outputs", "residuals") and not settings.feedback:
        raise InputError("this architecture reads past outputs, so feedback must name a channel.")
    if any(channel >= sizes.inputs for channel in settings.feedback):
        raise InputError(f"feedback is {settings.feedback}, but X has {sizes.inputs} channel(s).")
    direct = settings.direct * sizes.window * sizes.inputs
    hidden = settings.hidden * settings.layers * max(len(settings.pooling), 1)
    width = 1 + hidden + direct + sizes.side + sizes.targets
    require_memory(
        8 * width**2 * (10 + 6 * (compute.threads or cores())),
        f"A readout of {width:,} columns (hidden={settings.hidden:,}, {direct:,} direct inputs)",
    )
    shape = Shape(sizes.window, sizes.inputs, settings.hidden, settings.feedback)
    reservoir = draw(stack(program, settings.layers), shape, settings.seed)
    return Features(reservoir, Scaling.identity(sizes.inputs), settings.direct, sizes.side)


def staged(engines: Engines, data: Dataset, compute: Compute) -> Engines:
    """For a program that reads residuals: learn a window's last outputs from its start."""
    reservoir = engines.features.reservoir
    if not reservoir.error_channels or reservoir.shape.window == 1:
        return engines
    factor = data.fold(
        functools.partial(_first_stage, engines=engines, compute=compute), Factor.merge
    )
    return engines.with_first_stage(
        solve(factor, len(reservoir.error_channels), _FIRST_STAGE_RIDGE)
    )


def _pooled(engines: Engines, settings: Settings, data: Dataset, compute: Compute) -> Engines:
    """With thresholds drawn from the states of windows from all over the data."""
    rows = np.unique(np.linspace(0, data.count - 1, _SAMPLE_WINDOWS).astype(int))
    job = functools.partial(_sampled_states, rows=rows, engines=engines, compute=compute)
    states = np.vstack(data.fold(job, operator.add))
    pooling = Pooling.drawn(settings.pooling, states.astype(np.float64), settings.seed)
    return Engines(attrs.evolve(engines.features, pooling=pooling))


def _sampled_states(
    examples: Examples, first: int, rows: np.ndarray, engines: Engines, compute: Compute
) -> list[np.ndarray]:
    here = rows[(rows >= first) & (rows < first + examples.count)] - first
    if not len(here):
        return []
    series = Ragged.of([examples.take(row, row + 1).windows[0] for row in here])
    steps = np.unique(np.linspace(0, series.lengths[0] - 1, _SAMPLE_STEPS).astype(int))
    reads = (series.starts[:, None] + steps).ravel()
    return [states_along(engines.on(compute), series, reads, None)[0]]


class _Changed(Examples):
    def __init__(self, examples: Examples, change: Any) -> None:
        self.count, self._examples, self._change = examples.count, examples, change

    def take(self, start: int, stop: int) -> Batch:
        return self._change(self._examples.take(start, stop), start, stop)  # type: ignore[no-any-return]


@attrs.frozen
class _TallyJob:
    """Reduces one partition. It is small and picklable, so it can go to a worker."""

    engines: Engines
    compute: Compute
    solver: Solver
    target_scaling: Scaling
    blank: Tally
    seen: int  # rows of earlier batches

    def __call__(self, examples: Examples, first: int) -> Tally:
        offset = self.seen + first

        def weighted(batch: Batch, start: int, stop: int) -> Batch:
            scale = self.blank.scales(offset + start, offset + stop)
            return attrs.evolve(
                batch, targets=self.target_scaling.apply(batch.targets), scale=scale
            )

        spans = [
            (a - offset, b - offset) for a, b in self.blank.spans(offset, offset + examples.count)
        ]
        compute = for_windows(self.compute, self.engines.features, examples.count, fitting=True)
        engine, targets = self.engines.on(compute), len(self.target_scaling.mean)
        pieces = engine.factors(_Changed(examples, weighted), spans, targets, self.solver)
        return attrs.evolve(self.blank, pieces=tuple(pieces))


def _first_stage(examples: Examples, first: int, engines: Engines, compute: Compute) -> Factor:
    features = engines.features
    shape = features.reservoir.shape

    def shortened(batch: Batch, start: int, stop: int) -> Batch:
        before, last = (features.scaling.apply(batch.windows[:, t]) for t in (-2, -1))
        return Batch(batch.windows[:, :-1], before, last[:, list(shape.feedback)])

    stage = attrs.evolve(features, direct=False, side=shape.inputs)
    engine = Engine(stage, compute, engines.on(compute).kernel)
    solver = Solver("auto", _FIRST_STAGE_RIDGE)
    return engine.factors(
        _Changed(examples, shortened), [(0, examples.count)], len(shape.feedback), solver
    )[0]


@serial_blas
def _moments(
    examples: Examples, first: int, sizes: Sizes, compute: Compute
) -> tuple[Moments, Moments]:
    rows = max(1, 2**17 // (sizes.window * sizes.inputs + sizes.targets))

    def of_block(start: int) -> tuple[Moments, Moments]:
        checkpoint()
        batch = examples.take(start, min(start + rows, examples.count))
        return Moments.of_windows(batch.windows), Moments.of(batch.targets)

    starts = range(0, examples.count, rows)
    return functools.reduce(
        _merge_pairs, ordered_map(of_block, starts, compute.threads or cores(), "scaling")
    )


def _merge_pairs(
    one: tuple[Moments, Moments], other: tuple[Moments, Moments]
) -> tuple[Moments, Moments]:
    return one[0].merge(other[0]), one[1].merge(other[1])
