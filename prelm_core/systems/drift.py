"""The drift of an integrator's long free runs, which is then taken out."""

import attrs
import numpy as np

from .._base.errors import collect_warnings
from ..engine.compute import Compute
from .committee import Committee
from .records import Records

_MOST_RECORDS = 4  # the longest ones
_MOST_STEPS = 30_000  # of each
_MOST_KNOWN = 50


def without_drift(committee: Committee, records: Records, compute: Compute) -> Committee:
    """A bias too small to show in held-out runs adds up. It is the slope of longer runs' misses."""
    structure = committee.known_structure
    if not any(structure.integrates):
        return committee
    moments, squares = np.zeros(len(structure.integrates)), 0.0
    for record in np.argsort(-records.outputs.lengths, kind="stable")[:_MOST_RECORDS]:
        u, y = records.inputs[record][:_MOST_STEPS], records.outputs[record][:_MOST_STEPS]
        known = min(_MOST_KNOWN + max(structure.delays), len(y) // 2)
        with collect_warnings():
            run, state = committee.run(
                committee.start(u[:known], y[:known], compute), u[known:], compute
            )
        if not state.diverged.all():
            steps = np.arange(1.0, len(run) + 1)
            moments += steps @ (run - y[known:])
            squares += float(steps @ steps)
    return attrs.evolve(committee, drift=structure.integrates * moments / max(squares, 1))
