"""A fitted system: networks that each run free by themselves, and the average of their runs."""

from typing import Any, Protocol

import attrs
import numpy as np

from .._base.errors import listing, warn
from ..engine.compute import Compute
from ..engine.features import WindowFeatures
from ..panel.ragged import Ragged
from ..readout.scaling import Scaling
from ..storage.records import Record
from .network import Network
from .problem import LEEWAY
from .regressor import signals_of
from .structure import Structure

_ASTRAY = 3.0  # a member is held within so many usual distances of the members' median
_INPUT_LEEWAY = 0.25  # of the fitted range; a longer record of the same kind goes a little further


class LegacyMember(Protocol):
    """All its values are standardized."""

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

    def start(self, signals: np.ndarray, compute: Compute) -> Any:
        """Its state before the last of these steps, whose inputs it does not read."""

    def run(
        self, state: Any, inputs: np.ndarray, limits: np.ndarray, compute: Compute, /
    ) -> tuple[np.ndarray, Any]:
        """The outputs (steps, outputs), held within the limits, and its state after them."""

    def to_record(self) -> Record:
        """Return its tagged record for a model file."""


@attrs.frozen(eq=False, repr=False)
class RunState:
    """Where a simulation stands. It is never changed, so it can be continued in several ways."""

    owner: bytes  # the committee's fingerprint
    members: tuple[Any, ...]
    diverged: np.ndarray  # for each member
    inputs: np.ndarray  # the latest ones, which wait out their dead time
    level: np.ndarray  # the latest outputs
    steps: int
    in_range: bool = True  # whether all inputs so far were like the fitted ones


@attrs.frozen(eq=False)
class Committee:
    inputs: Scaling
    outputs: Scaling  # of the changes, for those that integrate
    limits: np.ndarray  # (2, outputs), standardized
    flat: bool
    members: tuple[Network | LegacyMember, ...]  # the best first
    # Format 1 has none of these.
    structure: Structure | None = None
    shares: np.ndarray | None = None  # of the members in the average
    input_range: np.ndarray | None = None  # (2, inputs)
    drift: np.ndarray | None = None  # in each step of the outputs that integrate

    @property
    def fingerprint(self) -> bytes:
        return np.hstack([*self.limits, [each.error for each in self.members]]).tobytes()

    @property
    def known_structure(self) -> Structure:
        return self.structure or Structure.plain(len(self.inputs.mean), len(self.outputs.mean))

    def start(self, inputs: np.ndarray, outputs: np.ndarray, compute: Compute) -> RunState:
        """After these known steps."""
        structure = self.known_structure
        seen_inputs = self.inputs.apply(structure.delayed(Ragged.of([inputs])))
        seen_outputs = self.outputs.apply(structure.differenced(Ragged.of([outputs])))
        seen_inputs, seen_outputs = (
            np.vstack([each, each[-1]]) for each in (seen_inputs, seen_outputs)
        )
        signals = signals_of(Ragged.of([seen_outputs]), seen_inputs).values
        members = tuple(each.start(signals, compute) for each in self.members)
        diverged = np.zeros(len(members), bool)
        waiting = self._waiting(inputs)
        return RunState(
            self.fingerprint, members, diverged, waiting, outputs[-1].copy(), len(outputs)
        )

    def run(
        self, state: RunState, inputs: np.ndarray, compute: Compute
    ) -> tuple[np.ndarray, RunState]:
        """The outputs for at least one more step."""
        in_range = state.in_range and self._check_range(inputs, state.steps)
        structure, recent = self.known_structure, np.vstack([state.inputs, inputs])
        seen = self.inputs.apply(structure.delayed(Ragged.of([recent]))[len(state.inputs) :])
        runs, members = zip(
            *(
                each.run(at, seen, self.limits, compute)
                for each, at in zip(self.members, state.members)
            )
        )
        stacked = np.array(runs)
        diverged = self._diverged(stacked, state)
        outputs = self._averaged(stacked, diverged) * self.outputs.deviation + self.outputs.mean
        changes = outputs if self.drift is None else outputs - self.drift
        levels = np.vstack([state.level, changes]).cumsum(axis=0)[1:]
        outputs = np.where(structure.integrates, levels, outputs)
        return outputs, attrs.evolve(
            state,
            members=members,
            diverged=diverged[:, -1],
            inputs=self._waiting(recent),
            level=outputs[-1].copy(),
            steps=state.steps + len(inputs),
            in_range=in_range,
        )

    def _waiting(self, inputs: np.ndarray) -> np.ndarray:
        return inputs[-1 - max(self.known_structure.delays, default=0) :].copy()

    def _diverged(self, runs: np.ndarray, state: RunState) -> np.ndarray:
        """(members, steps): whether a member has met a limit by then."""
        outside = ((runs <= self.limits[0]) | (runs >= self.limits[1])).any(axis=2)
        diverged = np.logical_or.accumulate(outside, axis=1) | state.diverged[:, None]
        new = diverged[:, -1] & ~state.diverged
        if new.any() if self.shares is None else self.shares[new].any():
            step = state.steps + int(diverged[new].any(axis=0).argmax())
            _warn_of_divergence(step, diverged[:, -1], driven=bool(len(self.inputs.mean)))
        return diverged  # type: ignore[no-any-return]

    def _averaged(self, runs: np.ndarray, diverged: np.ndarray) -> np.ndarray:
        """A member that has diverged is left out, unless all have. No step looks at a later one."""
        if self.shares is None:  # format 1 leaves it out of the whole call, as it always did
            return runs[~diverged[:, -1] | diverged[:, -1].all()].mean(axis=0)  # type: ignore[no-any-return]
        if len(runs) == 1:
            return runs[0]  # type: ignore[no-any-return]
        left_out = (diverged & ~diverged.all(axis=0))[:, :, None]
        centre = _median(runs, left_out)
        distance = _median(np.abs(runs - centre), left_out)
        leeway = _ASTRAY * np.maximum(distance, max(each.error for each in self.members))
        held = np.where(left_out, centre, runs.clip(centre - leeway, centre + leeway))
        return sum(self.shares[:, None, None] * held)  # type: ignore[return-value]

    def _check_range(self, inputs: np.ndarray, first: int) -> bool:
        """Whether the inputs are within the fitted range. If not, it warns."""
        if self.input_range is None:
            return True
        low, high = self.input_range
        leeway = _INPUT_LEEWAY * (high - low)
        outside = (inputs < low - leeway) | (inputs > high + leeway)
        if outside.any():
            named = listing(
                f"input {i} goes from {inputs[:, i].min():.3g} to {inputs[:, i].max():.3g} "
                f"(fitted: {low[i]:.3g} to {high[i]:.3g})"
                for i in np.flatnonzero(outside.any(axis=0))
            )
            warn(
                f"from step {first + outside.any(axis=1).argmax():,}, the inputs are outside the "
                f"fitted range: {named}. The run is a guess there. Fit to a record that covers "
                "them, or try a linear model (hidden=0)."
            )
        return not outside.any()


def _median(runs: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    """Over the members that are not left out."""
    ordered = np.sort(np.where(left_out, np.inf, runs), axis=0)
    count = len(runs) - left_out.sum(axis=0)
    middles = np.array([(count - 1) // 2, count // 2])
    return np.take_along_axis(ordered, middles, axis=0).mean(axis=0)  # type: ignore[no-any-return]


def _warn_of_divergence(step: int, diverged: np.ndarray, driven: bool) -> None:
    outcome = (
        "It is held at that limit, and cannot be trusted"
        if diverged.all()
        else "The result goes on with the others"
    )
    warn(
        f"the free run diverges at step {step:,} in {diverged.sum()} of {len(diverged)} "
        f"network(s): it is {LEEWAY:g} times the training range outside that range. {outcome}. "
        f"Try {'a record with inputs like these' if driven else 'a longer record'}, more known "
        "outputs, a larger ridge, or a linear model (hidden=0)."
    )
