"""Conformance checks and Hypothesis strategies for the authors of plugins."""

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
