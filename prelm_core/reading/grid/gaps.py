"""Straight lines across short gaps."""

import attrs
import numpy as np

from ..._base.errors import warn
from ...panel.panel import Panel
from ..schema import Schema


def fill_short_gaps(panel: Panel, schema: Schema, usual: np.ndarray | int = 0) -> Panel:
    """`usual` is a distance between a series' rows that is no gap. Says what it did in warnings."""
    rows, targets = panel.rows, len(schema.targets)
    missing = ~panel.observed & (rows.steps < rows.per_row(panel.lengths))[:, None]
    if schema.weight:
        missing[:, -1] = False
    if not missing.any():
        return panel
    longest = np.maximum(np.full(len(panel), panel.clock.short_gap()), usual)
    values, filled, gaps = rows.values.copy(), 0, 0
    broken = np.zeros(len(panel), bool)
    for channel in np.flatnonzero(missing.any(axis=0)):
        known = panel.observed[:, channel] & (rows.steps < rows.per_row(panel.lengths))
        before, after = rows.last_marked(known), rows.next_marked(known)
        inside = np.flatnonzero(missing[:, channel] & (before >= 0) & (after >= 0))
        short = after[inside] - before[inside] - 1 <= longest[rows.series_of_row[inside]]
        if short.any():
            column = values[:, channel]
            column[inside[short]] = np.interp(inside[short], np.flatnonzero(known), column[known])
        filled += int(short.sum())
        if channel < targets:
            gaps += len(np.unique(before[inside[~short]]))
            broken[rows.series_of_row[inside[~short]]] = True
    if filled:
        warn(f"filled {filled:,} missing value(s) in short gaps.")
    if gaps:
        where = f" in {panel.labels(broken)}" if len(panel) > 1 else ""
        warn(f"the data has {gaps:,} long gap(s){where}; nothing is learned from inside them.")
    if inputs := np.count_nonzero(missing[:, targets:] & np.isnan(values[:, targets:])):
        warn(f"{inputs:,} input value(s) are missing in long gaps, and count as average.")
    return attrs.evolve(panel, rows=rows.with_values(values))
