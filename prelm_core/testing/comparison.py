"""Comparing one backend with `reference` on one case, and reporting a failure."""

import attrs
import numpy as np

from ..plugin.architecture import name_of
from ..plugin.backend import Backend, Block, Kernel
from ..plugin.reference import Reference
from ..plugin.registry import as_backend
from ..readout.factor import Solver
from ..recurrence.interpreter import interpret
from ..recurrence.program import Op, Program
from ..recurrence.reservoir import Reservoir
from .cases import TOLERANCES, Case
from .series_jobs import JOBS, Results

_SECOND_CALL_WINDOWS = 5  # windows in the call that looks for state kept between calls
_LARGEST_READOUT_CHECK = 200  # values in H; above it, simulated readouts would be too slow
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


class _MismatchError(Exception):
    """Raised inside this module when a result is wrong. The message says where."""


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
    """
    backend = as_backend(backend)
    fault = find_fault(backend, case)
    if fault is None:
        return
    case, fault = _shrink(backend, case, fault)
    lines = [f"backend {name_of(backend)!r} fails: {fault}"]
    if case.job == "windows":
        lines += _locate_first_difference(backend, case)
    lines += _format_case(case)
    lines += _format_reproduction(case)
    raise ConformanceError("\n".join(lines), case)


def _shrink(backend: Backend, case: Case, fault: str) -> tuple[Case, str]:
    """Simplify a failing case for as long as it still fails. Returns the case and its fault."""
    while True:
        for smaller in case.smaller():
            if smaller_fault := find_fault(backend, smaller):
                case, fault = smaller, smaller_fault
                break
        else:
            return case, fault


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


def find_fault(backend: Backend, case: Case) -> str | None:
    """Return a sentence on what the backend gets wrong on this case, or None if it is right."""
    check = _check_windows if case.job == "windows" else _check_series_job
    try:
        check(backend, case)
    except _MismatchError as error:
        return str(error)
    except Exception as error:  # whatever a plugin raises is its failure
        return f"it raised {error!r}."
    return None


def expected_results(case: Case, reservoir: Reservoir) -> Results:
    """Return the results of the case's job on the `reference` backend."""
    if case.job == "windows":
        return {"H": interpret(reservoir, case.windows())}
    return JOBS[case.job](Reference(), case, reservoir)


def _format_op(op: Op) -> str:
    """Return an operation as text, such as `mix('z', %3)`."""
    parts = [repr(op.name)] if op.name else []
    parts += [f"%{arg}" for arg in op.args]
    if op.lags:
        parts.append(f"lags={op.lags}")
    if op.kind == "constant":
        parts.append(repr(op.value))
    return f"{op.kind}({', '.join(parts)})"


def describe_difference(got: object, expected: np.ndarray, tolerance: float) -> str | None:
    """Say where two matrices first differ by more than `tolerance`, or return None if nowhere.

    The text continues a sentence whose subject is `got`. A NaN counts as a difference.
    """
    values = np.asarray(got)
    if values.shape != expected.shape:
        return f"has the shape {values.shape}, not {expected.shape}."
    wrong = np.argwhere(~(np.abs(values - expected) <= tolerance))
    if not len(wrong):
        return None
    row, column = wrong[0]
    return (
        f"differs first at row {row}, column {column}: {values[row, column]:.12g} where "
        f"{expected[row, column]:.12g} is expected ({len(wrong)} of {expected.size} values are "
        f"off by more than {tolerance:g})."
    )


def _require_close(what: str, got: object, expected: np.ndarray, tolerance: float) -> None:
    """Raise a _MismatchError about `what` if the matrices differ by more than `tolerance`."""
    if difference := describe_difference(got, expected, tolerance):
        raise _MismatchError(f"{what} {difference}")


def _check_series_job(backend: Backend, case: Case) -> None:
    """Raise a _MismatchError if any result of the case's job along series is wrong."""
    reservoir = case.reservoir()
    results = JOBS[case.job](backend, case, reservoir)
    for what, expected in expected_results(case, reservoir).items():
        if what not in results:
            raise _MismatchError(f"{what} is missing.")
        got = np.asarray(results[what])
        if got.shape == expected.shape:
            ignored = np.isnan(expected)
            got, expected = np.where(ignored, 0, got), np.where(ignored, 0, expected)
        _require_close(what, got, expected, TOLERANCES[case.dtype])


def _check_windows(backend: Backend, case: Case) -> None:
    """Raise a _MismatchError if the window kernel is wrong, keeps state or changes its input."""
    reservoir, windows, tolerance = case.reservoir(), case.windows(), TOLERANCES[case.dtype]
    expected = interpret(reservoir, windows)
    kernel = backend.kernel(reservoir, np.dtype(case.dtype))
    given = windows.copy()
    first = kernel(given)
    _require_close("H", first, expected, tolerance)
    if not np.array_equal(given, windows):
        raise _MismatchError("the kernel changed the windows that it was given.")

    # A first stage, which fits the residuals, calls the kernel with shortened windows.
    steps = max(1, case.window - 1) if case.program.uses("residuals") else case.window
    other_windows = -windows[:_SECOND_CALL_WINDOWS, :steps]
    other_expected = interpret(reservoir, other_windows)
    what = "the first call is right, but a second is not. Is state kept between calls? Its H"
    _require_close(what, kernel(other_windows), other_expected, tolerance)
    what = "a second call overwrote the first one's result, which now"
    _require_close(what, first, expected, tolerance)

    if case.count * reservoir.width <= _LARGEST_READOUT_CHECK:
        _check_readout(backend, kernel, windows, expected, tolerance)


def _check_readout(
    backend: Backend, kernel: Kernel, windows: np.ndarray, hidden: np.ndarray, tolerance: float
) -> None:
    """Raise a _MismatchError if `project` or `reduce` is wrong, given the true H (n, width).

    Each may be off by as much as an error of `tolerance` in H can cause.
    """
    random = np.random.default_rng(0)
    count, neurons = hidden.shape
    matrix = random.uniform(-1, 1, (neurons, 2))
    projected = backend.project(kernel, windows, matrix)
    _require_close("`project`", projected, hidden @ matrix, tolerance * neurons)

    columns = random.uniform(-1, 1, (count, 2))
    scale = np.linspace(0.5, 0.9, count)
    rows = scale[:, None] * np.hstack([np.ones((count, 1)), hidden, columns])
    halves = np.array_split(np.arange(count), min(count, 2))
    blocks = [Block(windows[half], columns[half], scale[half]) for half in halves]
    triangle = backend.reduce(kernel, blocks, rows.shape[1], Solver()).triangle
    gram = np.triu(triangle).T @ triangle
    gram_tolerance = 2 * tolerance * count * np.abs(rows).max()
    _require_close("`reduce` gives a factor R whose RᵀR", gram, rows.T @ rows, gram_tolerance)


def _locate_first_difference(backend: Backend, case: Case) -> list[str]:
    """Return a line of the report on the first wrong step and operation, if they can be found.

    The step is found by shortening the windows, and the operation by making each in turn H.
    """
    reservoir, windows = case.reservoir(), case.windows()
    program = reservoir.program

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
