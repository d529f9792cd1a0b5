"""`prelm update` commands on one file take turns.

The first command reads its rows from a named pipe, so the test decides how long it holds the lock.
"""

import os
import subprocess
import sys

import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes"),
    pytest.mark.filterwarnings("ignore::prelm_core.DataWarning"),
]


@pytest.fixture
def frame(daily, tmp_path):
    frame = daily(206)
    prelm.Forecaster(3, members=1).fit(frame[:200]).save(tmp_path / "model")
    os.mkfifo(tmp_path / "pipe")
    return frame


@pytest.fixture
def start_update(tmp_path):
    processes = []

    def start(*args):
        command = [sys.executable, "-m", "prelm_core", "update", *args]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("late_first", [True, pytest.param(False, marks=pytest.mark.whole)])
def test_neither_of_two_updates_is_lost(late_first, frame, start_update, tmp_path):
    first_rows, second_rows = [frame[200:203], frame[203:]][:: -1 if late_first else 1]
    second_rows.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "link").symlink_to("model")
    first = start_update("model", "pipe")
    with open(tmp_path / "pipe", "w") as pipe:  # opens once the first has loaded the model
        second = start_update("model", "rows.csv", "--save", "link")
        assert "waiting for another update" in second.stderr.readline()
        first_rows.to_csv(pipe, index=False)
    assert (first.wait(), second.wait()) == (0, 0)
    model = prelm.load(tmp_path / "model")
    pd.testing.assert_frame_equal(model.predict(), model.predict(frame))
    assert sorted(os.listdir(tmp_path)) == ["link", "model", "pipe", "rows.csv"]


def test_a_killed_update_leaves_no_lock(frame, start_update, command, tmp_path):
    frame[200:].to_csv(tmp_path / "rows.csv", index=False)
    killed = start_update("model", "pipe")
    with open(tmp_path / "pipe", "w"):
        killed.kill()
        killed.wait()
    done = command("update", tmp_path / "model", tmp_path / "rows.csv")
    assert done.returncode == 0 and "waiting" not in done.stderr
    assert sorted(os.listdir(tmp_path)) == ["model", "pipe", "rows.csv"]
