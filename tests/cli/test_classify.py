import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
QUICK = ["--hidden", 128]


@pytest.fixture
def pumps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [pd.read_csv(EXAMPLES / name) for name in ("pumps.csv", "pumps_new.csv")]


def table(done):
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout), dtype={"class": str, "label": str})


def long(frame):
    return frame.reset_index(names="pump").melt(["pump", "state"]).drop(columns="variable")


def test_scores_are_those_of_the_saved_model_s_labels(pumps, command):
    for frame, name in zip(pumps, ["train.tsv", "test.tsv"]):
        frame["state"] = frame["state"].map({"healthy": 1.0, "knock": 2.0, "rattle": 10.0})
        frame.to_csv(name, sep="\t", header=False, index=False, decimal=".")
    scores = table(command("classify", "train.tsv", "--test", "test.tsv", *QUICK, "--save", "m"))
    pumps[1].iloc[:, 1:].to_csv("bare.csv", header=False, index=False)
    labels = table(command("predict", "m", "bare.csv"))
    pd.testing.assert_frame_equal(table(command("predict", "m", "test.tsv")), labels)
    right = labels["label"].astype(float) == pumps[1]["state"]
    assert scores["class"][1:].tolist() == ["1", "2", "10"]
    np.testing.assert_allclose(
        scores["value"], [right.mean(), *right.groupby(pumps[1]["state"]).mean()]
    )
    assert right.mean() > 0.8


def test_a_long_table_in_any_order_gives_the_same_leave_one_out_figures(pumps, command):
    pumps[0].to_csv("wide.csv", index=False, sep=";", decimal=",")
    rows = long(pumps[0])
    rows["step"] = rows.groupby("pump").cumcount()
    rows.sample(frac=1, random_state=0).to_csv("long.csv", index=False)
    done = command(
        "classify",
        "long.csv",
        "--id",
        "pump",
        "--label",
        "state",
        "--time",
        "step",
        *QUICK,
        "--save",
        "m",
    )
    assert "leave-one-out" in done.stderr
    pd.testing.assert_frame_equal(table(done), table(command("classify", "wide.csv", *QUICK)))
    rows.drop(columns="state").to_csv("new.csv", index=False)
    assert table(command("predict", "m", "new.csv"))["label"].equals(pumps[0]["state"])


def test_the_plot_shows_each_class_with_its_own_series(command, tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    slopes = np.outer([1, 2, 3, 4, -1, -2, -3, -4], np.arange(20))
    frame = pd.DataFrame(slopes, np.repeat(["rises", "falls"], 4)).add_prefix("t")
    frame.to_csv(tmp_path / "a.csv", index_label="kind")
    table(command("classify", tmp_path / "a.csv", *QUICK, "--plot", tmp_path / "p.png"))
    signs = {
        axes.get_title("left").split(":")[0]: {np.sign(line.get_ydata()[-1]) for line in axes.lines}
        for axes in figures[0].axes
        if axes.lines
    }
    assert signs == {"falls": {-1}, "rises": {1}}


def test_bad_files_are_named(pumps, command):
    frame, rows = pumps[0], long(pumps[0])
    rows.loc[70, "state"] = "other"
    for content, flags, words in [
        (frame.assign(state="a"), [], "only one class"),
        (frame.assign(t5=frame["t5"].astype(object).mask(frame.index == 3, "oops")), [], "line 5"),
        (rows, ["--id", "pump", "--label", "state"], "'10' has 2 labels"),
        (rows, ["--id", "pump"], "--label"),
    ]:
        content.to_csv("bad.csv", index=False)
        done = command("classify", "bad.csv", *flags)
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_a_config_compares_cells(command):
    runs = table(command("run", EXAMPLES / "classes.toml"))
    assert len(runs) == 12
    assert runs.query("hidden == 256")["accuracy"].min() > 0.7
    assert runs["h_distance"].max() < 1e-3
