"""`reference` against literal loops over the equations, which share no code with the core."""

import math

import numpy as np
import pytest

import prelm_core as prelm

G = {
    "tanh": math.tanh,
    "sigmoid": lambda a: 1 / (1 + math.exp(-a)),
    "relu": lambda a: max(a, 0.0),
    "sin": math.sin,
}
N, Q, S, M = 3, 5, 3, 4
FEEDBACK = (2, 0)


def drive(w, gate, x, j):
    return sum(w[f"{gate}.W"][j, s] * x[s] for s in range(len(x))) + w[f"{gate}.b"][j]


def recur(w, gate, v, j):
    u = w[f"{gate}.U"]
    return u[j] * v[j] if u.ndim == 1 else sum(u[j, m] * v[m] for m in range(M))


def fed_back(a, series, t, j):
    """Σ_k Σ_d A[j,d,k−1] y_d[t−k], where y[t−k] stands in row t−k+1."""
    lags = [k for k in range(1, a.shape[2] + 1) if t - k + 1 >= 0]
    return sum(a[j, d, k - 1] * series[t - k + 1][d] for k in lags for d in range(a.shape[1]))


def elman(w, x, g):
    h = []
    for t in range(Q):
        lags = range(1, min(t, w["h.A"].shape[1]) + 1)
        past = [sum(w["h.A"][j, k - 1] * h[t - k][j] for k in lags) for j in range(M)]
        h.append([g(drive(w, "h", x[t], j) + past[j]) for j in range(M)])
    return h[-1]


def fully_connected(w, x, g):
    h = []
    for t in range(Q):
        pairs = [(k, m) for k in range(1, min(t, w["h.A"].shape[2]) + 1) for m in range(M)]
        past = [sum(w["h.A"][j, m, k - 1] * h[t - k][m] for k, m in pairs) for j in range(M)]
        h.append([g(drive(w, "h", x[t], j) + past[j]) for j in range(M)])
    return h[-1]


def jordan(w, x, g, e=None):
    t, y = len(x) - 1, x[:, FEEDBACK]
    errors = [0 if e is None else fed_back(w["e.A"], e, t, j) for j in range(M)]
    return [g(drive(w, "h", x[t], j) + fed_back(w["y.A"], y, t, j) + errors[j]) for j in range(M)]


def lstm_states(w, x):
    h, c = [0.0] * M, [0.0] * M
    for row in x:
        i, f, g, o = ([drive(w, z, row, j) + recur(w, z, h, j) for j in range(M)] for z in "ifgo")
        c = [G["sigmoid"](f[j]) * c[j] + G["sigmoid"](i[j]) * math.tanh(g[j]) for j in range(M)]
        h = [G["sigmoid"](o[j]) * math.tanh(c[j]) for j in range(M)]
        yield h


def lstm(w, x, g):
    return list(lstm_states(w, x))[-1]


def gru(w, x, g):
    h = [0.0] * M
    for row in x:
        z, r = (
            [G["sigmoid"](drive(w, a, row, j) + recur(w, a, h, j)) for j in range(M)] for a in "zr"
        )
        reset = [r[j] * h[j] for j in range(M)]
        n = [math.tanh(drive(w, "n", row, j) + recur(w, "n", reset, j)) for j in range(M)]
        h = [(1 - z[j]) * h[j] + z[j] * n[j] for j in range(M)]
    return h


def fitted(X, name, layers=1, **options):
    architecture = prelm.architecture(name, **options)
    model = prelm.RecurrentELM(
        architecture, "reference", M, layers, standardize=False, feedback=FEEDBACK
    )
    return model.fit(X, X[:, 0, 0])


LAGGED = [
    (name, loop, {"lags": lags, "activation": activation})
    for name, loop in [("elman", elman), ("jordan", jordan), ("fully-connected", fully_connected)]
    for lags, activation in [(None, "tanh"), (1, "sigmoid"), (3, "relu"), (Q + 2, "sin")]
]
GATED = [
    (name, loop, {"recurrence": recurrence})
    for name, loop in [("lstm", lstm), ("gru", gru)]
    for recurrence in ["diagonal", "dense"]
]


@pytest.mark.parametrize(("name", "loop", "options"), LAGGED + GATED)
def test_reference_computes_the_equations(rng, name, loop, options):
    X = rng.normal(size=(N, Q, S))
    model = fitted(X, name, **options)
    expected = [loop(model.weights_, x, G[options.get("activation", "tanh")]) for x in X]
    np.testing.assert_allclose(model.transform(X), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("error_lags", [1, 2, None])
def test_narmax_is_fed_the_errors_of_its_first_stage(rng, error_lags):
    X = rng.normal(size=(40, Q, S))
    model = fitted(X, "narmax", output_lags=3, error_lags=error_lags)
    w = model.weights_

    def seen(x):
        return [1.0, *jordan(w, x, math.tanh), *x[-1]]

    rows = np.array([seen(x[:-1]) for x in X])
    penalty = 1e-4 * len(X) * np.diag([0.0] + [1.0] * (M + S))
    beta = np.linalg.solve(rows.T @ rows + penalty, rows.T @ X[:, -1, FEEDBACK])
    errors = [[[0, 0]] + [x[t, FEEDBACK] - seen(x[:t]) @ beta for t in range(1, Q)] for x in X]
    expected = [jordan(w, x, math.tanh, e) for x, e in zip(X, errors)]
    np.testing.assert_allclose(model.transform(X), expected, rtol=0, atol=1e-10)
    assert np.abs(model.transform(X) - [jordan(w, x, math.tanh) for x in X]).max() > 0.1


def test_a_second_layer_reads_the_first_layers_state_at_the_same_step(rng):
    X = rng.normal(size=(N, Q, S))
    model = fitted(X, "lstm", layers=2)
    w = model.weights_
    upper = {
        k.removeprefix("layer2.").replace("below.U", "W"): v for k, v in w.items() if "2." in k
    }
    expected = [lstm(w, x, None) + lstm(upper, list(lstm_states(w, x)), None) for x in X]
    np.testing.assert_allclose(model.transform(X), expected, rtol=0, atol=1e-13)


def test_fully_connected_weights_are_dense(rng):
    weights = fitted(rng.normal(size=(N, Q, S)), "fully-connected").weights_["h.A"]
    assert weights.shape == (M, M, Q)
    assert (np.abs(weights) > 1e-6).all()


@pytest.mark.parametrize(
    ("name", "reads", "tiled_reads", "writes", "flops"),
    [  # the paper's formulas at Q = 10, S = 2, M = 5, F = 10, R = 2, and a tile width of 2
        ("elman", 160, (40 + 55) / 4 + 1, 10, 160),
        ("jordan", 655, 655 / 4, 10, 1425),
        ("narmax", 104, 104 / 4, 10, 790),
        ("fully-connected", 1050, 1050 / 4, 10, 1140),
        ("lstm", 230, 230 / 4, 50, 340),
        ("gru", 160, 160 / 4, 30, 230),
    ],
)
def test_architectures_carry_the_papers_counts(name, reads, tiled_reads, writes, flops):
    cell, shape = prelm.architecture(name), prelm.Shape(window=10, inputs=2, hidden=5)
    assert cell.paper_counts(shape) == prelm.Counts(reads, writes, flops)
    assert cell.paper_counts(shape, tile=2) == prelm.Counts(tiled_reads, writes, flops)


@pytest.mark.parametrize(
    "formula",
    [
        lambda v: v / 4,
        lambda v: -v,
        lambda v: 2 - v,
        lambda v: v - 2,
        lambda v: np.sqrt(2) * v,
        lambda v: np.float64(3) - v,
        lambda v: v * prelm.sigmoid(0.5),
    ],
)
def test_arithmetic_in_a_step_is_that_of_numbers(formula):
    class Formula(prelm.Architecture):
        def step(self, cell):
            return {"h": formula(cell.input("x"))}

    weights = {"x.W": np.ones((1, 1)), "x.b": np.zeros(1)}
    reservoir = prelm.Reservoir(Formula().program(), prelm.Shape(1, 1, 1), weights)
    kernel = prelm.backend("reference").kernel(reservoir, np.dtype("float64"))
    assert kernel(np.full((1, 1, 1), 0.7))[0, 0] == pytest.approx(formula(0.7))
