"""What is taken out of a system before the networks see it: dead times and integrators."""

import attrs
import numpy as np

from ..panel.ragged import Ragged


@attrs.frozen
class Structure:
    delays: tuple[int, ...]  # steps until each input acts
    integrates: tuple[bool, ...]  # for each output, whether the networks learn its change

    @classmethod
    def plain(cls, inputs: int, outputs: int) -> "Structure":
        return cls((0,) * inputs, (False,) * outputs)

    def delayed(self, inputs: Ragged) -> np.ndarray:
        """Before a record's start, its first values stand."""
        if not any(self.delays):
            return inputs.values
        steps = np.maximum(inputs.steps[:, None] - np.array(self.delays, int), 0)
        rows = inputs.per_row(inputs.starts)[:, None] + steps
        return np.take_along_axis(inputs.values, rows, axis=0)

    def differenced(self, outputs: Ragged) -> np.ndarray:
        """A record's first change is not known, so its second stands for it."""
        changes = outputs.values - outputs.lagged(1)
        changes[outputs.starts] = changes[np.minimum(outputs.starts + 1, outputs.stops - 1)]
        return np.where(self.integrates, changes, outputs.values)
