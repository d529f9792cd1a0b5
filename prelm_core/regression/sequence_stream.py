"""SequenceStream, which runs a SequenceRegressor one step at a time and can learn as it goes."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import LARGEST_VALUE, as_float64
from .._base.errors import InputError
from .._base.threads import serial_blas
from ..engine.binding import bind
from ..engine.compute import Compute
from ..engine.engine import Engine
from ..engine.features import require_readout_memory
from ..engine.state import State
from ..readout.factor import Factor
from ..readout.recursive import RecursiveRidge
from ..readout.scaling import Scaling
from .sequence_inputs import check_names
from .sequence_training import FittedSequence, SeriesPosition, all_rows

_ONE = np.ones(1)


class SequenceStream:
    """Runs a model along one series, a step at a time. Get one from `SequenceRegressor.stream`.

    It has its own state and its own copy of the readout, so it never changes its model.

    Attributes
    ----------
    steps : the number of steps that the series has had.
    """

    def __init__(
        self,
        fit: FittedSequence,
        position: SeriesPosition,
        compute: Compute,
        flat_targets: bool,
        column_names: dict[str, tuple[str, ...] | None],
        ridge: float,
        forgetting: float,
    ) -> None:
        self.steps = position.steps
        self._fit, self._compute = fit, compute
        self._flat_targets = flat_targets
        self._column_names = column_names  # of "x" and of "y", if the fit had frames
        self._ridge, self._forgetting = ridge, forgetting
        reservoir = fit.network.reservoir
        self._state = State.from_flat(reservoir, position.state[None])
        # A first stage has a state of its own, and has predicted this step's feedback channels.
        self._stage: tuple[State, np.ndarray] | None = None
        if fit.network.first_stage is not None:
            state, predicted, _ = np.split(position.stage_state, [len(position.state), -1])
            self._stage = State.from_flat(reservoir, state[None]), predicted
        # Both are None until there has been a target.
        self._coefficients = fit.readout.coefficients.copy() if fit.readout else None
        self._target_scaling = fit.readout.target_scaling if fit.readout else None
        # Each learner with its target columns. They are made by the first step that learns.
        self._learners: list[tuple[np.ndarray, RecursiveRidge]] = []

    def step(self, x: ArrayLike, y: ArrayLike | None = None) -> float | np.ndarray:
        """Advance by one step, and return its prediction. Then learn from `y`, if it is given.

        A step that raises an error leaves the stream as it was.

        Parameters
        ----------
        x : the inputs of this step, (S,), or a number if there is one.
        y : its targets, (D,) or a number. Those that are NaN, or within the washout, are skipped.

        Returns
        -------
        The prediction made before learning: (D,), or a number if y has one dimension in the fit.
        A stream of a model with no readout predicts 0 until it has learned.
        """
        network = self._fit.network
        self._check_labels("x", x)
        self._check_labels("y", y)
        inputs = _check_step("x", x, network.reservoir.shape.inputs)
        targets = None if y is None else self._check_targets(y)
        scaled = (inputs - network.scaling.mean) * (1 / network.scaling.deviation)
        engine = bind(network.reservoir, self._compute)
        row, stage = self._with_errors(scaled, engine)
        hidden, state = engine.step(row, self._state)
        features = np.concatenate([_ONE, hidden, scaled] if network.direct else [_ONE, hidden])

        if targets is not None and self._coefficients is None:
            self._flat_targets = np.asarray(y).ndim == 0
            self._coefficients = np.zeros((len(features), len(targets)))
            self._target_scaling = Scaling.identity(len(targets))
        predicted = self._predict(features)
        if targets is not None and self.steps >= self._fit.washout:
            self._learn(features, targets)
        self._state, self._stage = state, stage
        self.steps += 1
        return predicted

    def _check_labels(self, name: str, row: object) -> None:
        """Raise an error if a frame's row has other columns than the fit had, or another order."""
        if self._column_names[name] and hasattr(row, "keys"):
            check_names(name, tuple(map(str, row.keys())), self._column_names[name])

    def _check_targets(self, y: ArrayLike) -> np.ndarray:
        """Return the targets (D,) of a step, after checking that the stream can learn them."""
        count = None if self._coefficients is None else self._coefficients.shape[1]
        targets = _check_step("y", y, count, allow_nan=True)
        if not self._ridge:
            raise InputError("learning step by step needs a ridge above 0. Use stream(ridge=1e-8).")
        if not self._learners:
            network = self._fit.network
            columns = 1 + network.features + len(targets)
            direct_inputs = network.features - network.reservoir.width
            require_readout_memory(columns, self._fit.options.hidden, direct_inputs, self._compute)
        return targets

    def _with_errors(
        self, scaled: np.ndarray, engine: Engine
    ) -> tuple[np.ndarray, tuple[State, np.ndarray] | None]:
        """Return the cell's input row, and any first stage's next state and prediction."""
        network = self._fit.network
        if self._stage is None:
            return scaled, None
        state, predicted = self._stage
        no_errors = np.zeros_like(predicted)
        outputs = scaled[list(network.reservoir.shape.feedback)]
        errors = outputs - predicted if self.steps else no_errors
        hidden, state = engine.step(np.append(scaled, no_errors), state)
        predicted = np.concatenate([_ONE, hidden, scaled]) @ network.first_stage
        return np.append(scaled, errors), (state, predicted)

    def _predict(self, features: np.ndarray) -> float | np.ndarray:
        """Return the readout's value on `[1 | features]`, in the targets' own units."""
        if self._coefficients is None or self._target_scaling is None:
            return 0.0
        scaling = self._target_scaling
        predicted: np.ndarray = features @ self._coefficients * scaling.deviation + scaling.mean
        return float(predicted[0]) if self._flat_targets else predicted

    @serial_blas
    def _learn(self, features: np.ndarray, targets: np.ndarray) -> None:
        """Update the readout of each target that is known."""
        assert self._coefficients is not None and self._target_scaling is not None
        scaled = (targets - self._target_scaling.mean) / self._target_scaling.deviation
        known = ~np.isnan(scaled)
        learners = []
        for columns, learner in self._learners or self._start_learners(len(targets)):
            present, absent = np.flatnonzero(known[columns]), np.flatnonzero(~known[columns])
            if len(present) and len(absent):  # from here on, the two have seen different rows
                learners.append((columns[absent], learner.subset(absent)))
                columns, learner = columns[present], learner.subset(present)
            if len(present):
                self._coefficients[:, columns] = learner.learn(np.append(features, scaled[columns]))
            learners.append((columns, learner))
        self._learners = learners

    def _start_learners(self, targets: int) -> list[tuple[np.ndarray, RecursiveRidge]]:
        """Return learners that start from the rows of the fit, or from none."""
        if self._fit.readout:
            starts = [(group.columns, all_rows(group)) for group in self._fit.readout.groups]
        else:
            starts = [(np.arange(targets), Factor.empty(1 + self._fit.network.features + targets))]
        return [
            (columns, RecursiveRidge(factor, len(columns), self._ridge, self._forgetting))
            for columns, factor in starts
        ]


def _check_step(name: str, given: object, count: int | None, allow_nan: bool = False) -> np.ndarray:
    """Return the argument `name` of a step as `count` numbers, or as any number of them."""
    values = as_float64(name, given)
    if values.ndim > 1 or not values.size or values.size != (count or values.size):
        raise InputError(
            f"{name} must be the values of one step, with the shape ({count or 'D'},), and has "
            f"{values.shape}."
        )
    values = values.reshape(-1)
    usable = np.abs(values) <= LARGEST_VALUE
    if allow_nan:
        usable |= np.isnan(values)
    if not usable.all():
        raise InputError(f"{name} contains {values[~usable][0]:g}. Fill or correct it.")
    return values
