"""The pull towards the long-run season that a forecaster of format 2 may have."""

import attrs
import numpy as np

from ..forecasting.features.histories import Histories
from ..forecasting.members.simple import usual_season
from ..forecasting.preparation import Preparation
from ..forecasting.record.ensemble import adjustment_record
from ..forecasting.record.preparation import preparation_record, read_preparation
from ..storage.records import TAG, Record, RecordReader


@attrs.frozen(eq=False)
class Reversion:
    """An Adjustment that blends a forecast with the long-run mean of each phase of a season."""

    preparation: Preparation  # that of the states
    shares: np.ndarray  # (direct horizon,): the long-run mean's weight at each step

    def apply(self, histories: Histories, forecasts: np.ndarray) -> np.ndarray:
        """Return the forecasts (origins, direct horizon), blended with the long-run season."""
        usual = usual_season(histories, self.preparation, len(self.shares))
        return forecasts + self.shares * (usual - forecasts)


def read(record: RecordReader) -> Reversion:
    """Rebuild the reversion from its record."""
    return Reversion(record.record("preparation", read_preparation), record.array("shares"))


@adjustment_record.register
def _reversion_record(reversion: Reversion) -> Record:
    preparation = preparation_record(reversion.preparation)
    return {TAG: "reversion", "preparation": preparation, "shares": reversion.shares}
