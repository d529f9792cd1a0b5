"""Finding dead times and integrators. Statistics suggest them, and long free runs decide."""

import functools
from typing import TypeVar

import attrs
import numpy as np

from .._base.threads import ordered_map
from ..recurrence.cell import trace
from ..recurrence.value import tanh
from .dead_times import suggested_delays
from .design import Design, allowed
from .folds import Folds
from .network import Network
from .problem import Problem
from .records import Records
from .search import Request
from .structure import Structure
from .trial import Fitter, Plan
from .weights import for_a_regressor

Item = TypeVar("Item")

_DELAY_GAIN = 0.9  # a dead time must cut the error to this share
_SMOOTH = 0.25  # an output may be a sum if its changes deviate by less than this share of it,
_KEPT = 0.5  # and a linear model keeps this share of a shift in its level to the end of a run.
# An integrator is right beyond the levels seen, which no held-out run shows. So it may miss more.
_INTEGRATOR_ALLOWANCE = 3.0

_PROBES = (
    Design(4, smoothing=0.7),
    Design(8, smoothing=0.95),
    Design(3, smoothing=0.99),
    Design(12, pole=0.5),
    Design(4, fan_in=1, gain=2.0, smoothing=0.85),
)
_PROBE_HIDDEN = 32
_PROBE_RIDGE = 1e-7
_PROBE_ROWS = 24_000
_PROBE_FACTORED = 4000


@attrs.frozen(eq=False)
class _Probed:
    """What a few small models make of a structure, on runs as long as the records allow."""

    error: float  # the least of theirs
    kept: np.ndarray  # for each output, how much of a shift is left after such a run


def diagnosed(records: Records, request: Request) -> Structure:
    """Each suggestion is tried in turn, with those that were accepted before it."""
    outputs, inputs = records.outputs.values, records.inputs.values
    best = Structure.plain(inputs.shape[1], outputs.shape[1])
    if not inputs.size:
        return best
    probed = functools.cache(functools.partial(_probed, records, request))
    delays = suggested_delays(records)
    for index in np.flatnonzero(delays).tolist():
        rival = attrs.evolve(best, delays=_replaced(best.delays, index, int(delays[index])))
        if probed(rival).error < _DELAY_GAIN * probed(best).error:
            best = rival
    changes = outputs - records.outputs.lagged(1)
    for index in np.flatnonzero(changes.std(axis=0) < _SMOOTH * outputs.std(axis=0)).tolist():
        rival = attrs.evolve(best, integrates=_replaced(best.integrates, index, True))
        keeps_its_level = probed(best).kept[index] > _KEPT
        if keeps_its_level and probed(rival).error < _INTEGRATOR_ALLOWANCE * probed(best).error:
            best = rival
    return best


def _replaced(values: tuple[Item, ...], index: int, value: Item) -> tuple[Item, ...]:
    return (*values[:index], value, *values[index + 1 :])


def _probed(records: Records, request: Request, structure: Structure) -> _Probed:
    problem = Problem.of(records, structure)
    folds = Folds.of(problem, _PROBE_ROWS, in_turn=True)
    # A cell's own state would only blur this. Jordan's cell is the same, so they share a kernel.
    plain = trace(lambda cell: {"h": tanh(cell.input("h") + cell.outputs("y"))}, "the probe")
    fitter = Fitter(for_a_regressor(plain), _PROBE_RIDGE, folds, _PROBE_FACTORED, request.compute)
    plans = [
        Plan(allowed(design, problem, request.window), hidden, request.seed)
        for hidden in (0, _PROBE_HIDDEN)
        for design in _PROBES
    ]
    trials = list(ordered_map(fitter, plans, request.compute.thread_count(), "probing"))
    linear = min(trials[: len(_PROBES)], key=lambda each: each.error).network
    return _Probed(min(each.error for each in trials), _kept(linear, folds.runs.inputs.shape[1]))


def _kept(linear: Network, steps: int) -> np.ndarray:
    regressor = linear.regressor
    closed_loop = regressor.transition.copy()
    closed_loop[regressor.latest_outputs] = linear.coefficients[1:].T
    shifts = regressor.at_rest(np.eye(regressor.outputs, regressor.outputs + regressor.inputs))
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable model keeps it, and more
        after = np.linalg.matrix_power(closed_loop, steps)[regressor.latest_outputs] @ shifts.T
    return np.nan_to_num(np.abs(after.diagonal()), nan=np.inf)  # type: ignore[no-any-return]
