"""A note for a number that likely stands for a missing value."""

import numpy as np

from ..._base.errors import warn

_USUAL = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999, 32767, 32768)
# How far from the rest it must be, in ranges of the rest.
_USUAL_GAP = 0.5
_REPEATED_GAP = 1.0
_ZERO_GAP = 3.0  # a 0 is often true
_LEAST_LEVELS = 5  # among the rest; a switch has two, which are far apart


def note_a_sentinel(values: np.ndarray, name: str) -> None:
    known = values[~np.isnan(values)]
    for extreme in sorted({known.min(), known.max()}) if len(known) else ():
        count = np.count_nonzero(known == extreme)
        usual = bool(np.isclose(abs(extreme), _USUAL, rtol=1e-7).any())
        if (usual or count > 1) and _stands_alone(extreme, known[known != extreme], usual):
            warn(
                f"{name!r} has the value {extreme:.10g} {count:,} time(s), far from the rest. "
                f"If it means missing, add --missing={extreme:.10g}."
            )


def _stands_alone(value: float, others: np.ndarray, usual: bool) -> bool:
    """Far from the others, or the only negative one and further below 0 than many are above it."""
    if not len(others):
        return False
    low, high = others.min(), others.max()
    gap = max(low - value, value - high)
    if usual:
        return bool(gap > _USUAL_GAP * (high - low) or value < 0 <= low)
    some = others[:: len(others) // 10_000 + 1]
    spread = np.ptp(np.quantile(some, [0.01, 0.99]))
    far = gap > (_REPEATED_GAP if value else _ZERO_GAP) * spread
    only_negative = value < 0 <= low and -value > np.quantile(some, 0.1)
    return bool(far or only_negative) and len(np.unique(some)) >= _LEAST_LEVELS
