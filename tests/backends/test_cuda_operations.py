"""The kinds of operation that a backend may lack, on both CUDA backends, in the simulators."""

import attrs
import numpy as np
import pytest
import scipy.sparse

import prelm_core as prelm
from prelm_core import Op, Program
from prelm_core.plugin.registry import create
from prelm_core.recurrence.program import EXTRA_ARITY
from prelm_core.recurrence.rewriting import rewrite_for_backend
from prelm_core.testing import Case, compare
from tests.backends.test_assembly import TARGETS, assemble  # noqa: F401
from tests.backends.test_cuda import FLOAT32, NAMES, run_segments, watch  # noqa: F401

pytestmark = pytest.mark.usefixtures("cuda_extra")
whole = pytest.mark.whole


def ragged(random, size):
    """A sparse matrix whose rows have 0, 1, 2, 0, … weights."""
    ranks = random.random(size).argsort(axis=1)
    stored = ranks < np.arange(size[0])[:, None] % 3
    return scipy.sparse.csr_array(stored * random.uniform(-0.5, 0.5, size))


class Pointwise(prelm.Architecture):
    def step(self, cell):
        h, drive = cell.state("h"), cell.input("a") + cell.channel(1) * cell.channel(0)
        gate = prelm.exp(-abs(drive)) / (1 + prelm.softplus(h))
        size = prelm.log(2 + h) + prelm.sqrt(1 + drive**2) + prelm.maximum(drive, 0) ** 1.5
        spike = prelm.heaviside(cell.channel(0))
        return {"h": prelm.tanh(gate * prelm.minimum(size, 3) - spike)}


class OnlyChannels(prelm.Architecture):
    def step(self, cell):
        return {"h": cell.scale("a", cell.channel(1)) / (2 + abs(cell.channel(0)))}


class Normalized(prelm.Architecture):
    """Its logarithm would be NaN in an idle thread, and a mean reads the result of another."""

    def step(self, cell):
        h = cell.state("h")
        total = cell.input("a") + cell.mix("a", h) + cell.channel(1)
        centred = total - cell.mean(total)
        scaled = centred / prelm.sqrt(cell.mean(centred**2) + 0.1)
        level = cell.mean(prelm.log(abs(cell.input("b")))) * cell.mean(h)
        return {"h": prelm.tanh(scaled + 0.1 * level)}


class Sparse(prelm.Architecture):
    def step(self, cell):
        h = cell.state("h")
        gate = prelm.sigmoid(cell.input("a") + cell.mix("sparse", h, ragged) + cell.mix("a", h))
        return {"h": prelm.tanh(cell.mix("sparse_too", gate, ragged) - cell.mean(gate))}


def as_given_to_a_kernel(cell):
    program = cell.program()
    ops = [
        attrs.evolve(op, kind="sparse_mix") if op.name.startswith("sparse") else op
        for op in program.ops
    ]
    return attrs.evolve(program, ops=tuple(ops))


PROGRAMS = {
    cell.__name__: as_given_to_a_kernel(cell())
    for cell in (Pointwise, OnlyChannels, Normalized, Sparse)
}


@pytest.mark.parametrize("name", NAMES)
def test_every_kind_is_declared_and_tried_here(name):
    assert set(create("backend", name, {}).extra_kinds) == set(EXTRA_ARITY)
    assert {op.kind for program in PROGRAMS.values() for op in program.ops} >= set(EXTRA_ARITY)


@pytest.mark.parametrize(
    "sizes",
    [
        {"hidden": 17, "dtype": "float32"},
        {"job": "series"},
        pytest.param({"count": 17, "hidden": 33, "layers": 2}, marks=whole),
        pytest.param({"window": 17, "inputs": 3, "hidden": 1}, marks=whole),
        pytest.param({"inputs": 17}, marks=whole),
        pytest.param({"job": "series", "count": 17, "hidden": 17, "window": 9}, marks=whole),
        pytest.param({"job": "pools", "dtype": "float32"}, marks=whole),
        pytest.param({"job": "loop", "dtype": "float32"}, marks=whole),
    ],
    ids=str,
)
@pytest.mark.parametrize("label", PROGRAMS)
@pytest.mark.parametrize("name", NAMES)
def test_cells_agree_with_reference(name, label, sizes):
    case = Case(PROGRAMS[label], count=2, window=2, inputs=2, hidden=3)
    compare(prelm.backend(name, simulate="watched"), attrs.evolve(case, **sizes))


@whole
@pytest.mark.parametrize("label", ["Normalized", "Sparse"])
@pytest.mark.parametrize(
    ("name", "options", "hidden"), [("cuda-basic", {}, 515), ("cuda-tiled", {"tile": 32}, 35)]
)
def test_a_thread_may_hold_several_neurons(name, options, hidden, label):
    case = Case(PROGRAMS[label], window=2, inputs=2, hidden=hidden)
    compare(prelm.backend(name, simulate="watched", **options), case)


NUMPY = {
    "div": np.divide,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "softplus": lambda x: np.logaddexp(x, 0),
    "above": lambda x: np.heaviside(x, 0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("name", "simulate"),
    [*((name, "watched") for name in NAMES), pytest.param(NAMES[0], True, marks=whole)],
)
def test_extreme_arguments_give_what_numpy_gives(name, simulate, dtype):
    special = np.array([0, -1, 1e-30, 100, -100, 1000, -1000, np.inf, -np.inf, np.nan], dtype)
    pairs = np.array([(one, other) for one in special for other in special[[0, 1, 7, 9]]])
    ops = [Op("channel", value=0), Op("channel", value=1)]
    ops += [Op(kind, (0, 1)[: EXTRA_ARITY[kind]]) for kind in NUMPY]
    program = Program(tuple(ops), tuple(zip(NUMPY, range(2, len(ops)))), tuple(NUMPY))
    reservoir = prelm.Reservoir(program, prelm.Shape(1, 2, 1), {})
    H = prelm.backend(name, simulate=simulate).kernel(reservoir, np.dtype(dtype))(pairs[:, None])
    for column, (kind, function) in zip(H.T, NUMPY.items()):
        with np.errstate(all="ignore"):
            expected = function(*pairs.T[: EXTRA_ARITY[kind]])
        np.testing.assert_allclose(column, expected, rtol=1e-6, atol=1e-40, err_msg=kind)


@pytest.mark.parametrize("label", PROGRAMS)
@pytest.mark.parametrize("name", NAMES)
def test_derived_counts_are_the_measured_ones(name, label, watch):  # noqa: F811
    case = Case(PROGRAMS[label], count=16, window=2, inputs=2, hidden=5)
    backend, reservoir = prelm.backend(name, simulate="watched"), case.reservoir()
    reservoir = rewrite_for_backend(reservoir, backend.extra_kinds)
    program = reservoir.program

    def measure(run):
        watcher = watch()
        run()
        return np.array([watcher.traffic["kernel", kind] for kind in ("reads", "writes")]) / 80

    window = measure(lambda: backend.kernel(reservoir, FLOAT32)(case.windows()))
    assert window == pytest.approx(backend.traffic(program, reservoir.shape))
    one_step = measure(lambda: run_segments(backend, reservoir, np.full(16, 1)))
    two_steps = measure(lambda: run_segments(backend, reservoir, np.full(16, 2)))
    assert two_steps - one_step == pytest.approx(backend.step_traffic(program, reservoir.shape))


@pytest.mark.parametrize("stored", [0, 40])
@pytest.mark.parametrize("name", NAMES)
def test_a_users_sparse_matrix_goes_up_sparse(name, stored, watch, rng):  # noqa: F811
    ring = scipy.sparse.csr_array(np.roll(np.diag(0.9 * (np.arange(40) < stored)), 1, axis=0))
    X = rng.normal(size=(3, 2))
    options = {"hidden": 40, "weights": {"h.U": ring}, "ridge": 0.1}
    model = prelm.RecurrentELM("esn", "reference", **options).fit(X, X[:, 0])
    watcher = watch()
    ours = prelm.RecurrentELM("esn", prelm.backend(name, simulate="watched"), **options)
    np.testing.assert_allclose(ours.fit(X, X[:, 0]).predict(X), model.predict(X), atol=1e-4)
    watcher.uploaded = 0
    ours.predict(X)
    assert 0 < watcher.uploaded < 40 * 40


@pytest.mark.parametrize("name", NAMES)
def test_a_launch_is_bounded_by_the_stored_weights(name, watch, monkeypatch):  # noqa: F811
    ops = (Op("state", name="h"), Op("sparse_mix", (0,), "h", value=1))
    weights = {"h.U": scipy.sparse.csr_array(np.eye(8))}
    reservoir = prelm.Reservoir(Program(ops, (("h", 1),)), prelm.Shape(1, 1, 8), weights)
    block_step_flops = 16 * 8 * 2  # windows, neurons, and a product and a sum
    monkeypatch.setattr("prelm_cuda.host.MOST_FLOPS", 3 * block_step_flops)
    watcher = watch()
    run_segments(prelm.backend(name, simulate="watched"), reservoir, np.array([6]))
    assert len(watcher.grids) == 2


@whole
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("label", ["Pointwise", "Normalized", "Sparse"])
@pytest.mark.parametrize("name", NAMES)
def test_kernels_assemble_in_their_own_precision(name, label, dtype, assemble):  # noqa: F811
    backend, shape, dtype = create("backend", name, {}), prelm.Shape(50, 2, 50), np.dtype(dtype)
    generators = [backend.generate_window_kernel, backend.generate_series_kernel]
    for generate, target in zip(generators, [TARGETS[0], TARGETS[-1]]):
        generated = generate(PROGRAMS[label], shape, dtype)
        ptx = generated.code.compile_ptx(generated.signature(dtype), divmod(int(target[3:]), 10))
        assemble(ptx, target, generated.block[0] * generated.block[1])
        assert (".f64" in ptx) == (dtype == "float64")
