"""Our own backends, through the kit that third parties use."""

import pytest

import prelm_core as prelm
from prelm_core.plugin.registry import create
from prelm_core.testing import check_architecture, check_backend
from prelm_core.testing.conformance import backend_checks

whole = pytest.mark.whole
CELLS = ["elman", "esn", "fully-connected", "gru", "jordan", "legendre", "lstm", "narmax"]
OPTIONS = [
    ("lstm", {"recurrence": "dense"}),
    ("gru", {"recurrence": "dense"}),
    ("elman", {"lags": 2, "activation": "sin"}),
    ("fully-connected", {"lags": 3, "activation": "sigmoid"}),
    ("jordan", {"lags": 1, "activation": "relu"}),
    ("esn", {"leak": (0.1, 1), "radius": 1.1, "gain": 0.5}),
    ("narmax", {"output_lags": 2, "error_lags": None}),
]
BACKENDS = {
    "cpu": ("cpu", {}),
    "basic": ("cuda-basic", {}),
    "tiled16": ("cuda-tiled", {}),
    "tiled32": ("cuda-tiled", {"tile": 32}),
}
SAMPLE = {"basic": ["elman", "narmax"], "tiled16": ["elman", "jordan"], "tiled32": [], "cpu": CELLS}


@pytest.fixture
def backend(request):
    name, options = BACKENDS[request.param]
    if name != "cpu":
        request.getfixturevalue("cuda_extra")
    return create("backend", name, options)


@pytest.mark.parametrize(
    ("backend", "name", "options"),
    [
        pytest.param(
            key, name, options, marks=[] if name in SAMPLE[key] and not options else [whole]
        )
        for key in BACKENDS
        for name, options in [*((name, {}) for name in CELLS), *OPTIONS]
    ],
    indirect=["backend"],
)
def test_architectures_conform(backend, name, options, examples):
    examples = (
        1 if getattr(backend, "tile", 0) == 32 else examples
    )  # 1,024 simulated threads a block
    check_architecture(prelm.architecture(name, **options), [backend], examples=examples)


@pytest.mark.parametrize("backend", ["cpu", "basic", "tiled16"], indirect=True)
def test_backends_run_every_operation(backend):
    checks = {check.label: check for check in backend_checks(backend, [], examples=1, seed=0)}
    checks["with every operation"].run()
    checks["with random programs"].run()


@whole
@pytest.mark.parametrize("backend", BACKENDS, indirect=True)
def test_backends_conform(backend, examples):
    notes = check_backend(backend, architectures=[], examples=examples // 2)
    assert all("left out" in note for note in notes)
    assert bool(notes) == bool(backend.unavailable())
