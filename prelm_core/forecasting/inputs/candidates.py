"""The whole-history network's inputs, with a row for each pair of an origin and a step.

A plain forecast is the base: the level plus the season. Each candidate is a way to depart from it.
"""

import attrs
import numpy as np

from .cycles import MAIN
from .histories import Histories

_LARGEST = 30.0  # scales; a candidate beyond is an accident
_LONGEST_TREND = 24  # steps: a slope counts for no more at the end of the reach
_FADES = (2.0, 10.0)  # steps in which the last value's own departure fades
_LARGE_SEASON = 4.0  # scales; a larger one is a candidate of this size


@attrs.frozen(eq=False)
class Candidates:
    base: np.ndarray  # (pairs,), less the anchor
    departures: np.ndarray  # (pairs, any); the first is 1

    @classmethod
    def of(
        cls, histories: Histories, rows: np.ndarray, steps: np.ndarray, reach: int
    ) -> "Candidates":
        """In units of the states' scale. Step 0 is the first after the origin."""
        states, origins = histories.states, histories.origins.take(rows)
        ahead, scale = 1.0 + steps[:, None], states.scale[rows, None]
        damping = min(1, _LONGEST_TREND / reach)
        latest = states.latest[rows]
        columns = [
            np.ones_like(ahead),
            ahead / reach,
            states.levels[rows],
            *(latest * np.exp(-steps / fade)[:, None] for fade in _FADES),
            states.slopes[rows] * (ahead * damping),
        ]
        base = np.zeros((len(rows), 1))
        for number, cycle in enumerate(states.cycles):
            profiles = cycle.ahead(origins, steps) / scale
            if number == 0:
                base = profiles[:, [MAIN]]
                around = sum(cycle.ahead(origins, steps + k)[:, [MAIN]] for k in (-1, 1)) / scale
                tamed = 1 / np.maximum(np.abs(base) / _LARGE_SEASON, 1)
                columns += [base * tamed, (around / 2 - base) * tamed]
                profiles = profiles[:, MAIN + 1 :]
            columns.append(profiles - base)
        departures = np.concatenate(columns, axis=1, dtype=np.float32)
        return cls(base[:, 0], departures.clip(-_LARGEST, _LARGEST, out=departures))
