"""The whole-history network's features: every candidate times every gate, and the calendar.

So the readout can give each series, at each origin, a mix of candidates of its own.
"""

import attrs
import numpy as np
import pandas as pd

from ...panel.ragged import RowAligned
from ..prepare import calendar
from ..prepare.series import Origins
from .candidates import Candidates
from .gates import Gates
from .histories import Histories

_MIDDLE_STEP = 0.6  # the power of the reach at which that log is 0
_STEP_GAIN = 0.5


@attrs.frozen(eq=False)
class GatedRows(RowAligned):
    """The matrix [gates ⊗ departures | waves], which is seldom formed."""

    gates: np.ndarray  # (pairs, gates)
    departures: np.ndarray  # (pairs, candidates)
    waves: np.ndarray  # (pairs, any)
    base: np.ndarray  # (pairs,)

    @property
    def gated_width(self) -> int:
        return self.gates.shape[1] * self.departures.shape[1]

    @property
    def width(self) -> int:
        return self.gated_width + self.waves.shape[1]

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        """The matrix times a vector."""
        gated, plain = np.split(coefficients.astype(self.gates.dtype), [self.gated_width])
        mixes = self.gates @ gated.reshape(self.gates.shape[1], -1)
        return np.einsum("ij,ij->i", mixes, self.departures) + self.waves @ plain

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Its transpose times a vector."""
        values = values.astype(self.gates.dtype)
        gated = (self.gates * values[:, None]).T @ self.departures
        return np.concatenate([gated.ravel(), values @ self.waves], dtype=np.float64)

    def matrix(self, scale: np.ndarray) -> np.ndarray:
        """With each row times `scale`."""
        count, scale = len(scale), scale.astype(self.gates.dtype)
        transposed = np.empty((self.width, count), self.gates.dtype)
        gated = transposed[: self.gated_width].reshape(self.gates.shape[1], -1, count)
        gates = np.multiply(self.gates.T, scale, order="C")
        np.multiply(gates[:, None], self.departures.T.copy(), out=gated)
        np.multiply(self.waves.T, scale, out=transposed[self.gated_width :])
        return transposed.T


@attrs.frozen(eq=False)
class Gating:
    """The fixed map from histories to rows."""

    reach: int
    harmonics: dict[str, int]
    gates: Gates
    static: np.ndarray  # (static features, few): their main directions, which are gates too

    @property
    def open_gates(self) -> int:
        """The first are no neurons: 1, the log of the step, and the static features."""
        return 2 + int(self.static.shape[1])

    def rows(
        self, histories: Histories, rows: np.ndarray, steps: np.ndarray, dtype: str
    ) -> GatedRows:
        """For pairs of an origin's number, ascending, and a step."""
        candidates = Candidates.of(histories, rows, steps, self.reach)
        log_steps = _STEP_GAIN * np.log((1 + steps) / self.reach**_MIDDLE_STEP)
        distinct, places = np.unique(rows, return_inverse=True)
        gates = self.gates.at(histories.states.take(distinct), dtype)[places]
        origins = histories.origins.take(rows)
        waves = [self._waves(histories, origins, steps), self._waves(histories, origins, -1)]
        static = (histories.series.stats.static @ self.static)[origins.series]
        columns = [np.ones((len(rows), 1)), log_steps[:, None], static, gates]
        return GatedRows(
            np.concatenate(columns, axis=1, dtype=dtype),
            candidates.departures.astype(dtype, copy=False),
            np.concatenate(waves, axis=1, dtype=dtype),
            candidates.base,
        )

    def _waves(self, histories: Histories, origins: Origins, steps: np.ndarray | int) -> np.ndarray:
        times = histories.series.times
        # Series share their times, so each is worked out once.
        places, ticks = pd.factorize(times.ticks(origins.series, origins.seen + steps))
        points = calendar.points(times.clock, ticks, list(self.harmonics))
        return calendar.waves(points, list(self.harmonics.values()))[places]
