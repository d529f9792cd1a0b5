"""The kit catches plugins that are wrong in subtle ways."""

import re

import attrs
import numpy as np
import pytest
from hypothesis import given, settings

import prelm_core as prelm
from prelm_core.recurrence.program import ARITY, EXTRA_ARITY
from prelm_core.recurrence.stacking import stack
from prelm_core.testing import ConformanceError, check_architecture, check_backend, programs
from prelm_core.testing.conformance import backend_checks
from prelm_core.testing.covering import covering_programs, extra_program, pointwise_program

honest = prelm.backend("reference").kernel


class LagOffByOne(prelm.Backend):
    def kernel(self, reservoir, dtype):
        weights = dict(reservoir.weights)
        for op in reservoir.program.ops:
            if op.kind == "own_lags" and op.lags:
                weights[op.weights[0]] = weights[op.weights[0]] * (np.arange(op.lags) < op.lags - 1)
        return honest(attrs.evolve(reservoir, weights=weights), dtype)


class WrongLastBlock(prelm.Backend):
    def kernel(self, reservoir, dtype):
        def run(windows):
            H = honest(reservoir, dtype)(windows)
            if len(H) > 64 and len(H) % 64:
                H[-1] = H[-2]
            return H

        return run


class KeepsState(prelm.Backend):
    def kernel(self, reservoir, dtype):
        last = [0.0]

        def run(windows):
            H = honest(reservoir, dtype)(windows) + 0.01 * last[0]
            last[0] = H[-1]
            return H

        return run


class ForgetsRowWeights(prelm.Backend):
    kernel = staticmethod(honest)

    def reduce(self, kernel, blocks, width, solver):
        return super().reduce(kernel, [attrs.evolve(b, scale=None) for b in blocks], width, solver)


class WrongOnThreeStates(prelm.Backend):
    def kernel(self, reservoir, dtype):
        wrong = "d" in dict(reservoir.program.updates)
        return lambda windows: honest(reservoir, dtype)(windows) + wrong


class Carrying(prelm.Backend):
    kernel = staticmethod(honest)
    extra_kinds = ("maximum", "above")

    def series_kernel(self, reservoir, dtype):
        return prelm.backend("reference").series_kernel(reservoir, dtype)


class StartsFromZero(Carrying):
    def series_kernel(self, reservoir, dtype):
        def run(segments, out):
            memory = {name: 0 * past for name, past in segments.memory.items()}
            return right(attrs.evolve(segments, memory=memory), out)

        right = super().series_kernel(reservoir, dtype)
        return run


class ReturnsItsMemoryBackwards(Carrying):
    def series_kernel(self, reservoir, dtype):
        right = super().series_kernel(reservoir, dtype)
        return lambda *given: {name: past[:, ::-1] for name, past in right(*given).items()}


class AddsInPlaceOfAMaximum(Carrying):
    def series_kernel(self, reservoir, dtype):
        ops = [
            attrs.evolve(op, kind="add") if op.kind == "maximum" else op
            for op in reservoir.program.ops
        ]
        program = attrs.evolve(reservoir.program, ops=tuple(ops))
        return super().series_kernel(attrs.evolve(reservoir, program=program), dtype)


class IgnoresTheLimits(Carrying):
    def loop_kernel(self, reservoir, dtype):
        right = super().loop_kernel(reservoir, dtype)
        return lambda loop: right(attrs.evolve(loop, limits=100 * loop.limits))


class WritesEveryStepToRowZero(Carrying):
    def series_kernel(self, reservoir, dtype):
        right = super().series_kernel(reservoir, dtype)
        return lambda segments, out: right(
            attrs.evolve(segments, slots=segments.slots.clip(0)), out
        )


def failure(backend, **options):
    with pytest.raises(ConformanceError) as caught:
        check_backend(backend, architectures=[], **options)
    return caught.value


def run_check(backend, label, examples=0):
    checks = {check.label: check for check in backend_checks(backend, [], examples, seed=0)}
    checks[label].run()


def test_a_lag_off_by_one_is_traced_to_its_step_and_operation():
    error = failure(LagOffByOne())
    assert (error.case.count, error.case.window, error.case.hidden) == (1, 3, 1)
    assert "step t=2" in str(error)
    assert "own_lags('c', lags=2), which differs first at row 0" in str(error)


def test_a_wrong_last_block_shrinks_to_the_first_size_that_has_one():
    error = failure(WrongLastBlock())
    assert error.case.count == 65
    assert "row 64" in str(error)


def test_state_between_calls_and_a_wrong_solver_are_named():
    assert "state kept between calls" in str(failure(KeepsState()))
    assert "`reduce`" in str(failure(ForgetsRowWeights()))


@pytest.mark.parametrize(
    ("backend", "job", "words"),
    [
        (StartsFromZero(), "series", "H of the series differs"),
        (WritesEveryStepToRowZero(), "series", "H of the series differs first at row 0.* where 7 "),
        (ReturnsItsMemoryBackwards(), "series", "the memory of '.' after the series differs"),
        (AddsInPlaceOfAMaximum(), "pools", "the pool '(max|run)' differs"),
        (IgnoresTheLimits(), "loop", "the loop's output differs"),
    ],
)
def test_faults_along_series_are_named(backend, job, words):
    error = failure(backend, examples=0)
    assert error.case.job == job
    assert re.search(words, str(error))


def test_the_printed_lines_repeat_a_failure_on_a_cell_with_laws():
    names = {"backend": StartsFromZero(), "architecture": prelm.architecture("esn")}
    with pytest.raises(ConformanceError) as caught:
        check_architecture(names["architecture"], [names["backend"]])
    with pytest.raises(ConformanceError):
        exec("\n".join(line.strip() for line in str(caught.value).splitlines()[-3:]), names)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda random, shape: np.random.default_rng().random(shape), "draws a.b anew"),
        (lambda random, shape: np.ones(2), r"a.b must have the shape \(1,\)"),
    ],
)
def test_a_law_must_follow_the_seed_and_the_shape(law, words):
    class Drawn(prelm.Architecture):
        def step(self, cell):
            return {"h": cell.constant("a", law) * prelm.tanh(cell.input("x"))}

    with pytest.raises(ConformanceError, match=words):
        check_architecture(Drawn(), backends=[])


def test_random_programs_find_what_the_fixed_ones_miss():
    run_check(WrongOnThreeStates(), "with every operation")
    with pytest.raises(ConformanceError) as caught:
        run_check(WrongOnThreeStates(), "with random programs", examples=20)
    assert len(caught.value.case.program.ops) <= 6


def test_the_printed_lines_repeat_the_failure():
    lines = str(failure(LagOffByOne())).splitlines()[-3:]
    with pytest.raises(ConformanceError):
        exec("\n".join(line.strip() for line in lines), {"backend": LagOffByOne()})


def test_every_operation_is_covered():
    assert {op.kind for program in covering_programs() for op in stack(program, 2).ops} == set(
        ARITY
    )
    drawn = set()
    settings(max_examples=100)(given(programs())(lambda p: drawn.update(op.kind for op in p.ops)))()
    assert drawn == set(ARITY)


@pytest.mark.parametrize("make", [pointwise_program, extra_program])
def test_every_extra_kind_is_covered_only_if_it_is_declared(make):
    assert {op.kind for op in make(EXTRA_ARITY).ops} >= set(EXTRA_ARITY) - {"sparse_mix"}
    assert not make(()).uses(*EXTRA_ARITY)


def test_a_cell_that_blows_up_slowly_is_caught():
    class Growing(prelm.Architecture):
        def step(self, cell):
            return {"h": 1.004 * cell.state("h") + 0.01 * cell.input("x")}

    with pytest.raises(ConformanceError, match="blows up on long windows"):
        check_architecture(Growing(), backends=[])


def test_a_cell_is_held_to_its_authors_equations():
    def two_lags(weights, X):
        h = [np.zeros((len(X), 1))] * 2
        for x in X.transpose(1, 0, 2):
            lagged = weights["h.A"][:, 0] * h[-1] + weights["h.A"][:, 1] * h[-2]
            h.append(np.tanh(x @ weights["h.W"].T + weights["h.b"] + lagged))
        return h[-1]

    check_architecture(prelm.architecture("elman", lags=2), [], equations=two_lags)
    with pytest.raises(ConformanceError, match="not what its equations say"):
        check_architecture(prelm.architecture("elman", lags=3), [], equations=two_lags)
