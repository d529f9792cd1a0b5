import numpy as np
import pytest

import prelm_core as prelm

SMALL = {"hidden": 4, "backend": "reference"}
WAVE = np.sin(np.arange(200) / 3) + np.random.default_rng(0).normal(0, 0.1, 200)
WINDOWS = WAVE.reshape(20, 10)
FITS = {
    "windows": lambda: prelm.RecurrentELM(**SMALL).fit(WINDOWS, WINDOWS.max(axis=1)),
    "sequence": lambda: prelm.SequenceRegressor(washout=5, **SMALL).fit(WAVE, np.roll(WAVE, 1)),
    "classifier": lambda: prelm.Classifier(**SMALL).fit(WINDOWS, WINDOWS[:, 0] > 0),
    "system": lambda: prelm.SystemModel(window=2, trials=2, **SMALL).fit(WAVE, np.roll(WAVE, 1)),
}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FITS["windows"]().save("model.prelm")
    return "model.prelm"


@pytest.mark.parametrize("kind", FITS)
def test_a_saved_model_gives_the_files_that_its_method_writes(command, tmp_path, kind):
    model, expected = FITS[kind](), tmp_path / "expected"
    model.save(tmp_path / "model.prelm")
    expected.mkdir()
    model.export(expected / "net.c")
    done = command("export", tmp_path / "model.prelm", tmp_path / "net.c")
    assert done.returncode == 0, done.stderr
    for name in ("net.c", "net.h"):
        assert (tmp_path / name).read_text() == (expected / name).read_text()


def test_output_and_dtype_flags(command, saved, tmp_path):
    done = command("export", saved, "--output", "pump.c", "--dtype", "float64")
    assert done.stderr == "wrote pump.c and pump.h.\n"
    assert "typedef double pump_real;" in (tmp_path / "pump.h").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name the C file once"),
        (["a.c", "--output", "b.c"], "name the C file once"),
        (["my-net.c"], "starts every C name"),
        (["net.h"], "must end in .c"),
        (["."], "must end in .c"),
        (["net.c", "--dtype", "int8"], "dtype must be 'float32' or 'float64'"),
        (["absent/net.c"], "absent"),
    ],
)
def test_bad_arguments_write_nothing(command, saved, tmp_path, arguments, message):
    done = command("export", saved, *arguments)
    assert done.returncode == 2
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == [saved]


def test_the_model_file_is_not_overwritten(command, saved, tmp_path):
    (tmp_path / saved).rename("net.h")
    assert "would be overwritten" in command("export", "net.h", "net.c").stderr


def test_a_forecaster_is_refused(command, tmp_path):
    prelm.Forecaster(horizon=2, members=1, **SMALL).fit(WAVE).save(tmp_path / "model.prelm")
    done = command("export", tmp_path / "model.prelm", tmp_path / "net.c")
    assert done.returncode == 2
    assert "a Forecaster cannot be exported" in done.stderr
