"""The fit of a network to whole series, with a target for each step after a washout."""

import attrs
import numpy as np

from .._base.errors import InputError
from .._base.threads import serial_blas
from ..engine.binding import SeriesJob, bind
from ..engine.compute import Compute
from ..engine.engine import Engine
from ..engine.features import FIRST_STAGE_RIDGE, require_readout_memory
from ..engine.first_stage import errors_along
from ..engine.state import State
from ..panel.ragged import Ragged
from ..readout.factor import Factor, Solver
from ..readout.recursive import select_targets
from ..readout.ridge import solve_ridge
from ..readout.scaling import Moments, Scaling
from ..readout.selection import RIDGE_WITHOUT_EVIDENCE, RIDGES, can_compare_ridges, held_out_errors
from ..recurrence.reservoir import Reservoir
from .stream_factors import StreamFactors
from .training import RegressionOptions


@attrs.frozen(eq=False)
class SeriesPosition:
    """How far one series has run: all that is needed to go on with it."""

    steps: int
    state: np.ndarray  # (size,), as `State.flat` lays it out
    # With a first stage: its own state, its latest prediction, and 1 once it has made one.
    stage_state: np.ndarray


@attrs.frozen(eq=False)
class PreparedSeries:
    """Series as the kernel is to see them, with its engine and the states that they start from."""

    engine: Engine
    series: Ragged  # scaled, and with any error channels
    direct: np.ndarray  # (rows, inputs) that the readout sees beside H, or (rows, 0)
    start: State
    final_stage_state: np.ndarray  # of the last series


@attrs.frozen(eq=False)
class SequenceNetwork:
    """All that comes before the readout: the weights, the inputs' scaling and any first stage."""

    reservoir: Reservoir
    scaling: Scaling
    direct: bool
    first_stage: np.ndarray | None = None  # see `engine.first_stage`

    @property
    def features(self) -> int:
        """The number of the readout's inputs, without its intercept."""
        return self.reservoir.width + self.direct * self.reservoir.shape.inputs

    def first_position(self) -> SeriesPosition:
        """Return the position of a series that has not begun."""
        size = State.size(self.reservoir)
        stage_size = 0 if self.first_stage is None else size + self.first_stage.shape[1] + 1
        return SeriesPosition(0, np.zeros(size), np.zeros(stage_size))

    def prepare(
        self, inputs: Ragged, compute: Compute, position: SeriesPosition | None = None
    ) -> PreparedSeries:
        """Make series ready to run. The first starts from `position`, and the others from zero."""
        position = position or self.first_position()
        engine = bind(self.reservoir, compute, SeriesJob.of(inputs))
        scaled = self.scaling.apply(inputs.values)
        errors = len(self.reservoir.error_channels)
        series = inputs.with_values(np.pad(scaled, ((0, 0), (0, errors))) if errors else scaled)
        start = State.zeros(self.reservoir, len(series))
        start.put(np.arange(1), State.from_flat(self.reservoir, position.state[None]))
        stage_states = np.zeros((len(series), len(position.stage_state)))
        stage_states[0] = position.stage_state
        if self.first_stage is not None:
            series.values[:, -errors:], stage_states = errors_along(
                series, self.first_stage, engine, stage_states
            )
        direct = scaled if self.direct else scaled[:, :0]
        return PreparedSeries(engine, series, direct, start, stage_states[-1].copy())

    @serial_blas
    def states(self, inputs: Ragged, compute: Compute) -> np.ndarray:
        """Return H (rows, width) for series that start from zero."""
        prepared = self.prepare(inputs, compute)
        return prepared.engine.series_states(prepared.series)[0]

    @serial_blas
    def predict(self, inputs: Ragged, coefficients: np.ndarray, compute: Compute) -> np.ndarray:
        """Return `[1 | H | direct inputs] @ coefficients`, holding only a block of H at a time."""
        prepared = self.prepare(inputs, compute)
        intercept, on_hidden, on_inputs = np.vsplit(coefficients, [1, 1 + self.reservoir.width])
        predicted, _ = prepared.engine.project_series(prepared.series, on_hidden)
        predicted += intercept + prepared.direct @ on_inputs
        return predicted


@attrs.frozen(eq=False)
class TargetGroup:
    """Target columns that have been known at the same steps, so that they share their factors."""

    columns: np.ndarray
    factors: StreamFactors  # of the rows `[1 | features | these targets]`

    def subset(self, places: np.ndarray) -> "TargetGroup":
        """Return the group of only the columns at these places among its own."""
        targets = len(self.columns)
        pieces = tuple(select_targets(piece, targets, places) for piece in self.factors.pieces)
        return TargetGroup(self.columns[places], attrs.evolve(self.factors, pieces=pieces))


@attrs.frozen(eq=False)
class SequenceReadout:
    """A readout, with what lets it learn from more steps."""

    target_scaling: Scaling
    groups: tuple[TargetGroup, ...]
    ridge: float
    coefficients: np.ndarray  # (1 + features, targets), for scaled targets
    position: SeriesPosition  # the end of the last series that it learned from


@attrs.frozen(eq=False)
class FittedSequence:
    """A network with its checked options and, once it has seen targets, its readout."""

    options: RegressionOptions
    washout: int
    network: SequenceNetwork
    readout: SequenceReadout | None = None


@serial_blas
def fit_network(
    reservoir: Reservoir, options: RegressionOptions, inputs: Ragged, compute: Compute
) -> SequenceNetwork:
    """Fix the inputs' scaling and, if the cell reads errors, the first stage that makes them."""
    scaling = Scaling.identity(reservoir.shape.inputs)
    if options.standardize:
        scaling = Moments.of(inputs.values).scaling()
    network = SequenceNetwork(reservoir, scaling, options.direct)
    if not reservoir.error_channels:
        return network

    reads = np.delete(np.arange(len(inputs.values)), inputs.stops - 1)
    if not len(reads):
        raise InputError("this architecture reads errors, so X needs a series of 2 steps or more.")
    require_readout_memory(1 + reservoir.width + reservoir.channels, options.hidden, 0, compute)
    prepared = network.prepare(inputs, compute)
    scaled = prepared.series.values[:, : reservoir.shape.inputs]
    next_outputs = scaled[reads + 1][:, list(reservoir.shape.feedback)]
    columns = np.hstack([scaled[reads], next_outputs])
    solver = Solver("auto", FIRST_STAGE_RIDGE)
    factor, _ = prepared.engine.reduce_series(prepared.series, columns, solver, reads)
    stage = solve_ridge(factor, next_outputs.shape[1], FIRST_STAGE_RIDGE)
    return attrs.evolve(network, first_stage=stage)


@serial_blas
def add_series(
    fit: FittedSequence, inputs: Ragged, targets: np.ndarray, resume: bool, compute: Compute
) -> FittedSequence:
    """Return the fit after more series, with targets (rows, D) that are NaN where unknown.

    With `resume`, the first of them continues the last series that the fit has seen.
    """
    options, network = fit.options, fit.network
    direct_inputs = network.features - network.reservoir.width
    width = 1 + network.features + targets.shape[1]
    require_readout_memory(width, options.hidden, direct_inputs, compute)
    position = fit.readout.position if resume and fit.readout else network.first_position()
    steps = inputs.steps.copy()
    steps[: inputs.lengths[0]] += position.steps
    known = ~np.isnan(targets) & (steps >= fit.washout)[:, None]
    if fit.readout:
        scaling, groups = fit.readout.target_scaling, fit.readout.groups
    else:
        scaling = _fit_target_scaling(targets, known, fit.washout, int(inputs.lengths.max()))
        no_rows = StreamFactors.empty(width, options.forgetting)
        groups = (TargetGroup(np.arange(targets.shape[1]), no_rows),)

    prepared = network.prepare(inputs, compute, position)
    scaled_targets = scaling.apply(targets)
    grown = []
    for group in _split_groups(groups, known):
        reads = np.flatnonzero(known[:, group.columns[0]])
        columns = np.hstack([prepared.direct[reads], scaled_targets[np.ix_(reads, group.columns)]])
        solver = options.solver_for(group.factors.count + len(reads), width)
        factors, final_state = _add_rows(group.factors, prepared, reads, columns, solver)
        grown.append(TargetGroup(group.columns, factors))

    ridge = _choose_shared_ridge(grown) if options.ridge is None else options.ridge
    coefficients = np.empty((1 + network.features, targets.shape[1]))
    for group in grown:
        coefficients[:, group.columns] = solve_ridge(all_rows(group), len(group.columns), ridge)
    end = SeriesPosition(int(steps[-1]) + 1, final_state, prepared.final_stage_state)
    readout = SequenceReadout(scaling, tuple(grown), ridge, coefficients, end)
    return attrs.evolve(fit, readout=readout)


def all_rows(group: TargetGroup) -> Factor:
    """Return the factor of all the rows that a group has seen."""
    return group.factors.early.merge(group.factors.late)


def _fit_target_scaling(
    targets: np.ndarray, known: np.ndarray, washout: int, longest: int
) -> Scaling:
    """Return the scaling of each column's known targets, of which there must be some."""
    if longest <= washout:
        raise InputError(
            f"washout={washout:,} leaves no step to learn from, as the longest series of X has "
            f"{longest:,}. Lower washout, or give a longer series. (A list of arrays is read as "
            "several series, not as the rows of one.)"
        )
    for column in np.flatnonzero(~known.any(axis=0)):
        name = f"column {column} of y" if targets.shape[1] > 1 else "y"
        raise InputError(f"{name} is NaN at every step after the washout of {washout:,}.")
    each = [Moments.of(values[rows, None]).scaling() for values, rows in zip(targets.T, known.T)]
    return Scaling(np.hstack([s.mean for s in each]), np.hstack([s.deviation for s in each]))


def _split_groups(groups: tuple[TargetGroup, ...], known: np.ndarray) -> list[TargetGroup]:
    """Split the groups, so that the columns of each are also known at the same new rows."""
    split = []
    for group in groups:
        places_by_pattern: dict[bytes, list[int]] = {}
        for place, column in enumerate(group.columns):
            places_by_pattern.setdefault(known[:, column].tobytes(), []).append(place)
        split += [group.subset(np.array(places)) for places in places_by_pattern.values()]
    return split


def _add_rows(
    earlier: StreamFactors,
    prepared: PreparedSeries,
    reads: np.ndarray,
    columns: np.ndarray,
    solver: Solver,
) -> tuple[StreamFactors, np.ndarray]:
    """Add `[1 | H | columns]` at the rows `reads`. Also return the last series' final state.

    The series are run once, in a stretch for each piece of the factors.
    """
    series, offset = prepared.series, earlier.count
    factors = earlier.lengthened(len(reads))
    spans = np.array(factors.spans(offset, factors.count)) - offset
    first_rows = np.append(reads, len(series.values))[spans[1:, 0]]
    edges = [0, *first_rows, len(series.values)]
    state = prepared.start.take(np.arange(len(series)))
    pieces = list(factors.pieces)
    for piece, (first_read, stop_read) in enumerate(spans):
        first, stop = edges[piece], edges[piece + 1]
        if first == stop:
            continue
        running = np.flatnonzero((series.stops > first) & (series.starts < stop))
        offsets = np.append(series.starts[running].clip(first), stop) - first
        factor, after = prepared.engine.reduce_series(
            Ragged(series.values[first:stop], offsets),
            columns[first_read:stop_read],
            solver,
            reads[first_read:stop_read] - first,
            state.take(running),
            factors.row_scales(offset + first_read, offset + stop_read),
        )
        state.put(running, after)
        pieces[piece] = pieces[piece].merge(factor)
    final_state = state.take(np.array([len(series) - 1])).flat()[0]
    return attrs.evolve(factors, pieces=tuple(pieces)), final_state


def _choose_shared_ridge(groups: list[TargetGroup]) -> float:
    """Return the ridge with the least error on the latest rows, over all targets standardized."""
    errors = []
    for group in groups:
        early, late, targets = group.factors.early, group.factors.late, len(group.columns)
        if not can_compare_ridges(early, late):
            continue
        whole = early.merge(late)
        deviations = np.linalg.norm(whole.triangle[1:, -targets:], axis=0) / np.sqrt(whole.rows)
        units = np.ones(len(whole.triangle))
        units[-targets:] = np.where(deviations > 0, deviations, 1.0)
        early, late = Factor(early.triangle / units), Factor(late.triangle / units)
        errors.append(held_out_errors(early, late, targets, RIDGES))
    return float(RIDGES[np.argmin(sum(errors))]) if errors else RIDGE_WITHOUT_EVIDENCE
