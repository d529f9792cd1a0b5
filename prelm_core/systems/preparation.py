"""Prepares measurements for the networks: takes out dead times and integrators, and scales."""

import functools

import attrs
import numpy as np

from ..panel.ragged import Ragged
from ..readout.scaling import Moments, Scaling
from .filters import fit_whitening_filter
from .measurements import Measurements
from .regressor import join_signals

# A run has diverged when it is so many training ranges outside that range.
DIVERGENCE_MARGIN = 5.0
# The order and the relative noise floor of the autoregressive model of the outputs' spectrum.
_SPECTRUM_ORDER = 8
_SPECTRUM_FLOOR = 3e-3


@attrs.frozen
class SystemStructure:
    """The dead times and integrators of a system, which the networks need not learn."""

    delays: tuple[int, ...]  # steps until each input acts
    integrates: tuple[bool, ...]  # for each output, whether the networks learn its change

    @classmethod
    def plain(cls, inputs: int, outputs: int) -> "SystemStructure":
        """Return the structure with no dead time and no integrator."""
        return cls((0,) * inputs, (False,) * outputs)

    @property
    def longest_delay(self) -> int:
        """The longest dead time in steps, or 0 for a system with no input."""
        return max(self.delays, default=0)

    def delay_inputs(self, inputs: Ragged) -> np.ndarray:
        """Return the inputs (rows, inputs), each shifted by its dead time.

        A record's first values stand for those before its start.
        """
        if not any(self.delays):
            return inputs.values
        steps = np.maximum(inputs.steps[:, None] - np.array(self.delays, int), 0)
        rows = inputs.per_row(inputs.starts)[:, None] + steps
        return np.take_along_axis(inputs.values, rows, axis=0)

    def difference_outputs(self, outputs: Ragged) -> np.ndarray:
        """Return the outputs (rows, outputs), with those that integrate replaced by their changes.

        A record's first change is not known, so its second stands for it.
        """
        changes = outputs.values - outputs.lagged(1)
        second_rows = np.minimum(outputs.starts + 1, outputs.stops - 1)
        changes[outputs.starts] = changes[second_rows]
        return np.where(self.integrates, changes, outputs.values)


@attrs.frozen(eq=False, slots=False)
class EstimationData:
    """Standardized records, whose inputs are delayed and whose integrators are differenced."""

    outputs: Ragged
    inputs: np.ndarray  # (rows, inputs)
    output_scaling: Scaling
    input_scaling: Scaling
    structure: SystemStructure
    # (outputs,): the deviation of an integrator's changes over that of its level; 0 for the others
    change_units: np.ndarray

    @property
    def rows(self) -> int:
        """The number of samples in all records."""
        return len(self.inputs)

    @property
    def widths(self) -> tuple[int, int]:
        """The number of outputs, and the number of inputs."""
        return self.outputs.values.shape[1], self.inputs.shape[1]

    @property
    def has_inputs(self) -> bool:
        """Whether the system is driven by inputs, as opposed to autonomous."""
        return bool(self.inputs.size)

    @functools.cached_property
    def signals(self) -> Ragged:
        """The rows `[y[t−1] | u[t]]` of each record."""
        return join_signals(self.outputs, self.inputs)

    @functools.cached_property
    def origin(self) -> np.ndarray:
        """The value (signals,) at which each signal is 0 in its own units.

        For a signal that never gets there, it is the mean.
        """
        scalings, values = (self.output_scaling, self.input_scaling), self.signals.values
        zeros = np.hstack([-scaling.mean / scaling.deviation for scaling in scalings])
        is_reached = (values.min(axis=0) <= zeros) & (zeros <= values.max(axis=0))
        return np.where(is_reached, zeros, 0)

    @functools.cached_property
    def limits(self) -> np.ndarray:
        """The lowest and the highest outputs, (2, outputs), of a run that has not diverged."""
        values = self.outputs.values
        margin = DIVERGENCE_MARGIN * np.maximum(np.ptp(values, axis=0), 1)
        return np.array([values.min(axis=0) - margin, values.max(axis=0) + margin])

    @functools.cached_property
    def typical_length(self) -> int:
        """The median length of the records, each weighted by its number of rows."""
        return int(np.median(self.outputs.per_row(self.outputs.lengths)))

    @functools.cached_property
    def spectrum_denominator(self) -> np.ndarray:
        """The denominator of an all-pole filter that has the outputs' spectrum."""
        return fit_whitening_filter(self.outputs.values, _SPECTRUM_ORDER, _SPECTRUM_FLOOR)


def prepare(measurements: Measurements, structure: SystemStructure) -> EstimationData:
    """Take the structure out of the measurements, and standardize what is left."""
    inputs = structure.delay_inputs(measurements.inputs)
    outputs = structure.difference_outputs(measurements.outputs)
    input_scaling = Moments.of(inputs).scaling() if inputs.size else Scaling.identity(0)
    output_scaling = Moments.of(outputs).scaling()
    level_scaling = Moments.of(measurements.outputs.values).scaling()
    return EstimationData(
        outputs=measurements.outputs.with_values(output_scaling.apply(outputs)),
        inputs=input_scaling.apply(inputs),
        output_scaling=output_scaling,
        input_scaling=input_scaling,
        structure=structure,
        change_units=output_scaling.deviation / level_scaling.deviation * structure.integrates,
    )
