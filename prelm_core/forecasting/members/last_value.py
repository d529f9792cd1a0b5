"""The member that repeats the last value, which nothing beats on a random walk."""

from typing import ClassVar

import attrs
import numpy as np

from ...engine.compute import Compute
from ...readout.factor import Factor
from ..inputs.histories import Histories
from ..prepare.series import Series


@attrs.frozen
class LastValue:
    """A Member."""

    sampled: ClassVar[bool] = True
    lookback: ClassVar[int] = 1
    preparation: ClassVar[None] = None
    reach: int

    def suits(self, series: Series) -> np.ndarray:
        return np.ones(len(series), bool)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        last = histories.series.values.values[histories.series.rows_at(histories.origins)]
        return last[:, None].repeat(self.reach, axis=1)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        return Factor.empty(1)

    def updated(self, factor: Factor, kept: float) -> "LastValue":
        return self

    def describe(self) -> dict[str, object]:
        return {"member": "last value", "window": 1}
