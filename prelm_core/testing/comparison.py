"""One backend against `reference` on one case, and the report of a failure."""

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


class ConformanceError(AssertionError):
    """A plugin failed a check. `case` is the smallest case that was found to fail."""

    def __init__(self, message: str, case: Case | None = None) -> None:
        super().__init__(message)
        self.case = case


class _MismatchError(Exception):
    pass


def compare(backend: str | Backend, case: Case) -> None:
    """Raise a ConformanceError, with the case shrunk, if the backend gets it wrong."""
    backend = as_backend(backend)
    problem = fault(backend, case)
    if problem is None:
        return
    while found := next(
        ((less, why) for less in case.smaller() if (why := fault(backend, less))), None
    ):
        case, problem = found
    sizes = attrs.asdict(case, recurse=False)
    del sizes["program"]
    lines = [
        f"backend {name_of(backend)!r} fails: {problem}",
        *(_first_parting(backend, case) if case.job == "windows" else []),
        "The shrunk case: " + ", ".join(f"{name}={value}" for name, value in sizes.items()),
        *(f"    %{i} = {describe(op)}" for i, op in enumerate(case.program.ops)),
        "    " + ", ".join(f"{name} <- %{position}" for name, position in case.program.updates),
        *_repetition(case),
    ]
    raise ConformanceError("\n".join(lines), case)


def _repetition(case: Case) -> list[str]:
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


def fault(backend: Backend, case: Case) -> str | None:
    """What the backend gets wrong on this case, if anything."""
    try:
        (_exercise if case.job == "windows" else _exercise_along_series)(backend, case)
    except _MismatchError as error:
        return str(error)
    except Exception as error:  # whatever a plugin raises is its failure
        return f"it raised {error!r}."
    return None


def expected_results(case: Case, reservoir: Reservoir) -> Results:
    """What `reference` gives for the case's job."""
    if case.job == "windows":
        return {"H": interpret(reservoir, case.windows())}
    return JOBS[case.job](Reference(), case, reservoir)


def describe(op: Op) -> str:
    parts = [repr(op.name)] * bool(op.name) + [f"%{arg}" for arg in op.args]
    parts += [f"lags={op.lags}"] * bool(op.lags) + [repr(op.value)] * (op.kind == "constant")
    return f"{op.kind}({', '.join(parts)})"


def difference(got: object, expected: np.ndarray, tolerance: float) -> str | None:
    """The first place where two tables part, in words."""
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


def _exercise_along_series(backend: Backend, case: Case) -> None:
    reservoir = case.reservoir()
    results = JOBS[case.job](backend, case, reservoir)
    for what, expected in expected_results(case, reservoir).items():
        if what not in results:
            raise _MismatchError(f"{what} is missing.")
        got = np.asarray(results[what])
        if got.shape == expected.shape:
            got, expected = (np.where(np.isnan(expected), 0, each) for each in (got, expected))
        if where := difference(got, expected, TOLERANCES[case.dtype]):
            raise _MismatchError(f"{what} {where}")


def _exercise(backend: Backend, case: Case) -> None:
    reservoir, windows, tolerance = case.reservoir(), case.windows(), TOLERANCES[case.dtype]

    def expect(what: str, got: object, expected: np.ndarray) -> None:
        if where := difference(got, expected, tolerance):
            raise _MismatchError(f"{what} {where}")

    expected = interpret(reservoir, windows)
    kernel = backend.kernel(reservoir, np.dtype(case.dtype))
    first = kernel(given := windows.copy())
    expect("H", first, expected)
    if not np.array_equal(given, windows):
        raise _MismatchError("the kernel changed the windows that it was given.")
    # A first stage calls the kernel with the starts of windows.
    steps = max(1, case.window - case.program.uses("residuals"))
    others = -windows[:5, :steps]
    later = interpret(reservoir, others)
    expect(
        "the first call is right, but a second is not. Is state kept between calls? Its H",
        kernel(others),
        later,
    )
    expect("a second call overwrote the first one's result, which now", first, expected)
    if case.count * reservoir.width <= 200:
        _exercise_readout(backend, kernel, windows, expected, tolerance)


def _exercise_readout(
    backend: Backend, kernel: Kernel, windows: np.ndarray, hidden: np.ndarray, tolerance: float
) -> None:
    """Each bound is what an H within its tolerance can cause."""
    random, (count, neurons) = np.random.default_rng(0), hidden.shape
    matrix = random.uniform(-1, 1, (neurons, 2))
    if where := difference(
        backend.project(kernel, windows, matrix), hidden @ matrix, tolerance * neurons
    ):
        raise _MismatchError(f"`project` {where}")
    columns, scale = random.uniform(-1, 1, (count, 2)), np.linspace(0.5, 0.9, count)
    parts = np.array_split(np.arange(count), min(count, 2))
    blocks = [Block(windows[rows], columns[rows], scale[rows]) for rows in parts]
    triangle = backend.reduce(kernel, blocks, neurons + 3, Solver()).triangle
    rows = scale[:, None] * np.hstack([np.ones((count, 1)), hidden, columns])
    upper = np.triu(triangle)
    if where := difference(
        upper.T @ triangle, rows.T @ rows, 2 * tolerance * count * np.abs(rows).max()
    ):
        raise _MismatchError(f"`reduce` gives a factor R whose RᵀR {where}")


def _first_parting(backend: Backend, case: Case) -> list[str]:
    """Find the earliest step that is wrong, then the earliest operation, by making it H."""
    reservoir, windows = case.reservoir(), case.windows()
    program = reservoir.program

    def wrong(probed: Reservoir, steps: int) -> str | None:
        try:
            got = backend.kernel(probed, np.dtype(case.dtype))(windows[:, :steps].copy())
        except Exception:
            return None
        return difference(got, interpret(probed, windows[:, :steps]), TOLERANCES[case.dtype])

    steps = next((t for t in range(1, min(case.window, 64) + 1) if wrong(reservoir, t)), 0)
    for position, op in enumerate(program.ops if steps else []):
        probe = Program(
            program.ops, (*program.updates, ("probe.value", position)), ("probe.value",)
        )
        if where := wrong(attrs.evolve(reservoir, program=probe), steps):
            return [
                f"Values part at step t={steps - 1}, in %{position} = {describe(op)}, which {where}"
            ]
    return [f"Values part at step t={steps - 1}."] if steps else []
