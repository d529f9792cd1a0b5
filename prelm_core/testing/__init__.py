"""Conformance checks and Hypothesis strategies for the authors of plugins.

- `conformance`: `check_architecture` and `check_backend`, and the list of checks behind each.
- `cases`: the small problems that backends are tried on, fixed and random.
- `comparison`: one backend against `reference` on one case, and the report of a failure.
- `series_jobs`: the work along series that is compared: carried state, pools and closed loops.
"""

from .cases import Case, cases, programs
from .comparison import ConformanceError, compare
from .conformance import check_architecture, check_backend

__all__ = [
    "Case",
    "ConformanceError",
    "cases",
    "check_architecture",
    "check_backend",
    "compare",
    "programs",
]
