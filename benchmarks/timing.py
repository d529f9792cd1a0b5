"""Timing rivals side by side."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import attrs

_PEAK = "print(*(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"


@attrs.frozen
class Timing:
    runs: list[float]

    @property
    def seconds(self) -> float:
        return statistics.median(self.runs)

    @property
    def spread(self) -> float:
        """Half the range, as a share of the median."""
        return (max(self.runs) - min(self.runs)) / 2 / self.seconds

    def text(self, unit: float = 1.0) -> str:
        return f"{figure(self.seconds / unit)} ±{self.spread:.0%}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(
    rivals: Mapping[Any, Callable[[], object]],
    repeats: int = 5,
    pause: float = 0.15,
    warm: bool = True,
) -> dict[Any, Timing]:
    """Run each once to warm it up, then all in turn, so that the machine's moods hit all alike."""
    for work in rivals.values() if warm else []:
        work()
    timings = {name: Timing([]) for name in rivals}
    for _ in range(repeats):
        for name, work in rivals.items():
            time.sleep(pause)  # the last rival's idle threads may still be spinning
            timings[name].runs.append(seconds(work))
    return timings


def peak_memory(code: str, *arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a fresh interpreter, on Linux."""
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import sys\n{code}\n{_PEAK}", *map(str, arguments)]
    )
    return time.perf_counter() - start, float(printed.split()[-1]) / 1e3
