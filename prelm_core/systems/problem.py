"""Records as the networks see them: standardized, and with their structure taken out."""

import functools

import attrs
import numpy as np

from ..panel.ragged import Ragged
from ..readout.scaling import Moments, Scaling
from .filters import whitening_filter
from .records import Records
from .regressor import signals_of
from .structure import Structure

LEEWAY = 5.0  # a run has diverged when it is so many training ranges outside that range
_RESONANCE_ORDER = 8
_RESONANCE_FLOOR = 3e-3


@attrs.frozen(eq=False, slots=False)
class Problem:
    outputs: Ragged
    inputs: np.ndarray
    output_scaling: Scaling
    input_scaling: Scaling
    unknown: int  # rows at a record's start whose inputs are from before it
    change_units: np.ndarray  # of each output that is a change, in deviations of its level; or 0

    @classmethod
    def of(cls, records: Records, structure: Structure) -> "Problem":
        inputs, outputs = structure.delayed(records.inputs), structure.differenced(records.outputs)
        input_scaling = Moments.of(inputs).scaling() if inputs.size else Scaling.identity(0)
        output_scaling = Moments.of(outputs).scaling()
        levels = Moments.of(records.outputs.values).scaling()
        return cls(
            records.outputs.with_values(output_scaling.apply(outputs)),
            input_scaling.apply(inputs),
            output_scaling,
            input_scaling,
            unknown=max(structure.delays, default=0),
            change_units=output_scaling.deviation / levels.deviation * structure.integrates,
        )

    @property
    def rows(self) -> int:
        return len(self.inputs)

    @property
    def widths(self) -> tuple[int, int]:
        """How many outputs, and how many inputs."""
        return self.outputs.values.shape[1], self.inputs.shape[1]

    @property
    def driven(self) -> bool:
        return bool(self.inputs.size)

    @functools.cached_property
    def signals(self) -> Ragged:
        return signals_of(self.outputs, self.inputs)

    @functools.cached_property
    def zeros(self) -> np.ndarray:
        """For each signal, where it is 0 in its own units; or its mean, if it never gets there."""
        scalings, values = (self.output_scaling, self.input_scaling), self.signals.values
        zeros = np.hstack([-each.mean / each.deviation for each in scalings])
        return np.where((values.min(axis=0) <= zeros) & (zeros <= values.max(axis=0)), zeros, 0)

    @functools.cached_property
    def limits(self) -> np.ndarray:
        """(2, outputs), of a run."""
        values = self.outputs.values
        leeway = LEEWAY * np.maximum(np.ptp(values, axis=0), 1)
        return np.array([values.min(axis=0) - leeway, values.max(axis=0) + leeway])

    @functools.cached_property
    def usual_length(self) -> int:
        """Of the record that the median row is in."""
        return int(np.median(self.outputs.per_row(self.outputs.lengths)))

    @functools.cached_property
    def resonances(self) -> np.ndarray:
        """The denominator of an all-pole filter with the outputs' spectrum."""
        return whitening_filter(self.outputs.values, _RESONANCE_ORDER, _RESONANCE_FLOOR)
