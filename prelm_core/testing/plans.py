"""The fixed cases of each check.

Compiling takes most of a check's time, and sizes are arguments of a compiled kernel. So the plans
try many sizes on a few covering programs, and few forms of each architecture.
"""

import itertools
from collections.abc import Iterable, Sequence
from random import Random

import attrs

from ..plugin.backend import Backend
from ..recurrence.program import Program
from . import covering
from .cases import Case

DTYPES = ("float32", "float64")
_SIZES = ("count", "hidden", "inputs", "window")
_KERNEL_JOBS = ("windows", "series", "loop")  # one for each kind of kernel

# One below, at and one above each power of two from 8 to 1,024, and multiples of other tiles.
_TILE_EDGES = [2**power + step for power in range(3, 11) for step in (-1, 0, 1)]
_ALL_EDGES = sorted([1, 4, 5, 24, 48, 96, 100, 192, 200, 384, *_TILE_EDGES])
_FEW_EDGES = [16, 33, 64, 127, 129, 256, 257, 515]
_LARGE_COUNTS = [2047, 2048, 2049, 4096, 4097, 10_001]
_PAST_16_BITS = 2**16 + 3
_LONG_SERIES = 4100  # steps; the engine gives a loop kernel 4,096 at a time
_DRIFT_WINDOW = 400  # steps over which float32 rounding must not build up
_SCALES = [0.0, 1e-3, 5.0, 30.0, 300.0, 1e4, 1e6, 1e12]  # exp overflows at 89 and at 710
_MOST_RANDOM_SIZE = 150
# The default series kernel has a dense matrix over the whole memory, and only calls `kernel`.
_MOST_STEPWISE_SIZE = 130

# A simulator runs each GPU thread in Python.
_SIMULATED_SIZES = {"count": 257, "window": 33, "inputs": 33, "hidden": 33}
SIMULATED_NOTE = (
    "simulated, so left out: over 257 rows, over 33 neurons, inputs, steps or lags, and most tile "
    "edges"
)


def edge_cases(program: Program, seed: int) -> list[Case]:
    """Return small cases of `program` for every job, which even a simulator can run.

    On windows, they have all sizes at 1, then each size in turn past the edge of a tile or a block,
    then two layers.
    """
    small = _small_case(program, seed)
    return [
        attrs.evolve(small, count=1, window=1, inputs=1, hidden=1, calls="twice"),
        *(small.resized(name, size) for name, size in _SIMULATED_SIZES.items()),
        attrs.evolve(small, count=5, window=5, hidden=3, layers=2, dtype="float64"),
        attrs.evolve(small, count=17, job="series", calls="twice"),
        attrs.evolve(small, count=2, window=2, hidden=33, job="whole"),
        attrs.evolve(small, job="pools"),
        attrs.evolve(small, count=9, window=2, job="loop"),
    ]


def architecture_cases(program: Program, seed: int) -> list[Case]:
    """Return cases of a cell with over a hundred of each size, which need only three kernels."""
    single = attrs.evolve(_small_case(program, seed), inputs=1, feedback=1)
    stacked = attrs.evolve(_small_case(program, seed), layers=2, dtype="float64")
    cases = [attrs.evolve(single, count=1, window=1, hidden=1), stacked]
    for job in ("windows", "series", "whole", "loop"):
        small = attrs.evolve(single, job=job)
        cases += [attrs.evolve(small, calls="twice"), attrs.evolve(small, count=131, hidden=17)]
        cases += [small.resized("hidden", 130), small.resized("window", 130)]
    cases += [stacked.resized(name, 131) for name in _SIZES]
    return _reseed([*cases, single.resized("window", _DRIFT_WINDOW)])


def resize_randomly(cases: Sequence[Case], count: int, seed: int) -> list[Case]:
    """Return `count` of the cases, each small but for one random size. They need no new kernel."""
    random = Random(seed)
    resized = []
    for case in random.choices(cases, k=count):
        sizes = {name: random.randint(1, 9) for name in ("count", "hidden", "window")}
        sizes[random.choice(list(sizes))] = random.randint(1, _MOST_RANDOM_SIZE)
        resized.append(attrs.evolve(case, seed=random.randrange(1000), **sizes))  # type: ignore[arg-type]
    return resized


def backend_plans(backend: Backend, simulated: bool, seed: int) -> dict[str, list[Case]]:
    """Return the cases on covering programs, under the label of each check."""
    programs = covering.covering_programs()
    plans = {
        "with every operation": [case for each in programs for case in edge_cases(each, seed)],
        "on small and large inputs": _domain_cases(backend, simulated, seed),
        "with repeated calls, layouts and threads": _calling_cases(backend, simulated, seed),
    }
    if backend.extra_kinds:
        plans["with its extra kinds"] = _extra_cases(backend, simulated, seed)
    if not simulated:
        plans["at the edges of tiles"] = _size_cases(seed)
    return {
        label: _reseed(case for case in cases if _is_affordable(backend, case))
        for label, cases in plans.items()
    }


def _small_case(program: Program, seed: int) -> Case:
    """Return the case from which all others are derived."""
    return Case(
        program, count=3, window=3, inputs=2, hidden=2, feedback=2, dtype="float32", seed=seed,
        calls="once",
    )  # fmt: skip


def _vary(case: Case, **choices: Iterable[object]) -> list[Case]:
    """Return the case with every combination of the fields' values."""
    combinations = itertools.product(*choices.values())
    return [attrs.evolve(case, **dict(zip(choices, values))) for values in combinations]  # type: ignore[arg-type]


def _sweep(
    case: Case, name: str, sizes: Iterable[int], dtypes: Sequence[str] = DTYPES
) -> list[Case]:
    """Return the case at each of the sizes, with the dtypes in turn."""
    pairs = zip(sizes, itertools.cycle(dtypes))
    return [attrs.evolve(case.resized(name, size), dtype=dtype) for size, dtype in pairs]


def _reseed(cases: Iterable[Case]) -> list[Case]:
    """Give each case its own seed, which also picks the form of its segments or its loop."""
    return [attrs.evolve(case, seed=case.seed + number) for number, case in enumerate(cases)]


def _is_affordable(backend: Backend, case: Case) -> bool:
    """Return False for a large case along series that would test only the core's defaults."""
    is_stepwise = case.job != "windows" and type(backend).series_kernel is Backend.series_kernel
    if case.job == "loop" and type(backend).loop_kernel is not Backend.loop_kernel:
        return case.hidden <= _TILE_EDGES[-1] or not is_stepwise
    return not is_stepwise or max(case.hidden, case.window) <= _MOST_STEPWISE_SIZE


def _size_cases(seed: int) -> list[Case]:
    """Return cases with each size on either side of every usual tile, and several large at once."""
    independent, coupled = (_small_case(each, seed) for each in covering.covering_programs())
    cases = []
    for job, name in itertools.product(_KERNEL_JOBS, _SIZES):
        edges = _FEW_EDGES if name == "window" else _ALL_EDGES  # steps cost the most
        cases += _sweep(attrs.evolve(independent, job=job), name, _ALL_EDGES)
        cases += _sweep(attrs.evolve(coupled, job=job), name, edges, DTYPES[::-1])
    for small in (independent, coupled):
        for base in _vary(small, job=(*_KERNEL_JOBS, "whole")):
            cases += _sweep(base, "count", _LARGE_COUNTS)
            cases += _vary(attrs.evolve(base, count=131, hidden=133, inputs=135), dtype=DTYPES)
            cases.append(attrs.evolve(base, count=131, hidden=9, window=133, dtype="float64"))
            cases.append(attrs.evolve(base, hidden=130, window=129))
            cases.append(attrs.evolve(base, count=3001, hidden=37, window=9))
            cases.append(attrs.evolve(base, inputs=133, feedback=130))
    for name in _SIZES:
        cases += _sweep(attrs.evolve(coupled, job="whole"), name, _FEW_EDGES)
        cases.append(attrs.evolve(independent, job="pools").resized(name, 130))
        cases += _sweep(attrs.evolve(coupled, calls="readout"), name, [17, 64, 129, 130])
    cases += _sweep(attrs.evolve(coupled, calls="readout"), "count", _ALL_EDGES + _LARGE_COUNTS)
    cases += _vary(attrs.evolve(coupled, count=_PAST_16_BITS, window=2), job=("windows", "series"))
    plain = attrs.evolve(_small_case(covering.sparse_program(), seed), dtype="float64")
    cases += _vary(plain.resized("window", _LONG_SERIES), job=_KERNEL_JOBS)
    lagged = attrs.evolve(_small_case(covering.lagged_program(), seed), dtype="float64")
    cases += _vary(lagged, job=_KERNEL_JOBS, window=[3, 17, 130, 260])
    # The cheapest come first, so that a failure is found early and is quick to shrink.
    return sorted(cases, key=lambda case: max(getattr(case, name) for name in _SIZES))


def _domain_cases(backend: Backend, simulated: bool, seed: int) -> list[Case]:
    """Return cases that take each function from zero to far beyond where exp overflows."""
    pointwise = _small_case(covering.pointwise_program(backend.extra_kinds), seed)
    pointwise = attrs.evolve(pointwise, count=8 if simulated else 200, window=1, hidden=3)
    cases = _vary(pointwise, scale=[1.0, *_SCALES], dtype=DTYPES, job=("windows", "series"))
    if simulated:
        return cases
    for program in covering.covering_programs():
        recurrent = attrs.evolve(_small_case(program, seed), count=9, hidden=3)
        cases += _vary(recurrent, scale=[0.0, 300.0, 1e6], dtype=DTYPES, job=_KERNEL_JOBS)
    return cases


def _calling_cases(backend: Backend, simulated: bool, seed: int) -> list[Case]:
    """Return cases that call kernels repeatedly, with odd layouts, and from several threads."""
    independent, coupled = (_small_case(each, seed) for each in covering.covering_programs())
    calls = ["twice", "repeated", "layouts", "threads"]
    if simulated:
        calls = calls[1:] if backend.threaded else calls[1:-1]
        tiny = attrs.evolve(coupled, count=2, window=2, dtype="float64")
        return _vary(tiny, job=("windows", "series"), calls=calls)
    cases = []
    for small in (independent, coupled):
        cases += _vary(small, calls=calls, job=(*_KERNEL_JOBS, "whole"), dtype=DTYPES)
    # Native code races only if calls are long enough to overlap.
    large = attrs.evolve(coupled, count=260, window=12, hidden=33)
    return cases + _vary(large, calls=["twice", "threads"], job=_KERNEL_JOBS)


def _extra_cases(backend: Backend, simulated: bool, seed: int) -> list[Case]:
    """Return cases of the kinds that the backend declares, inside a recurrence."""
    kinds = backend.extra_kinds
    bases = [_small_case(covering.extra_program(kinds), seed)]
    if "sparse_mix" in kinds:
        bases.append(attrs.evolve(_small_case(covering.sparse_program(), seed), sparse=True))
    cases = []
    for base in bases:
        if simulated:
            cases += _vary(base, job=("windows", "series"), hidden=[1, 5, 33])
            continue
        for each in _vary(base, job=_KERNEL_JOBS):
            cases += _sweep(each, "hidden", _ALL_EDGES) + _sweep(each, "count", _FEW_EDGES)
            cases += _vary(attrs.evolve(each, hidden=9), calls=["repeated", "layouts", "threads"])
            cases.append(each.resized("window", 130))
    if "sparse_mix" in kinds and not simulated:
        cases += _vary(bases[-1], job=("windows", "series"), hidden=[4099, _PAST_16_BITS])
    if "channel" in kinds and not simulated:
        cases += _vary(_small_case(covering.far_channel_program(), seed), job=("windows", "series"))
    return cases
