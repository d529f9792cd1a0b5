import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

# Kernels take a second each to compile, so runs share a cache, apart from the user's own.
os.environ.setdefault("PRELM_CACHE_DIR", str(ROOT / ".kernel_cache"))

_common = {"deadline": None, "derandomize": True, "suppress_health_check": list(HealthCheck)}
settings.register_profile("sample", max_examples=12, **_common)
settings.register_profile("whole", max_examples=60, **_common)
WHOLE = os.environ.get("PRELM_TESTS") == "whole"
settings.load_profile("whole" if WHOLE else "sample")


def pytest_collection_modifyitems(config, items):
    """`make test` runs a sample; PRELM_TESTS=whole adds the cases marked `whole`."""
    left_out = [item for item in items if item.get_closest_marker("whole") and not WHOLE]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def shared_data():
    folder = Path(os.environ.get("PRELM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real series are not here; set PRELM_DATA to their folder")
    return folder


@pytest.fixture
def python():
    """Runs a fresh interpreter."""

    def run(*args, env=None, **options):
        command = [sys.executable, *map(str, args)]
        environment = {**os.environ, **{name: str(value) for name, value in (env or {}).items()}}
        return subprocess.run(command, env=environment, capture_output=True, text=True, **options)

    return run


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `prelm` in this process, and gives what a subprocess would."""
    from prelm_core.cli.main import main

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["prelm", *map(str, args)])
        with pytest.raises(SystemExit) as ended:
            main()
        return subprocess.CompletedProcess(args, ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def examples():
    """How many random cases a conformance check adds to its fixed ones."""
    return 8 if WHOLE else 2


@pytest.fixture
def cuda_extra():
    from prelm_cuda.availability import missing_extra

    if reason := missing_extra():
        pytest.skip(reason)


@pytest.fixture
def daily():
    """Makes a frame with a weekly cycle, a slow trend and noise."""

    def make(days=200, seed=0, level=100.0, start="2023-01-01"):
        steps = np.arange(days)
        noise = np.random.default_rng(seed).normal(size=days)
        values = level * (1 + 0.1 * np.sin(2 * np.pi * steps / 7) + 0.0005 * steps + 0.01 * noise)
        return pd.DataFrame({"date": pd.date_range(start, periods=days), "value": values})

    return make
