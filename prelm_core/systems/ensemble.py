"""A fitted system: networks that each run free by themselves, and the average of their runs."""

from typing import Any, Protocol

import attrs
import numpy as np

from .._base.errors import collect_warnings, listing, warn
from ..engine.compute import Compute
from ..engine.features import WindowFeatures
from ..panel.ragged import Ragged
from ..readout.scaling import Scaling
from ..storage.records import Record
from .measurements import Measurements
from .network import SystemNetwork
from .preparation import DIVERGENCE_MARGIN, EstimationData, SystemStructure
from .regressor import join_signals

# Before they are averaged, members are clipped to so many median deviations from their median.
OUTLIER_DEVIATIONS = 3.0
# Inputs may leave the fitted range by this share of it, as a longer record of the same kind would.
INPUT_MARGIN = 0.25

# The drift is measured on the longest records, by runs that start from some known outputs.
_DRIFT_RECORDS = 4
_DRIFT_STEPS = 30_000
_DRIFT_KNOWN_STEPS = 50  # beyond the dead time


class LegacySystemMember(Protocol):
    """A member from an older release's file, which `legacy` reads. It runs as a SystemNetwork."""

    @property
    def features(self) -> WindowFeatures: ...
    @property
    def window(self) -> int: ...
    @property
    def pole(self) -> float: ...
    @property
    def ridge(self) -> float: ...
    @property
    def error(self) -> float: ...

    def start(self, signals: np.ndarray, compute: Compute) -> np.ndarray:
        """Return the state before the last row of the signals, whose inputs are not read."""

    def run(
        self, state: np.ndarray, inputs: np.ndarray, limits: np.ndarray, compute: Compute, /
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a free run's outputs (steps, outputs), within the limits, and its final state."""

    def to_record(self) -> Record:
        """Return its tagged record for a model file."""


@attrs.frozen(eq=False, repr=False)
class RunState:
    """The state of a simulation. It is never changed, so it can be continued in several ways."""

    owner: bytes  # the fingerprint of the ensemble
    members: tuple[Any, ...]  # each member's state, of the type that its `start` returns
    diverged: np.ndarray  # (members,)
    inputs: np.ndarray  # (longest dead time + 1, inputs) at most: the latest ones
    level: np.ndarray  # (outputs,): the latest outputs
    steps: int  # so far, with the known ones
    in_range: bool = True  # whether all inputs so far were within the fitted range


@attrs.frozen(eq=False)
class SystemEnsemble:
    """The fit of a SystemModel. It takes inputs and gives outputs in the user's units."""

    input_scaling: Scaling
    output_scaling: Scaling  # of the changes, for the outputs that integrate
    limits: np.ndarray  # (2, outputs), standardized: a run that meets them has diverged
    flat: bool  # whether the user's y had one dimension
    members: tuple[SystemNetwork | LegacySystemMember, ...]  # the best first
    structure: SystemStructure
    # A model from format 1 has none of these.
    shares: np.ndarray | None  # (members,): their weights in the average
    input_range: np.ndarray | None  # (2, inputs): the lowest and the highest that were fitted
    drift: np.ndarray | None = None  # (outputs,): an integrator's bias in each step

    @property
    def fingerprint(self) -> bytes:
        """A value that tells this fit from others, and is the same after saving and loading."""
        errors = [member.error for member in self.members]
        return np.hstack([*self.limits, errors]).tobytes()

    @property
    def weights(self) -> np.ndarray:
        """The weight of each member in the average, (members,). In format 1 they are equal."""
        count = len(self.members)
        return np.full(count, 1 / count) if self.shares is None else self.shares

    def start(self, inputs: np.ndarray, outputs: np.ndarray, compute: Compute) -> RunState:
        """Return the state after known inputs (steps, inputs) and outputs (steps, outputs)."""
        delayed = self.structure.delay_inputs(Ragged.of([inputs]))
        differenced = self.structure.difference_outputs(Ragged.of([outputs]))
        # One more row holds the last known outputs as its y[t−1]. Its own values are not read.
        scaled_inputs = _repeat_last_row(self.input_scaling.apply(delayed))
        scaled_outputs = _repeat_last_row(self.output_scaling.apply(differenced))
        signals = join_signals(Ragged.of([scaled_outputs]), scaled_inputs).values
        return RunState(
            owner=self.fingerprint,
            members=tuple(member.start(signals, compute) for member in self.members),
            diverged=np.zeros(len(self.members), bool),
            inputs=self._pending_inputs(inputs),
            level=outputs[-1].copy(),
            steps=len(outputs),
        )

    def run(
        self, state: RunState, inputs: np.ndarray, compute: Compute
    ) -> tuple[np.ndarray, RunState]:
        """Return the outputs (steps, outputs) for at least one step of inputs, and a new state."""
        in_range = state.in_range and self._check_input_range(inputs, state.steps)
        recent_inputs = np.vstack([state.inputs, inputs])
        delayed = self.structure.delay_inputs(Ragged.of([recent_inputs]))[len(state.inputs) :]
        runs, member_states = self._run_members(state, self.input_scaling.apply(delayed), compute)
        diverged = self._check_divergence(runs, state)
        average = self._average(runs, diverged)
        outputs = self._restore_outputs(average, state.level)
        return outputs, attrs.evolve(
            state,
            members=member_states,
            diverged=diverged[:, -1],
            inputs=self._pending_inputs(recent_inputs),
            level=outputs[-1].copy(),
            steps=state.steps + len(inputs),
            in_range=in_range,
        )

    def _pending_inputs(self, inputs: np.ndarray) -> np.ndarray:
        """Return the latest inputs, whose dead time may not have passed."""
        return inputs[-1 - self.structure.longest_delay :].copy()

    def _check_input_range(self, inputs: np.ndarray, first_step: int) -> bool:
        """Return whether the inputs are within the fitted range, and warn if they are not."""
        if self.input_range is None:
            return True
        low, high = self.input_range
        margin = INPUT_MARGIN * (high - low)
        outside = (inputs < low - margin) | (inputs > high + margin)
        if outside.any():
            named = listing(
                f"input {i} goes from {inputs[:, i].min():.3g} to {inputs[:, i].max():.3g} "
                f"(fitted: {low[i]:.3g} to {high[i]:.3g})"
                for i in np.flatnonzero(outside.any(axis=0))
            )
            step = first_step + outside.any(axis=1).argmax()
            warn(
                f"from step {step:,}, the inputs are outside the fitted range: {named}. The run "
                "is a guess there. Fit to a record that covers them, or try a linear model "
                "(hidden=0)."
            )
        return not outside.any()

    def _run_members(
        self, state: RunState, scaled_inputs: np.ndarray, compute: Compute
    ) -> tuple[np.ndarray, tuple[object, ...]]:
        """Return the members' standardized runs (members, steps, outputs) and final states."""
        results = [
            member.run(member_state, scaled_inputs, self.limits, compute)
            for member, member_state in zip(self.members, state.members)
        ]
        runs, states = zip(*results)
        return np.array(runs), states

    def _check_divergence(self, runs: np.ndarray, state: RunState) -> np.ndarray:
        """Return whether each member has met a limit by each step, (members, steps).

        It warns when a member that has a share in the average first does so.
        """
        at_limit = ((runs <= self.limits[0]) | (runs >= self.limits[1])).any(axis=2)
        diverged = np.logical_or.accumulate(at_limit, axis=1) | state.diverged[:, None]
        is_new = diverged[:, -1] & ~state.diverged
        if self.weights[is_new].any():
            step = state.steps + int(diverged[is_new].any(axis=0).argmax())
            _warn_of_divergence(step, diverged[:, -1], has_inputs=bool(self.structure.delays))
        return diverged

    def _average(self, runs: np.ndarray, diverged: np.ndarray) -> np.ndarray:
        """Return the winsorized, weighted mean (steps, outputs) of the members' runs.

        A member that has diverged counts as the others' median, unless all have diverged. No step
        looks at a later one, so a run in pieces equals one call.
        """
        if self.shares is None:  # format 1 has a plain mean, of those that last the whole call
            return runs[~diverged[:, -1] | diverged[:, -1].all()].mean(axis=0)
        if len(runs) == 1:
            return runs[0]
        left_out = (diverged & ~diverged.all(axis=0))[:, :, None]
        median = _median_of_members(runs, left_out)
        median_deviation = _median_of_members(np.abs(runs - median), left_out)
        largest_error = max(member.error for member in self.members)
        margin = OUTLIER_DEVIATIONS * np.maximum(median_deviation, largest_error)
        winsorized = np.where(left_out, median, runs.clip(median - margin, median + margin))
        # Added member by member, so that the rounding does not depend on the number of steps.
        return np.asarray(sum(self.shares[:, None, None] * winsorized))

    def _restore_outputs(self, standardized: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Return outputs in the user's units. Those that integrate are summed from `level`."""
        outputs = standardized * self.output_scaling.deviation + self.output_scaling.mean
        changes = outputs if self.drift is None else outputs - self.drift
        levels = np.vstack([level, changes]).cumsum(axis=0)[1:]
        return np.where(self.structure.integrates, levels, outputs)


def build_ensemble(
    shares: dict[SystemNetwork, float], data: EstimationData, measurements: Measurements
) -> SystemEnsemble:
    """Return the ensemble of these networks, which were fitted to `data`."""
    inputs = measurements.inputs.values
    return SystemEnsemble(
        input_scaling=data.input_scaling,
        output_scaling=data.output_scaling,
        limits=data.limits,
        flat=measurements.flat,
        members=tuple(shares),
        structure=data.structure,
        shares=np.array(list(shares.values())),
        input_range=np.array([inputs.min(axis=0), inputs.max(axis=0)]),
    )


def correct_drift(
    ensemble: SystemEnsemble, measurements: Measurements, compute: Compute
) -> SystemEnsemble:
    """Return the ensemble with the drift of its integrators taken out.

    A bias too small to show in held-out runs adds up in longer ones. It is estimated as the
    least-squares slope, through the origin, of the residuals of runs over whole records.
    """
    structure = ensemble.structure
    if not any(structure.integrates):
        return ensemble
    products, squares = np.zeros(len(structure.integrates)), 0.0
    longest_first = np.argsort(-measurements.outputs.lengths, kind="stable")
    for record in longest_first[:_DRIFT_RECORDS]:
        u = measurements.inputs[record][:_DRIFT_STEPS]
        y = measurements.outputs[record][:_DRIFT_STEPS]
        known = min(_DRIFT_KNOWN_STEPS + structure.longest_delay, len(y) // 2)
        with collect_warnings():
            state = ensemble.start(u[:known], y[:known], compute)
            run, state = ensemble.run(state, u[known:], compute)
        if not state.diverged.all():
            steps = np.arange(1.0, len(run) + 1)
            products += steps @ (run - y[known:])
            squares += float(steps @ steps)
    return attrs.evolve(ensemble, drift=structure.integrates * products / max(squares, 1))


def _repeat_last_row(rows: np.ndarray) -> np.ndarray:
    return np.vstack([rows, rows[-1]])


def _median_of_members(runs: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    """Return the median (steps, outputs) over the members that are not left out at each step."""
    ordered = np.sort(np.where(left_out, np.inf, runs), axis=0)
    count = len(runs) - left_out.sum(axis=0)
    middles = np.array([(count - 1) // 2, count // 2])
    return np.take_along_axis(ordered, middles, axis=0).mean(axis=0)


def _warn_of_divergence(step: int, diverged: np.ndarray, has_inputs: bool) -> None:
    """Warn that some members, marked in `diverged` (members,), have met a limit."""
    outcome = (
        "It is held at that limit, and cannot be trusted"
        if diverged.all()
        else "The result goes on with the others"
    )
    better_data = "a record with inputs like these" if has_inputs else "a longer record"
    warn(
        f"the free run diverges at step {step:,} in {diverged.sum()} of {len(diverged)} "
        f"network(s): it is {DIVERGENCE_MARGIN:g} times the training range outside that range. "
        f"{outcome}. Try {better_data}, more known outputs, a larger ridge, or a linear model "
        "(hidden=0)."
    )
