"""Filling the short gaps in a panel by linear interpolation."""

import attrs
import numpy as np

from ..._base.errors import warn
from ...panel.panel import Panel
from ..schema import Schema


def fill_short_gaps(panel: Panel, schema: Schema, usual: np.ndarray | int = 0) -> Panel:
    """Interpolate the short gaps in the targets and inputs, and warn about what is missing.

    A gap is short if it has at most `Clock.short_gap` steps, or at most `usual` steps, which is the
    usual distance between the rows of each series. Longer gaps stay NaN. `observed` is unchanged.
    """
    rows, targets = panel.rows, len(schema.targets)
    in_history = rows.steps < rows.per_row(panel.lengths)
    missing = ~panel.observed & in_history[:, None]
    if schema.weight:
        missing[:, -1] = False
    if not missing.any():
        return panel
    longest_short_gap = np.maximum(np.full(len(panel), panel.clock.short_gap()), usual)
    values = rows.values.copy()
    filled_count = long_gap_count = 0
    has_long_gap = np.zeros(len(panel), bool)
    for channel in np.flatnonzero(missing.any(axis=0)):
        known = panel.observed[:, channel] & in_history
        before, after = rows.previous_true(known), rows.next_true(known)
        gap_rows = np.flatnonzero(missing[:, channel] & (before >= 0) & (after >= 0))
        gap_lengths = after[gap_rows] - before[gap_rows] - 1
        is_short = gap_lengths <= longest_short_gap[rows.series_of_row[gap_rows]]
        short_rows, long_rows = gap_rows[is_short], gap_rows[~is_short]
        if len(short_rows):
            column = values[:, channel]
            column[short_rows] = np.interp(short_rows, np.flatnonzero(known), column[known])
        filled_count += len(short_rows)
        if channel < targets:
            long_gap_count += len(np.unique(before[long_rows]))
            has_long_gap[rows.series_of_row[long_rows]] = True

    if filled_count:
        warn(f"filled {filled_count:,} missing value(s) in short gaps.")
    if long_gap_count:
        where = f" in {panel.labels(has_long_gap)}" if len(panel) > 1 else ""
        warn(
            f"the data has {long_gap_count:,} long gap(s){where}; nothing is learned from inside "
            "them."
        )
    if missing_inputs := np.count_nonzero(missing[:, targets:] & np.isnan(values[:, targets:])):
        warn(f"{missing_inputs:,} input value(s) are missing in long gaps, and count as average.")
    return attrs.evolve(panel, rows=rows.with_values(values))
