import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prelm_core as prelm
from tests.storage import classes, forecasts, regressions, systems

KEPT = Path(__file__).parent / "version1"
FOLDERS = sorted(KEPT.parent.glob("version*"))
KINDS = ["RecurrentELM", "Forecaster", "SystemModel"]
WAVE = np.sin(np.arange(80) * 0.9) + 0.3 * np.cos(np.arange(80) ** 2)
WINDOWS = np.lib.stride_tricks.sliding_window_view(WAVE[:-1], 4)
FRAME = pd.DataFrame(
    {
        "t": pd.date_range("2024-03-01", periods=80, tz="Europe/Berlin"),
        "y": WAVE + 3,
        "shop": "007",
        "sky": np.resize(["sun", "rain", "sun"], 80),
    }
)


def fresh(kind):
    if kind == "RecurrentELM":
        return prelm.RecurrentELM(prelm.architecture("narmax", error_lags=1), hidden=3).fit(
            WINDOWS, WAVE[4:]
        )
    if kind == "SystemModel":
        return prelm.SystemModel(window=2, hidden=3, members=2, trials=4).fit(
            WAVE, np.convolve(WAVE, [0.5, 0.3])[:80]
        )
    return prelm.Forecaster(2, hidden=2, window=4, members=2).fit(
        FRAME[:70], "y", id="shop", exog="sky"
    )


def results(model):
    """Including what it does after learning more, which needs the factors."""
    if isinstance(model, prelm.RecurrentELM):
        return np.append(
            model.predict(WINDOWS[:3]),
            model.partial_fit(WINDOWS[:9], WAVE[:9]).predict(WINDOWS[:3]),
        )
    if isinstance(model, prelm.SystemModel):
        return model.simulate(WAVE[:6], [0.1])
    before = model.predict(future=FRAME[70:], level=80)
    return (
        pd.concat([before, model.update(FRAME[70:75]).predict(future=FRAME[75:], level=80)])
        .iloc[:, 3:]
        .to_numpy()
        .ravel()
    )


def edited(source, path, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        content = json.loads(old.read("model.json"))
        change(content)
        for name in old.namelist():
            new.writestr(name, json.dumps(content) if name == "model.json" else old.read(name))
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_model_gives_identical_results_on_any_backend(kind, tmp_path):
    model = fresh(kind)
    model.save(tmp_path / "m")
    expected = results(model)
    np.testing.assert_array_equal(results(prelm.load(tmp_path / "m")), expected)
    np.testing.assert_allclose(
        results(prelm.load(tmp_path / "m", backend="reference")), expected, atol=1e-3
    )


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_format_version_1_still_open(kind):
    expected = json.loads((KEPT / "results.json").read_text())[kind]
    np.testing.assert_allclose(
        results(prelm.load(KEPT / f"{kind}.prelm", backend="reference")), expected, atol=1e-7
    )


@pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")
@pytest.mark.parametrize(
    ("folder", "name"),
    [(KEPT, name) for name in forecasts.CASES]
    + [(folder, name) for folder in FOLDERS[1:] for name in forecasts.ALL],
    ids=lambda each: getattr(each, "name", each),
)
def test_old_forecasters_forecast_and_learn_as_they_did_also_when_saved_again(
    name, folder, tmp_path
):
    expected = json.loads((folder / f"{name}.json").read_text())
    prelm.load(folder / f"{name}.prelm").save(tmp_path / "m")
    for path in (folder / f"{name}.prelm", tmp_path / "m"):
        result = forecasts.results(name, prelm.load(path, backend="reference"))
        assert result["time"] == expected["time"]
        np.testing.assert_allclose(result["values"], expected["values"], atol=1e-6)


def test_a_classifier_of_format_2_still_labels_and_learns():
    model = prelm.load(KEPT.parent / "version2/Classifier.prelm", backend="reference")
    expected = json.loads((KEPT.parent / "version2/Classifier.json").read_text())
    assert model.classes_.tolist() == ["falls", "rises"]
    np.testing.assert_allclose(classes.results(model), expected, atol=1e-5)


def test_a_system_of_format_2_still_runs():
    model = prelm.load(KEPT.parent / "version2/SystemModel.prelm", backend="reference")
    expected = json.loads((KEPT.parent / "version2/SystemModel.json").read_text())
    assert model.delays_[0] > 0
    assert model.integrates_ == (True,)
    np.testing.assert_allclose(systems.results(model), expected, atol=1e-7)


@pytest.mark.parametrize("name", ["gru", "linear", "narmax"])
def test_systems_of_format_1_run_as_they_did_in_pieces_and_when_saved_again(name, tmp_path):
    """The release of format 1 fitted them to `WAVE`, and gave these runs."""
    expected = json.loads((KEPT / "systems.json").read_text())[name]
    prelm.load(KEPT / f"system_{name}.prelm").save(tmp_path / "m")
    model = prelm.load(tmp_path / "m")
    first, state = model.simulate(WAVE[:9], [0.1, 0.2], return_state=True)
    np.testing.assert_allclose([*first, *model.simulate(WAVE[9:20], state=state)], expected)


def test_a_regression_of_format_2_still_predicts_and_learns():
    model = prelm.load(KEPT.parent / "version2/RecurrentELM.prelm")
    expected = json.loads((KEPT.parent / "version2/RecurrentELM.json").read_text())
    assert model.feature_names_in_.tolist() == list("abcde")
    np.testing.assert_allclose(regressions.results(model), expected, atol=1e-7)


def keys_in(value):
    """Yield the keys of all records in a file's JSON, but not the names that users choose."""
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item)
    elif isinstance(value, dict) and "array" not in value:
        for key, item in value.items():
            yield key
            if key not in ("weights", "categories", "harmonics", "days"):
                yield from keys_in(item)


@pytest.mark.parametrize(
    "path", sorted(KEPT.parent.glob("version*/*.prelm")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_the_docs_name_every_key_that_is_saved(path, tmp_path):
    page = (Path(__file__).parents[2] / "docs/model-files.md").read_text("utf-8")
    prelm.load(path).save(tmp_path / "m")
    with zipfile.ZipFile(tmp_path / "m") as archive:
        fitted = json.loads(archive.read("model.json"))["fitted"]
    assert not {key for key in keys_in(fitted) if f"`{key}`" not in page}


@pytest.mark.parametrize("cell", ["gru", prelm.architecture("gru", recurrence="dense")])
def test_a_loaded_model_has_the_arguments_that_it_was_given(cell, tmp_path):
    model = prelm.RecurrentELM(cell, "reference", 3, pooling=("max",)).fit(WINDOWS, WAVE[4:])
    model.save(tmp_path / "m")
    assert prelm.load(tmp_path / "m").get_params() == model.get_params()


def test_an_unpackaged_cell_is_saved_as_its_program(tmp_path):
    class Mine(prelm.Architecture):
        def step(self, cell):
            return {"h": prelm.sin(cell.input("x") + cell.state("h"))}

    model = prelm.RecurrentELM(Mine(), "reference", 3).fit(WINDOWS, WAVE[4:])
    model.save(tmp_path / "m")
    np.testing.assert_array_equal(
        prelm.load(tmp_path / "m").predict(WINDOWS), model.predict(WINDOWS)
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda content: content.update(version=99), "format version 99"),
        (lambda content: content.update(format="other"), "not a PR-ELM model"),
        (
            lambda content: content["architecture"].update(name="gone"),
            "needs the architecture 'gone'",
        ),
        (
            lambda content: content["fitted"]["engines"]["reservoir"]["shape"].update(hidden=9999),
            "damaged",
        ),
        (lambda content: content["backend"].update(name="gone"), "load it with another backend"),
        (
            lambda content: content["fitted"]["engines"]["reservoir"]["shape"].update(feedback=[7]),
            "impossible shape",
        ),
        (lambda content: content["fitted"].update(extra=1), "unknown key 'extra'"),
        (lambda content: content["fitted"].pop("ridge"), "lacks 'ridge'"),
        (lambda content: content["fitted"].update(coefficients=[1]), "not an array"),
        (lambda content: content.update(kind="load"), "unknown kind"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(change, words, tmp_path):
    with pytest.raises(prelm.InputError, match=words):
        prelm.load(edited(KEPT / "RecurrentELM.prelm", tmp_path / "m", change))


@settings(max_examples=150)
@given(
    kind=st.sampled_from(KINDS), at=st.floats(0, 1), noise=st.binary(max_size=4), cut=st.booleans()
)
def test_damaged_bytes_give_a_model_or_an_input_error(kind, at, noise, cut, tmp_path):
    data = (KEPT / f"{kind}.prelm").read_bytes()
    place = int(at * len(data))
    (tmp_path / "m").write_bytes(
        data[:place] + noise + (b"" if cut else data[place + len(noise) :])
    )
    try:
        assert type(prelm.load(tmp_path / "m")).__name__ == kind
    except prelm.InputError as error:
        assert str(tmp_path) in str(error)


def test_a_kill_while_saving_leaves_the_old_file(tmp_path, python):
    path = tmp_path / "m"
    path.write_bytes(before := (KEPT / "SystemModel.prelm").read_bytes())
    code = "import os, sys, numpy, prelm_core as p; m = p.load(sys.argv[1]); "
    code += "numpy.lib.format.write_array = lambda *a, **k: os._exit(9); m.save(sys.argv[1])"
    assert python("-c", code, path).returncode == 9
    assert path.read_bytes() == before
