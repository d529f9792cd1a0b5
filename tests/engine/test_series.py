"""Work along whole series, against literal loops that share no code with the core."""

import functools
import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prelm_core as prelm
from prelm_core.engine.compute import Compute
from prelm_core.engine.engine import Engine
from prelm_core.panel.ragged import Ragged
from prelm_core.readout.factor import Solver
from prelm_core.recurrence.pooling import POOLS, Pooling
from prelm_core.recurrence.reservoir import draw

M, S = 5, 2
TRAINING = np.random.default_rng(1).normal(size=(30, 3, S))
HOSTS = ["reference", "cpu"]


def esn_loop(w, x, h=None):
    h, states = np.zeros(len(w["h.b"])) if h is None else h, []
    for row in x:
        h = (1 - w["leak.b"]) * h + w["leak.b"] * np.tanh(w["h.W"] @ row + w["h.b"] + w["h.U"] @ h)
        states.append(h)
    return np.array(states)


def elman_loop(w, x):
    states = []
    for row in x:
        past = sum(a * h for a, h in zip(w["h.A"].T, reversed(states)))
        states.append(np.tanh(w["h.W"] @ row + w["h.b"] + past))
    return np.array(states)


def jordan_loop(w, x):
    states = []
    for t, row in enumerate(x):
        past = sum(a * y for a, y in zip(w["y.A"][:, 0].T, x[t::-1, 0]))
        states.append(np.tanh(w["h.W"] @ row + w["h.b"] + past))
    return np.array(states)


@functools.cache
def fitted(cell, backend, **options):
    if backend.startswith("cuda"):
        backend = prelm.backend(backend, simulate="watched")
    model = prelm.RecurrentELM(cell, "reference", M, standardize=False, dtype="float64", **options)
    return model.fit(TRAINING, TRAINING[:, 0, 0]).set_params(backend=backend)


def esn(hidden=M, **options):
    return draw(prelm.architecture("esn", **options).program(), prelm.Shape(1, S, hidden), 0)


class Summing(prelm.Architecture):
    """It never forgets, and with a rate above 1 it blows up."""

    def __init__(self, rate=1.0):
        self.rate = rate

    def step(self, cell):
        return {"h": self.rate * cell.state("h") + cell.input("h")}


@pytest.mark.parametrize("backend", HOSTS)
@pytest.mark.parametrize(
    ("cell", "loop"), [("esn", esn_loop), ("elman", elman_loop), ("jordan", jordan_loop)]
)
def test_states_follow_the_equations_beyond_the_window(rng, cell, loop, backend):
    model, X = fitted(cell, backend), [rng.normal(size=(length, S)) for length in (9, 1, 20)]
    for states, x in zip(model.states(X), X, strict=True):
        np.testing.assert_allclose(states, loop(model.weights_, x), rtol=0, atol=1e-12)


@pytest.mark.parametrize("cell", ["elman", "esn", "fully-connected", "gru", "lstm", "narmax"])
def test_the_state_after_a_window_is_its_row_of_h(cell):
    model = prelm.RecurrentELM(cell, "reference", M, layers=2).fit(TRAINING, TRAINING[:, 0, 0])
    states = model.states(TRAINING)
    assert states.shape == (30, 3, 2 * M)
    np.testing.assert_allclose(states[:, -1], model.transform(TRAINING), rtol=0, atol=1e-12)
    np.testing.assert_array_equal(model.states(TRAINING, steps=[-1, 0]), states[:, [2, 0]])


@pytest.mark.parametrize("backend", ["cpu", "cuda-basic", "cuda-tiled"])
@given(
    cell=st.sampled_from(["esn", "elman", "narmax"]),
    halves=st.lists(st.tuples(st.integers(1, 5), st.integers(1, 4)), min_size=1, max_size=5),
)
def test_two_calls_on_any_backend_equal_one_on_the_reference(backend, request, cell, halves):
    if backend != "cpu":
        request.getfixturevalue("cuda_extra")
    random, model = np.random.default_rng(len(halves)), fitted(cell, backend)
    firsts, seconds = ([random.normal(size=(n, S)) for n in each] for each in zip(*halves))
    early, state = model.states(firsts, return_state=True)
    late = model.states(seconds, state=state)
    whole = fitted(cell, "reference").states(list(map(np.vstack, zip(firsts, seconds))))
    for *parts, expected in zip(early, late, whole, strict=True):
        np.testing.assert_allclose(np.vstack(parts), expected, rtol=0, atol=1e-10)


def test_a_long_series_cut_into_chunks_is_one_run(rng):
    model, x = fitted("esn", "cpu"), rng.normal(size=(90_000, S))
    states, expected = model.states([x])[0], esn_loop(model.weights_, x)
    np.testing.assert_allclose(states, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("rate", [1.0, 0.9999])
def test_a_cell_that_does_not_forget_is_run_whole(rng, rate):
    from scipy.signal import lfilter

    model, x = fitted(Summing(rate), "cpu"), rng.normal(size=(90_000, S))
    drive = x @ model.weights_["h.W"].T + model.weights_["h.b"]
    expected = lfilter([1], [1, -rate], drive, axis=0)
    np.testing.assert_allclose(model.states([x])[0], expected, rtol=1e-9, atol=1e-9)


def test_a_cell_that_forgets_only_at_the_end_of_the_series_is_run_whole(rng):
    class Gated(prelm.Architecture):
        def step(self, cell):
            keep = cell.input("k", lambda _, shape: np.eye(S)[[0] * M], lambda _, n: np.zeros(n))
            return {"h": keep * cell.state("h") + 1}

    x = np.zeros((90_000, S))
    x[:50_000, 0] = 1
    counted = fitted(Gated(), "cpu").states([x])[0, :, 0]
    np.testing.assert_array_equal(counted, np.append(np.arange(1, 50_001), np.ones(40_000)))


@pytest.mark.parametrize("backend", HOSTS)
def test_chosen_steps_go_straight_into_a_factor(rng, backend):
    reservoir, X = esn(), [rng.normal(size=(length, S)) for length in (30, 4, 50)]
    reads, y, scale = np.arange(1, 84, 3), rng.normal(size=(28, 1)), rng.uniform(1, 2, 28)
    engine = Engine(reservoir, Compute(backend, "float64"))
    factor, _ = engine.reduce_series(Ragged.of(X), y, Solver("qr"), reads, scale=scale)
    hidden = np.vstack([esn_loop(reservoir.weights, x) for x in X])[reads]
    rows = scale[:, None] * np.hstack([np.ones((28, 1)), hidden, y])
    np.testing.assert_allclose(factor.triangle.T @ factor.triangle, rows.T @ rows, atol=1e-10)


def literal_pools(h, thresholds):
    """Of one neuron's values, by name."""
    above = {name: [value > threshold for value in h] for name, threshold in thresholds.items()}
    middles = [(t + 0.5) / len(h) for t, high in enumerate(above["position"]) if high]
    runs = [len(list(run)) for high, run in itertools.groupby(above["run"]) if high]
    rises = [high for high, _ in itertools.groupby(above["crossings"]) if high]
    return {
        "last": h[-1],
        "mean": sum(h) / len(h),
        "max": max(h),
        "share": sum(above["share"]) / len(h),
        "crossings": len(rises) / len(h),
        "run": max(runs, default=0) / len(h),
        "position": sum(middles) / len(middles) if middles else 0.5,
    }


@pytest.mark.parametrize("backend", HOSTS)
def test_pools_are_their_definitions(rng, backend):
    reservoir, X = esn(), [rng.normal(size=(length, S)) for length in (40, 1, 7)]
    pooling = Pooling(tuple(POOLS), rng.uniform(-0.3, 0.3, (len(POOLS), M)))
    pooled = Engine(reservoir, Compute(backend, "float64"), pooling).summarize_series(Ragged.of(X))
    for x, row in zip(X, pooled.reshape(3, len(POOLS), M)):
        for j, h in enumerate(esn_loop(reservoir.weights, x).T):
            expected = literal_pools(h, dict(zip(POOLS, pooling.thresholds[:, j])))
            assert dict(zip(POOLS, row[:, j])) == pytest.approx(expected, abs=1e-12)


def test_pooling_holds_no_state_for_each_step(rng):
    hidden, steps = 256, 200_000
    pooling = Pooling(("max", "share"), np.zeros((2, hidden)))
    engine = Engine(esn(hidden), Compute("cpu"), pooling)
    series = Ragged.of(rng.normal(size=(1, steps, S)))
    engine.window_states(np.zeros((1, 2, S)))
    tracemalloc.start()
    engine.summarize_series(series)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * hidden * steps / 20


def test_a_pooled_model_learns_what_the_last_state_forgets_and_is_saved(rng, tmp_path):
    X = rng.normal(size=(600, 60))
    y = X[:, :30].max(axis=1) > 2
    X[:, 30:] = 0
    plain = prelm.RecurrentELM("esn", hidden=20, direct=False).fit(X[:400], y[:400])
    pooled = prelm.RecurrentELM(
        prelm.architecture("esn", leak=1, radius=0.1, gain=0.5), hidden=20, pooling=["max", "share"]
    ).fit(X[:400], y[:400])
    assert pooled.score(X[400:], y[400:]) > plain.score(X[400:], y[400:]) + 0.4
    pooled.save(tmp_path / "m")
    np.testing.assert_array_equal(prelm.load(tmp_path / "m").predict(X), pooled.predict(X))


@pytest.mark.parametrize("backend", HOSTS)
def test_a_closed_loop_feeds_each_runs_output_back(rng, backend):
    reservoir, runs, steps = esn(), 19, 12
    values, memory = rng.normal(size=(runs, 1 + steps, S)), rng.uniform(-1, 1, (runs, 1, M))
    readouts, limits = rng.normal(size=(runs, 1 + M + 2 * S, 1)) / 3, np.array([[-1.0], [0.8]])
    loop = prelm.Loop(values, 1, {"h": memory}, readouts, taps=2, fed=(1,), limits=limits)
    outputs, after = Engine(reservoir, Compute(backend, "float64")).closed_loop(loop)
    for run in range(runs):
        rows, h = [*values[run].copy(), np.zeros(S)], memory[run, 0]
        for t in range(1, 1 + steps):
            (h,) = esn_loop(reservoir.weights, [rows[t]], h)
            output = np.concatenate([[1], h, rows[t - 1], rows[t]]) @ readouts[run, :, 0]
            rows[t + 1][1] = min(max(output, -1), 0.8)
        np.testing.assert_allclose(outputs[run, :, 0], np.array(rows)[2:, 1], atol=1e-10)
        np.testing.assert_allclose(after["h"][run, 0], h, atol=1e-10)


@pytest.mark.parametrize(
    ("X", "options", "words"),
    [
        (TRAINING, {"state": np.zeros((30, M + 1))}, r"state must have the shape \(30, 5\)"),
        (TRAINING, {"state": np.full((30, M), np.nan)}, "state"),
        ([TRAINING[0], TRAINING[0, :0]], {}, "series 1 has a length of 0"),
        (TRAINING[:, :0], {}, "series 0 has a length of 0"),
        ([], {}, "no series"),
        (TRAINING[:, :, :1], {}, "1 channel"),
        ([[[0, 0], [np.nan, 0]]], {}, "series 0 of X has the value nan at step 1"),
        (TRAINING, {"steps": [3]}, "step 3, and series 0 has a length of 3"),
    ],
)
def test_bad_series_are_named(X, options, words):
    with pytest.raises(prelm.InputError, match=words):
        fitted("esn", "cpu").states(X, **options)


def test_a_result_too_large_for_memory_is_refused():
    model = prelm.RecurrentELM("lstm", "reference", 1000).fit(TRAINING, TRAINING[:, 0, 0])
    with pytest.raises(prelm.InputError, match=r"A result of .* needs"):
        Engine(model._fitted().features.reservoir, Compute("reference")).series_states(
            Ragged(np.broadcast_to(0.0, (10**10, S)), np.array([0, 10**10]))
        )


@pytest.mark.parametrize("backend", HOSTS)
def test_a_cell_that_blows_up_is_named(backend):
    with pytest.raises(prelm.InputError, match="blew up"):
        fitted(Summing(3.0), backend).states(np.ones((1, 800, S)), steps=[0])


@pytest.mark.parametrize("steps", [3, [0.5], [[0, 1]]])
def test_steps_must_be_a_list_of_whole_numbers(steps):
    model = prelm.RecurrentELM("gru", "reference", 2).fit(TRAINING, TRAINING[:, 0, 0])
    with pytest.raises(prelm.InputError, match="steps must be a list of whole numbers"):
        model.states(TRAINING, steps=steps)
