"""The host code, the device's solver and the counts. Each runs simulated, and on a GPU if any."""

import re

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import prelm_core as prelm
from prelm_core.plugin.registry import create, find_slow_start_backend
from prelm_core.readout.ridge import solve_ridge
from prelm_core.recurrence.segments import blank_memory
from prelm_core.testing import Case, compare
from prelm_cuda import availability

NAMES = ["cuda-basic", "cuda-tiled"]
CELLS = [
    prelm.architecture(name)
    for name in ["elman", "fully-connected", "gru", "jordan", "lstm", "narmax"]
]
CELLS += [prelm.architecture(name, recurrence="dense") for name in ["gru", "lstm"]]
FLOAT32 = np.dtype("float32")


@pytest.fixture(params=["watched", False], ids=["simulated", "gpu"])
def simulate(request, cuda_extra):
    if not request.param and (reason := availability.missing_driver()):
        pytest.skip(reason)
    return request.param


@pytest.fixture
def watch(cuda_extra, monkeypatch):
    """Makes the backends use one Watcher, whose records the test then reads."""
    from prelm_cuda.backend import CudaBackend
    from prelm_cuda.watcher import Watcher

    def start(**options):
        watcher = Watcher(**options)
        monkeypatch.setattr(CudaBackend, "device", lambda self: watcher)
        return watcher

    return start


@pytest.mark.parametrize("name", NAMES)
def test_predictions_agree_with_reference_and_cpu(name, simulate):
    @settings(max_examples=settings().max_examples // 3)
    @given(
        st.sampled_from(CELLS),
        st.sampled_from([(17, 2, 1, 3), (5, 17, 1, 2), (6, 2, 17, 2), (5, 2, 1, 17)]),
    )
    def agree(cell, sizes):
        X = np.random.default_rng(sizes).normal(size=sizes[:3])
        predictions = [
            prelm.RecurrentELM(cell, backend, sizes[3], ridge=0.01, direct=False, dtype="float64")
            .fit(X, X[:, 0, 0])
            .predict(X)
            for backend in [prelm.backend(name, simulate=simulate), "reference", "cpu"]
        ]
        np.testing.assert_allclose(predictions[0], predictions[1], atol=1e-8)
        np.testing.assert_allclose(predictions[0], predictions[2], atol=1e-8)

    agree()


@pytest.mark.parametrize("name", NAMES)
def test_numbas_own_simulator_trains_the_same_model(name, cuda_extra, rng):
    X, y = rng.normal(size=(5, 3)), rng.normal(size=5)
    fits = [
        prelm.RecurrentELM("elman", backend, 2, ridge=0.1).fit(X, y)
        for backend in [prelm.backend(name, simulate=True), "reference"]
    ]
    np.testing.assert_allclose(fits[0].predict(X), fits[1].predict(X), atol=1e-4)


@pytest.mark.parametrize(("name", "tile"), [("cuda-basic", {}), ("cuda-tiled", {"tile": 16})])
def test_a_tile_edge_in_every_dimension_at_once(name, tile, simulate):
    cell = prelm.architecture("elman")
    compare(
        prelm.backend(name, simulate=simulate, **tile),
        Case(cell.program(), 17, 18, 2, 17, dtype="float32"),
    )


@pytest.mark.whole
@pytest.mark.parametrize(("cell", "window"), [(CELLS[0], 300), (CELLS[2], 3197)])
@pytest.mark.parametrize("name", NAMES)
def test_long_windows(name, cell, window, simulate):
    compare(
        prelm.backend(name, simulate=simulate), Case(cell.program(), 1, window, dtype="float32")
    )


def test_the_device_qr_agrees_with_lstsq_at_condition_1e7(simulate, rng):
    case, backend = (
        Case(CELLS[3].program(), count=200),
        prelm.backend("cuda-basic", simulate=simulate),
    )
    kernel = backend.kernel(case.reservoir(), np.dtype("float64"))
    known = np.hstack([np.ones((200, 1)), kernel(case.windows())])
    basis = np.linalg.qr(np.hstack([known, rng.normal(size=(200, 5))]))[0][:, 2:]
    columns = basis * np.logspace(1, -6, 5) @ np.linalg.qr(rng.normal(size=(5, 5)))[0]
    rows = np.hstack([known, columns])
    assert np.linalg.cond(rows) >= 1e7
    y = rows @ rng.normal(size=(7, 1))
    factor = backend.reduce(kernel, [prelm.Block(case.windows(), np.hstack([columns, y]))], 8, None)
    np.testing.assert_allclose(solve_ridge(factor, 1, 0.0), np.linalg.lstsq(rows, y)[0], atol=1e-7)


@pytest.mark.parametrize("cell", CELLS, ids=repr)
@pytest.mark.parametrize("name", NAMES)
def test_derived_counts_are_the_measured_ones(name, cell, watch):
    watcher, case = watch(), Case(cell.program(), count=16, window=3, inputs=2, hidden=5)
    backend, reservoir = prelm.backend(name, simulate="watched"), case.reservoir()
    backend.kernel(reservoir, FLOAT32)(case.windows())
    measured = [watcher.traffic["kernel", kind] / (16 * 5) for kind in ("reads", "writes")]
    assert measured == pytest.approx(backend.traffic(reservoir.program, reservoir.shape))


def run_segments(backend, reservoir, lengths):
    """Every step's H, from a memory of zeros."""
    stops = np.cumsum(reservoir.lead + lengths)
    values = np.random.default_rng(0).normal(size=(stops[-1], reservoir.channels))
    memory = blank_memory(reservoir, len(lengths))
    segments = prelm.Segments(values, stops - lengths, stops, memory, np.arange(len(values)))
    out = np.zeros((len(values), reservoir.width), FLOAT32)
    backend.series_kernel(reservoir, FLOAT32)(segments, out)
    return out


@pytest.mark.parametrize("cell", CELLS, ids=repr)
@pytest.mark.parametrize("name", NAMES)
def test_derived_counts_of_a_step_are_what_one_more_step_adds(name, cell, watch):
    reservoir = Case(cell.program(), window=3, inputs=2, hidden=5).reservoir()
    backend, totals = prelm.backend(name, simulate="watched"), []
    for length in (1, 2):
        watcher = watch()
        run_segments(backend, reservoir, np.full(16, length))
        totals.append([watcher.traffic["kernel", kind] / (16 * 5) for kind in ("reads", "writes")])
    derived = backend.step_traffic(reservoir.program, reservoir.shape)
    assert np.diff(totals, axis=0)[0] == pytest.approx(derived)


def test_series_go_in_launches_of_bounded_length_that_fit_the_memory(watch, monkeypatch):
    monkeypatch.setattr("prelm_cuda.host._MOST_STEPS", 4)
    watcher, lengths = watch(memory=1800), np.array([3, 11, 1, 9, 10, 2, 11, 8])
    reservoir = Case(CELLS[0].program(), window=3, hidden=3).reservoir()
    np.testing.assert_allclose(
        run_segments(prelm.backend("cuda-basic", simulate="watched"), reservoir, lengths),
        run_segments(prelm.backend("reference"), reservoir, lengths),
        atol=1e-4,
    )
    assert 3 < len(watcher.grids) < lengths.max()


def test_tiling_cuts_elmans_reads_eightfold(watch):
    case, reads = Case(CELLS[0].program(), count=16, window=10, hidden=16), []
    for name in NAMES:
        watcher = watch()
        prelm.backend(name, simulate="watched").kernel(case.reservoir(), FLOAT32)(case.windows())
        reads.append(watcher.traffic["kernel", "reads"])
    assert reads[0] >= 8 * reads[1] > 0


@pytest.mark.parametrize("tile", [16, pytest.param(32, marks=pytest.mark.whole)])
@pytest.mark.parametrize("cell", [CELLS[0], CELLS[3], CELLS[6]], ids=repr)
def test_tiles_load_coalesced_and_meet_no_bank_twice(cell, tile, watch):
    watcher, case = watch(follow_warps=True), Case(cell.program(), tile, 2, 3, tile)
    prelm.backend("cuda-tiled", tile=tile, simulate="watched").kernel(case.reservoir(), FLOAT32)(
        case.windows()
    )
    assert watcher.bank_conflicts == 0
    assert 0 < watcher.most_runs["kernel"] <= 32 // tile  # a stretch for each line in a warp


def test_batches_fit_the_memory_and_weights_go_up_once(watch):
    watcher, case = watch(memory=1500), Case(CELLS[0].program(), count=40, window=4, hidden=3)
    reservoir, windows = case.reservoir(), case.windows()
    H = prelm.backend("cuda-basic", simulate="watched").kernel(reservoir, FLOAT32)(windows)
    np.testing.assert_allclose(
        H, prelm.backend("reference").kernel(reservoir, FLOAT32)(windows), atol=1e-4
    )
    assert len(watcher.grids) > 3
    assert watcher.uploaded == windows.size + sum(w.size for w in reservoir.weights.values())


@pytest.mark.parametrize("cell", ["elman", "narmax"])
def test_training_never_copies_h_back(cell, watch, rng, monkeypatch):
    from prelm_cuda.host import DeviceWindowKernel

    watcher, X = watch(), rng.normal(size=(20, 3))
    monkeypatch.delattr(DeviceWindowKernel, "__call__")
    prelm.RecurrentELM(cell, prelm.backend("cuda-basic", simulate="watched"), 4).fit(X, X[:, 0])
    assert 9 * 9 in watcher.downloads


def sliding(rng, count, window, inputs):
    series = rng.normal(size=(count + window - 1, inputs))
    return series, sliding_window_view(series, window, axis=0).transpose(0, 2, 1)


@pytest.mark.parametrize("copied", [False, True])
def test_each_value_goes_up_once(copied, watch, rng):
    watcher, (series, X) = watch(), sliding(rng, 60, 5, 2)
    y, backend = rng.normal(size=60), prelm.backend("cuda-basic", simulate="watched")
    model = prelm.RecurrentELM("jordan", backend, 2, ridge=0.1).fit(X.copy() if copied else X, y)
    once = series.size + y.size + sum(w.size for w in model.weights_.values())
    # Each piece of the tally repeats the rows that it shares with the last, and names its channels.
    assert once <= watcher.uploaded <= once + 8 * (4 * 2 + 3) < X.size


@pytest.mark.parametrize("cell", ["gru", "jordan", "narmax"])
@pytest.mark.parametrize("name", NAMES)
def test_windows_cut_on_the_device_give_the_same_model(name, cell, simulate, rng):
    X, y = sliding(rng, 19, 3, 2)[1], rng.normal(size=19)
    options = {"ridge": 0.01, "forgetting": 0.9, "feedback": (1,)}
    ours, theirs = (
        prelm.RecurrentELM(cell, backend, 2, **options).fit(X, y).predict(X)
        for backend in [prelm.backend(name, simulate=simulate), "reference"]
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize(("solver", "divides"), [("gram", False), ("auto", False), ("qr", True)])
def test_the_readout_follows_the_solver(solver, divides, watch, rng):
    watcher, X = watch(), rng.normal(size=(10, 2))
    backend = prelm.backend("cuda-basic", simulate="watched")
    prelm.RecurrentELM("jordan", backend, 2, ridge=0.1, solver=solver).fit(X, X[:, 0])
    assert ("divide_panel" in dict(watcher.grids)) == divides


def test_the_readout_is_spread_over_bounded_launches(watch, rng, monkeypatch):
    from prelm_cuda.readout import DeviceRows

    watcher, given = watch(follow_warps=True), rng.normal(size=(130, 18))
    monkeypatch.setattr("prelm_cuda.devices.MOST_FLOPS", 9 * 2 * 16**3)  # 96 rows of 3 tiles
    rows = DeviceRows(watcher, *given.shape)
    rows.values = watcher.upload(given.T.ravel())
    np.testing.assert_allclose(rows.gram(), given.T @ given, atol=1e-12)
    assert watcher.grids == [("add_gram", (4, 3))] * 2
    Q, R = np.linalg.qr(given)
    rows.divide(R)
    np.testing.assert_allclose(watcher.download(rows.values, given.size), Q.T.ravel(), atol=1e-14)
    assert watcher.grids[2:] == [("divide_panel", (9, 1))] * 2
    assert watcher.bank_conflicts == 0


def test_a_launch_of_h_is_bounded_and_gives_each_multiprocessor_a_block(watch, monkeypatch):
    watcher, case = watch(), Case(CELLS[2].program(), count=70, window=2, hidden=2)
    monkeypatch.setattr("prelm_cuda.devices.MOST_FLOPS", 1)
    compare_with = prelm.backend("reference").kernel(case.reservoir(), FLOAT32)
    kernel = prelm.backend("cuda-basic", simulate="watched").kernel(case.reservoir(), FLOAT32)
    np.testing.assert_allclose(kernel(case.windows()), compare_with(case.windows()), atol=1e-4)
    assert [grid for _, grid in watcher.grids] == [(2, 1), (2, 1), (1, 1)]


@pytest.mark.parametrize("cell", ["esn", "lstm"])
@pytest.mark.parametrize("name", NAMES)
def test_one_kernel_serves_many_sizes(name, cell):
    backend, program = create("backend", name, {}), prelm.architecture(cell).program()
    shapes = [prelm.Shape(5, 2, 3), prelm.Shape(50, 7, 200)]
    for generate in (backend.generate_window_kernel, backend.generate_series_kernel):
        small, large = (generate(program, shape, FLOAT32).code for shape in shapes)
        assert (small.name, small.threads) == (large.name, large.threads)


@pytest.mark.parametrize("name", NAMES)
def test_the_papers_largest_set_is_a_legal_launch(name):
    for cell in CELLS:
        generated = create("backend", name, {}).generate_window_kernel(
            cell.program(), prelm.Shape(3197, 1, 2000), FLOAT32
        )
        assert generated.block[0] * generated.block[1] <= 1024
        assert generated.neuron_blocks < 2**16
        assert 998_000 / generated.block[0] < 2**31


@pytest.mark.parametrize(
    ("missing", "words"), [("missing_extra", "pip install"), ("missing_driver", "no CUDA driver")]
)
def test_what_is_missing_is_named(missing, words, monkeypatch, command):
    if missing == "missing_extra":
        monkeypatch.setattr(availability.importlib.util, "find_spec", lambda name: None)
        monkeypatch.setattr(availability, missing, availability.missing_extra.__wrapped__)
    elif not availability.missing_driver():
        pytest.skip("this machine has a driver")
    with pytest.raises(prelm.InputError, match=words):
        prelm.backend("cuda-tiled")
    assert words in command("plugins").stdout
    assert prelm.backend("auto").name == "cpu"


def test_a_gpu_is_offered_only_after_it_matches_reference(watch, monkeypatch, tmp_path):
    from prelm_cuda import host, self_test

    watcher, right = watch(), host.DeviceWindowKernel.__call__
    monkeypatch.setenv("PRELM_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(availability, "missing_driver", lambda: None)
    monkeypatch.setattr("prelm_opencl.OpenCl.rank", None)
    monkeypatch.setattr(
        self_test, "find_failure", self_test.find_failure.__wrapped__
    )  # as in a new process
    with monkeypatch.context() as broken:
        broken.setattr(host.DeviceWindowKernel, "__call__", lambda *args: right(*args) + 1e-3)
        broken.setattr(self_test, "_WINDOWS", 3)
        with pytest.warns(RuntimeWarning, match="failed a small check"):
            assert find_slow_start_backend() is None
    assert find_slow_start_backend().name == "cuda-tiled"
    watcher.grids.clear()
    assert find_slow_start_backend().name == "cuda-tiled"
    assert not watcher.grids


def test_usual_work_never_looks_for_a_gpu(monkeypatch, rng):
    monkeypatch.delattr(availability, "find_gpu")
    X = rng.normal(size=(200, 5))
    assert prelm.RecurrentELM().fit(X, X[:, 0]).score(X, X[:, 0]) > 0.99


@pytest.mark.parametrize(
    ("capability", "cuda", "toolkit", "words"),
    [
        ((8, 0), 12040, 13, "supports CUDA 12.4.*driver 580.*cuda12"),
        ((7, 0), 13000, 13, "is sm_70.*needs sm_75.*cuda12"),
        ((8, 0), 11080, 12, "supports CUDA 11.8.*driver 525"),
        ((7, 0), 12040, 12, "None"),
    ],
)
def test_an_old_driver_or_card_is_named(capability, cuda, toolkit, words):
    assert re.search(
        words,
        str(availability.explain_too_old(availability.GpuInfo("GPU", capability, cuda), toolkit)),
    )


def test_the_core_loads_no_cuda(python):
    code = "import sys, prelm_core as p; p.backends(); p.Forecaster; "
    code += "print([m for m in sys.modules if m in ('numba', 'numba_cuda', 'cuda')])"
    assert python("-c", code).stdout.strip() == "[]"


def test_a_simulation_is_asked_for_by_name():
    assert not attrs.asdict(create("backend", "cuda-tiled", {}))["simulate"]
    with pytest.raises(prelm.InputError, match="tile must be one of 16, 32"):
        prelm.backend("cuda-tiled", tile=8)
