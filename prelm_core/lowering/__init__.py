"""Tools for backends that generate code from a Program.

ordering    `phases`, which splits a step wherever neurons wait for each other
dialects    how each operation is written in Python, in C and in OpenCL C
names       identifiers, made from the cell's own names
rendering   `statements`, which writes one phase in any dialect
weights     `flat_weights`, which lays lag weights out as matrices

With these, a backend writes only its loops and its sums over weights. `cached`, `depths`, `flops`
and `step_flops` are exported here too, because plugins import only `prelm_core` and this package.
"""

from .._base.cache import cached
from ..recurrence.costs import flops, step_flops
from ..recurrence.reservoir import depths
from .dialects import Dialect, dialect
from .names import Names
from .ordering import Phase, phases
from .rendering import statements
from .weights import flat_weights

__all__ = [
    "Dialect",
    "Names",
    "Phase",
    "cached",
    "depths",
    "dialect",
    "flat_weights",
    "flops",
    "phases",
    "statements",
    "step_flops",
]
