"""The example of docs/export.md, cross-compiled and run on an emulated Cortex-M4."""

import re
from pathlib import Path

import numpy as np
import pytest

import prelm_core as prelm

MAIN = Path(__file__).parents[2] / "examples/cortex_m4/main.c"
TARGET = ["-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-Os", "-std=c99"]
WARNINGS = ["-pedantic", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror"]


def test_the_example_runs_and_has_the_sizes_that_its_header_states(tool, tmp_path):
    wave = 20 + 5 * np.sin(0.3 * np.arange(500))
    X = np.lib.stride_tricks.sliding_window_view(wave[:-1], 16)
    model = prelm.RecurrentELM("gru", hidden=32, ridge=1e-4).fit(X, wave[16:])
    model.export(tmp_path / "net.c")

    tool("arm-none-eabi-gcc", *TARGET, *WARNINGS, "-c", "net.c", cwd=tmp_path)
    link = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-lm", "-o", "net.elf"]
    tool("arm-none-eabi-gcc", *TARGET, "-I.", MAIN, "net.o", *link, cwd=tmp_path)
    board = ["-M", "mps2-an386", "-display", "none", "-semihosting", "-kernel", "net.elf"]
    printed = tool("qemu-system-arm", *board, cwd=tmp_path)
    assert float(printed) == pytest.approx(wave[16], abs=0.01)
    assert float(printed) == pytest.approx(model.predict(X[:1])[0], abs=2e-4)

    listing = tool("arm-none-eabi-size", "-A", "net.o", cwd=tmp_path)
    sizes = {name: int(size) for name, size in re.findall(r"(?m)^\.(\w+) +(\d+)", listing)}
    stated = int(re.search(r"Flash: (\d+)", (tmp_path / "net.h").read_text())[1])
    assert sizes["data"] == sizes["bss"] == 0
    assert 0.95 * stated <= sizes["rodata"] <= stated
