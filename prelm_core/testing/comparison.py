"""Comparing one backend with `reference` on one case, and reporting a failure."""

import attrs
import numpy as np

from ..plugin.architecture import name_of
from ..plugin.backend import Backend
from ..plugin.reference import Reference
from ..plugin.registry import as_backend
from ..recurrence.interpreter import interpret
from ..recurrence.program import Op, Program
from ..recurrence.reservoir import Reservoir
from ..recurrence.rewriting import rewrite_for_backend
from .calls import CALLS
from .cases import TOLERANCES, Case
from .jobs import MismatchError, Results
from .rounding import measure_slack

_LARGEST_COMPARED = 1e30  # a larger value is close to overflowing float32
_MOST_PROBED_STEPS = 64  # how far into a window the first wrong step is searched for


class ConformanceError(AssertionError):
    """Raised when a plugin fails a check.

    Attributes
    ----------
    case : Case or None
        The smallest case that was found to fail, if the check ran on cases.
    """

    def __init__(self, message: str, case: Case | None = None) -> None:
        super().__init__(message)
        self.case = case


def compare(backend: str | Backend, case: Case) -> None:
    """Check that a backend agrees with `reference` on one case.

    Parameters
    ----------
    backend : str or Backend
    case : Case

    Raises
    ------
    ConformanceError
        If the backend is wrong or raises. The message has the smallest failing case that was
        found, the first wrong value, and code that repeats the failure.
    InputError
        If the program has a kind of operation that the backend lacks.
    """
    backend = as_backend(backend)
    fault = find_fault(backend, case)
    if fault is None:
        return
    case, fault = _shrink(backend, case, fault)
    lines = [f"backend {name_of(backend)!r} fails: {fault}"]
    if (case.job, case.calls) == ("windows", "once"):
        lines += _locate_first_difference(backend, case)
    lines += _format_case(case)
    lines += _format_reproduction(case)
    raise ConformanceError("\n".join(lines), case)


def _shrink(backend: Backend, case: Case, fault: str) -> tuple[Case, str]:
    """Simplify a failing case for as long as it still fails. Returns the case and its fault."""

    def descend(case: Case, fault: str, allow_rounding: bool) -> tuple[Case, str]:
        while True:
            for smaller in case.smaller():
                if smaller_fault := find_fault(backend, smaller, allow_rounding):
                    case, fault = smaller, smaller_fault
                    break
            else:
                return case, fault

    # Allowing for rounding is slow, so it is first done only for the last case.
    smallest, smallest_fault = descend(case, fault, allow_rounding=False)
    if smallest is case:
        return case, fault
    if confirmed := find_fault(backend, smallest):
        return smallest, confirmed
    if smallest.calls == "threads":  # a race need not show each time
        return smallest, smallest_fault
    return descend(case, fault, allow_rounding=True)


def _format_case(case: Case) -> list[str]:
    """Return the lines of a report that list a case's sizes, operations and updates."""
    fields = attrs.asdict(case, recurse=False)
    del fields["program"]
    sizes = ", ".join(f"{name}={value}" for name, value in fields.items())
    ops = [f"    %{position} = {_format_op(op)}" for position, op in enumerate(case.program.ops)]
    updates = ", ".join(f"{name} <- %{position}" for name, position in case.program.updates)
    return [f"The shrunk case: {sizes}", *ops, f"    {updates}"]


def _format_reproduction(case: Case) -> list[str]:
    """Return the lines of a report with Python code that repeats the failure."""
    objects, text = "backend object", repr(case)
    if case.program.laws:  # they are code, and cannot be printed
        objects = "backend and architecture objects"
        text = text.replace(repr(case.program), "architecture.program()")
    return [
        f"To repeat it, with your {objects}:",
        "    from prelm_core import Op, Program",
        "    from prelm_core.testing import Case, compare",
        f"    compare(backend, {text})",
    ]


@np.errstate(all="ignore")
def find_fault(backend: Backend, case: Case, allow_rounding: bool = True) -> str | None:
    """Return a sentence on what the backend gets wrong on this case, or None if it is right.

    With `allow_rounding`, a difference is no fault if rounding errors can grow to its size.
    """
    reservoir, tolerance = case.reservoir(), TOLERANCES[case.dtype]
    rewrite_for_backend(reservoir, backend.extra_kinds)  # raises if the backend lacks a kind

    def run(chosen: Backend) -> Results:
        results = CALLS[case.calls](chosen, case, reservoir)
        return {name: np.asarray(values, np.float64) for name, values in results.items()}

    try:
        results = run(backend)
    except MismatchError as error:
        return str(error)
    except Exception as error:  # whatever a plugin raises is its failure
        return f"it raised {error!r}."
    expected = run(Reference())

    def describe_first(slack: Results) -> str | None:
        for name, values in expected.items():
            if name not in results:
                return f"{name} is missing."
            if where := describe_difference(results[name], values, tolerance, slack.get(name, 0)):
                return f"{name} {where}"
        return None

    fault = describe_first({})
    if fault and allow_rounding:
        by_rows = reservoir.program.carries_state or case.job in ("pools", "loop")
        return describe_first(measure_slack(run, expected, tolerance, by_rows))
    return fault


def _format_op(op: Op) -> str:
    """Return an operation as text, such as `mix('z', %3)`."""
    parts = [repr(op.name)] if op.name else []
    parts += [f"%{arg}" for arg in op.args]
    if op.lags:
        parts.append(f"lags={op.lags}")
    if op.kind == "constant":
        parts.append(repr(op.value))
    return f"{op.kind}({', '.join(parts)})"


def describe_difference(
    got: object, expected: np.ndarray, tolerance: float, slack: np.ndarray | float = 0
) -> str | None:
    """Say where two arrays first differ by more than `tolerance`, or return None if nowhere.

    The text continues a sentence whose subject is `got`. The tolerance is relative for values
    above 1, and `slack` is added to it. An expected value is not compared if it is NaN, if it
    overflows, or if its slack leaves no digit of it.
    """
    values = np.asarray(got)
    if values.shape != expected.shape:
        return f"has the shape {values.shape}, not {expected.shape}."
    size = np.maximum(1, np.abs(expected))
    allowed = tolerance * size + slack
    compared = (size < _LARGEST_COMPARED) & (slack < size)
    wrong = np.argwhere(compared & ~(np.abs(values - expected) <= allowed))
    if not len(wrong):
        return None
    first = tuple(wrong[0].tolist())
    place = f"row {first[0]}, column {first[1]}" if len(first) == 2 else f"index {first}"
    return (
        f"differs first at {place}: {values[first]:.12g} where {expected[first]:.12g} is expected "
        f"({len(wrong)} of {expected.size} values are off by more than {tolerance:g})."
    )


@np.errstate(all="ignore")
def _locate_first_difference(backend: Backend, case: Case) -> list[str]:
    """Return a line of the report on the first wrong step and operation, if they can be found.

    The step is found by shortening the windows, and the operation by making each in turn H.
    """
    reservoir = rewrite_for_backend(case.reservoir(), backend.extra_kinds)
    program, windows = reservoir.program, case.windows()

    def find_difference(probed: Reservoir, steps: int) -> str | None:
        try:
            kernel = backend.kernel(probed, np.dtype(case.dtype))
            got = kernel(windows[:, :steps].copy())
        except Exception:
            return None
        expected = interpret(probed, windows[:, :steps])
        return describe_difference(got, expected, TOLERANCES[case.dtype])

    lengths = range(1, min(case.window, _MOST_PROBED_STEPS) + 1)
    steps = next((length for length in lengths if find_difference(reservoir, length)), None)
    if steps is None:
        return []
    when = f"Values first differ at step t={steps - 1}"
    for position, op in enumerate(program.ops):
        updates = (*program.updates, ("probe.value", position))
        probe = Program(program.ops, updates, outputs=("probe.value",))
        if difference := find_difference(attrs.evolve(reservoir, program=probe), steps):
            return [f"{when}, in %{position} = {_format_op(op)}, which {difference}"]
    return [f"{when}."]
