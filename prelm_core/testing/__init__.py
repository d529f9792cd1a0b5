"""Conformance checks and Hypothesis strategies for the authors of plugins.

- `conformance`: `check_architecture` and `check_backend`, and the list of checks behind each.
- `cases`: a problem that a backend is tried on, and the strategies that draw random ones.
- `covering`: the programs that use every operation. `plans`: the fixed cases of each check.
- `jobs`: the inputs and results of each kind of kernel. `calls`: the ways in which it is called.
- `comparison`: one backend against `reference` on one case, and the report of a failure.
- `rounding`: how large a difference rounding errors can explain.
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
