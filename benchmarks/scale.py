"""`python -m benchmarks.scale` writes the tables of docs/scale.md. It needs Linux."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import prelm_core as prelm

from .datasets import generated
from .pages import hardware, publish, table
from .timing import figure, peak_memory, race

PAGE = "scale.md"
_FORECAST = "from prelm_core.cli.main import app; app(sys.argv[1:], standalone_mode=False)"
_FIT = """
import numpy as np, prelm_core as prelm
series, count = np.random.default_rng(0).normal(size=998_050), int(sys.argv[1])
X = np.lib.stride_tricks.sliding_window_view(series, 50)[:count]
prelm.RecurrentELM(hidden=50).fit(X, series[50 : 50 + count])
"""


def growth(scratch: Path) -> None:
    rows, hours = [], pd.date_range("2020", periods=20_000, freq="h")

    def measure(label: str, code: str, *arguments: object) -> None:
        spent, megabytes = peak_memory(code, *arguments)
        rows.append([label, figure(spent), f"{megabytes:,.0f}"])

    peak_memory(_FIT, 100)  # compiles
    prelm.Forecaster(2).fit(generated(50))
    for count in (99_800, 998_000):
        measure(f"`RecurrentELM.fit`, {count:,} strided windows, Q = M = 50", _FIT, count)
    for count in (10**6, 10**7):
        frame = pd.DataFrame(
            {
                "date": pd.date_range("2000", periods=count, freq="min"),
                "value": generated(count).round(4),
            }
        )
        csv.write_csv(pa.table(frame.astype({"date": "datetime64[s]"})), scratch / "rows.csv")
        measure(
            f"`read`, a CSV of {count:,} rows",
            "import prelm_core; prelm_core.read(sys.argv[1])",
            scratch / "rows.csv",
        )
    (folder := scratch / "folder").mkdir()
    for first in range(0, 1000, 10):
        parts = [
            pd.DataFrame({"id": f"s{i}", "date": hours, "value": generated(len(hours), i)})
            for i in range(first, first + 10)
        ]
        pd.concat(parts).to_parquet(folder / f"{first}.parquet", index=False)
        if first + 10 in (100, 1000):
            options = [
                "--target",
                "value",
                "--id",
                "id",
                "--horizon",
                24,
                "--output",
                scratch / "out.csv",
            ]
            measure(
                f"`prelm forecast`, a folder of {(first + 10) * len(hours):,} rows",
                _FORECAST,
                "forecast",
                folder,
                *options,
            )
    publish(
        PAGE, "growth", f"{table(['work', 'seconds', 'peak MB'], rows)}\n\n{hardware('pyarrow')}"
    )


def cluster_estimate() -> None:
    X = np.lib.stride_tricks.sliding_window_view(generated(100_050), 50)
    model = prelm.RecurrentELM("lstm", "cpu", 100, threads=1).fit(X[:-1], X[1:, -1])
    factors = model._fitted().factors
    timings = race(
        {"fit": lambda: model.fit(X[:-1], X[1:, -1]), "merge": lambda: factors.merge(factors)}
    )
    rate, size = (
        len(X) / timings["fit"].seconds,
        sum(piece.triangle.nbytes for piece in factors.pieces),
    )
    work, partitions = 1e9 / 100 / rate, 10_000
    merging = partitions / 100 * (timings["merge"].seconds + size / 125e6)
    scheduling = 5 * partitions * 1e-3
    text = (
        f"One core fits {rate:,.0f} windows a second (LSTM, Q = 50, M = 100). A partition's "
        "factors take "
        f"{size / 1e6:.2f} MB and merge in {1e3 * timings['merge'].seconds:.1f} ms. So a billion "
        "windows in "
        f"{partitions:,} partitions on 100 one-core workers would take {work:.0f} s of "
        f"arithmetic, {merging:.1f} s to "
        f"send (at 1 Gbit/s) and merge factors, and up to {scheduling:.0f} s of scheduling "
        "(assuming 1 ms a task): "
        f"**an estimate of {work + merging + scheduling:.0f} s**, without reading the data."
    )
    publish(PAGE, "estimate", text)


if __name__ == "__main__":
    if sys.platform != "linux":
        sys.exit("Peak memory is read from /proc, which needs Linux.")
    cluster_estimate()
    with tempfile.TemporaryDirectory() as name:
        growth(Path(name))
