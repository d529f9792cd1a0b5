"""The arguments of a SystemModel, as the stages of its fit receive them."""

import attrs

from ..engine.compute import Compute
from ..recurrence.program import Program


@attrs.frozen
class SystemOptions:
    """The user's checked arguments. Those that are None are left to the search."""

    program: Program  # of the stacked cell, adapted to read a regressor
    window: int | None
    hidden: int | None
    ridge: float | None
    members: int
    trials: int
    seed: int
    compute: Compute
