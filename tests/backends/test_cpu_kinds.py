"""The kinds of operation that the `cpu` backend declares, against NumPy."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import prelm_core as prelm
from prelm_core import Op

CPU = prelm.backend("cpu")
DTYPES = pytest.mark.parametrize("dtype", [np.dtype("f4"), np.dtype("f8")], ids=str)
UNARY = {
    "exp": np.exp,
    "log": np.log,
    "softplus": lambda x: np.logaddexp(x, 0),
    "sqrt": np.sqrt,
    "abs": np.abs,
    "above": lambda x: np.heaviside(x, 0),
}
BINARY = {"div": np.divide, "maximum": np.maximum, "minimum": np.minimum}


def run_series(reservoir, dtype, series):
    """Return H (n, steps, width) after every step of the series (n, steps, channels)."""
    count, steps, channels = series.shape
    starts, out = np.arange(count) * steps, np.empty((count * steps, reservoir.width), dtype)
    memory = {name: np.zeros((count, 1, reservoir.shape.hidden)) for name in reservoir.depths}
    values = series.reshape(-1, channels)
    segments = prelm.Segments(values, starts, starts + steps, memory, np.arange(len(out)))
    CPU.series_kernel(reservoir, dtype)(segments, out)
    return out.reshape(count, steps, -1)


@DTYPES
def test_pointwise_kinds_are_within_rounding_of_numpy_for_every_kind_of_number(dtype):
    ops = [Op("channel", value=0), Op("channel", value=1)]
    ops += [Op(kind, (0,)) for kind in UNARY] + [Op(kind, (0, 1)) for kind in BINARY]
    ops += [Op("sigmoid", (0,)), Op("tanh", (0,))]
    names = (*UNARY, *BINARY, "sigmoid", "tanh")
    program = prelm.Program(tuple(ops), tuple(zip(names, range(2, len(ops)))), names)
    kernel = CPU.kernel(prelm.Reservoir(program, prelm.Shape(1, 2, 1), {}), dtype)

    limits, random = np.finfo(dtype), np.random.default_rng(0)
    special = [0.0, -0.0, 1, -1, np.inf, -np.inf, np.nan, limits.max, limits.smallest_subnormal]
    any_bits = np.frombuffer(random.bytes(20_000 * dtype.itemsize), dtype)
    near_overflow = np.log(limits.max) * random.uniform(-1.25, 1.25, 20_000)
    near_one = 1 + random.normal(size=5000) * 10 ** random.uniform(-16, 0, 5000)
    with np.errstate(all="ignore"):
        x = np.r_[any_bits, near_overflow, near_one, random.normal(0, 5, 5000)]
        a = np.r_[np.repeat(special, len(special)), x].astype(dtype).astype(float)
        b = np.r_[np.tile(special, len(special)), x[::-1]].astype(dtype).astype(float)
        exact = [f(a) for f in UNARY.values()] + [f(a, b) for f in BINARY.values()]
        expected = np.array(exact).astype(dtype)
        sigmoid = 1 / (1 + np.exp(-a))
    *results, our_sigmoid, our_tanh = kernel(np.column_stack([a, b])[:, None]).T
    for name, ours, theirs in zip(names, results, expected):
        tolerances = {"rtol": 3 * limits.eps, "atol": 2 * limits.smallest_subnormal}
        np.testing.assert_allclose(ours, theirs, err_msg=name, **tolerances)
    # Beside a logarithm or a division, the activations keep within their limits.
    np.testing.assert_allclose(our_sigmoid, sigmoid, rtol=3 * limits.eps, atol=limits.tiny)
    np.testing.assert_allclose(our_tanh, np.tanh(a), rtol=0, atol=30 * limits.eps)
    assert np.nanmax(np.abs(our_tanh)) == 1


def make_normalised_cell(matrix):
    """Return h ← tanh(x₁ + U (g − mean(g)) − mean(h)), g = log|W x + b|: −∞ in a padded lane."""
    ops = (
        *(Op("input", name="a"), Op("abs", (0,)), Op("log", (1,)), Op("mean", (2,))),
        *(Op("sub", (2, 3)), Op("sparse_mix", (4,), "a"), Op("channel", value=1)),
        *(Op("state", name="h"), Op("mean", (7,)), Op("sparse_mix", (7,), "h")),
        *(Op("add", (5, 6)), Op("sub", (9, 8)), Op("add", (10, 11)), Op("tanh", (12,))),
    )
    neurons, random = matrix.shape[0], np.random.default_rng(1)
    weights = {
        "a.W": random.uniform(-0.1, 0.1, (neurons, 2)),
        "a.b": random.uniform(1, 3, neurons),
        "a.U": matrix,
        "h.U": sparse.csr_array(0.5 * matrix.T),
    }
    return prelm.Reservoir(prelm.Program(ops, (("h", 13),)), prelm.Shape(4, 2, neurons), weights)


def step_normalised_cell(weights, h, x):
    g = np.log(np.abs(weights["a.W"] @ x + weights["a.b"]))
    return np.tanh(x[1] + weights["a.U"] @ (g - g.mean()) + weights["h.U"] @ h - h.mean())


def make_matrix(neurons, density):
    """Return a random matrix with a full first row, and an empty last one if it has two."""
    random = np.random.default_rng(2)
    dense = random.normal(size=(neurons, neurons)) * (random.random((neurons, neurons)) < density)
    dense[-1] = 0
    dense[0] = random.normal(size=neurons) / neurons
    return sparse.csr_array(dense / np.sqrt(1 + density * neurons))


@pytest.mark.parametrize(
    ("dtype", "tolerance", "neurons", "density"),
    [
        *(("f4", 2e-5, neurons, 0.9) for neurons in (1, 5, 32, 33, 70)),
        *(("f4", 2e-5, neurons, 0.005) for neurons in (256, 301)),
        ("f8", 1e-13, 301, 0.005),
    ],
)
def test_means_and_sparse_products_match_a_loop_whatever_the_padding_holds(
    dtype, tolerance, neurons, density
):
    reservoir, dtype = make_normalised_cell(make_matrix(neurons, density)), np.dtype(dtype)
    series = np.random.default_rng(3).uniform(-1, 1, (11, 4, 2))
    expected = np.zeros((11, 4, neurons))
    for i, rows in enumerate(series):
        h = np.zeros(neurons)
        for t, x in enumerate(rows):
            expected[i, t] = h = step_normalised_cell(reservoir.weights, h, x)
    reference = prelm.backend("reference").kernel(reservoir, np.dtype("f8"))
    np.testing.assert_allclose(reference(series), expected[:, -1], atol=1e-13)
    close = {"rtol": 0, "atol": tolerance}
    np.testing.assert_allclose(CPU.kernel(reservoir, dtype)(series), expected[:, -1], **close)
    np.testing.assert_allclose(run_series(reservoir, dtype, series), expected, **close)


def test_a_closed_loop_feeds_a_channel_that_the_cell_reads_directly():
    reservoir, random = make_normalised_cell(make_matrix(301, 0.005)), np.random.default_rng(4)
    values, readouts = random.uniform(-1, 1, (2, 5, 2)), random.normal(0, 0.02, (2, 302, 1))
    memory, limits = {"h": np.zeros((2, 1, 301))}, np.array([[-9.0], [9.0]])
    loop = prelm.Loop(values, 0, memory, readouts, 0, (1,), limits)
    outputs, _ = CPU.loop_kernel(reservoir, np.dtype("f8"))(loop)
    for rows, readout, ours in zip(values, readouts, outputs):
        h, fed = np.zeros(301), rows[0, 1]
        for t in range(5):
            h = step_normalised_cell(reservoir.weights, h, np.array([rows[t, 0], fed]))
            fed = np.r_[1, h] @ readout[:, 0]
            assert ours[t, 0] == pytest.approx(fed, abs=1e-12)


def test_a_matrix_of_zeros_adds_nothing():
    reservoir = make_normalised_cell(sparse.csr_array((40, 40)))
    series, dtype = np.full((1, 1, 2), 0.5), np.dtype("f4")
    np.testing.assert_allclose(CPU.kernel(reservoir, dtype)(series), np.tanh(0.5), atol=3e-6)
    np.testing.assert_allclose(run_series(reservoir, dtype, series), np.tanh(0.5), atol=3e-6)


def test_a_large_sparse_matrix_is_never_made_dense():
    def set_up(neurons):
        reservoir = make_normalised_cell(sparse.eye_array(neurons, k=-1, format="csr"))
        CPU.kernel(reservoir, np.dtype("f4"))
        CPU.series_kernel(reservoir, np.dtype("f4"))

    set_up(500)  # compiles
    tracemalloc.start()
    set_up(5000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6  # one dense matrix takes 100 MB


class LaggedNormalised(prelm.Architecture):
    """A cell with a power and a mean beside its own lags, which couples its neurons."""

    name = "lagged-normalised"

    def step(self, cell):
        total = cell.input("h") + cell.own_lags("h", 3)
        variance = cell.mean((total - cell.mean(total)) ** 2)
        return {"h": prelm.relu(total / prelm.sqrt(variance + 1)) ** 1.5 / 4 - cell.channel(0)}


def test_a_pooled_cell_with_means_and_powers_agrees_with_the_reference():
    windows = np.random.default_rng(5).normal(size=(40, 6))
    options = {"hidden": 13, "pooling": ("max", "mean"), "dtype": "float64"}
    ours, theirs = (
        prelm.RecurrentELM(LaggedNormalised(), backend=backend, **options)
        .fit(windows, windows[:, 0])
        .transform(windows)
        for backend in ("cpu", "reference")
    )
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)
