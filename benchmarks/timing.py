"""Timing rivals side by side."""

import statistics
import time
from collections.abc import Callable, Mapping

import attrs


@attrs.frozen
class Timing:
    first: float  # with compilation and other one-off work
    runs: list[float]

    @property
    def seconds(self) -> float:
        return statistics.median(self.runs)

    def text(self, unit: float = 1.0) -> str:
        """The median, and half the range as a share of it."""
        spread = (max(self.runs) - min(self.runs)) / 2 / self.seconds
        return f"{figure(self.seconds / unit)} ±{spread:.0%}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(rivals: Mapping[str, Callable[[], object]], repeats: int = 5) -> dict[str, Timing]:
    """Run each once to warm it up, then all in turn, so that the machine's moods hit all alike."""
    timings = {name: Timing(seconds(work), []) for name, work in rivals.items()}
    for _ in range(repeats):
        for name, work in rivals.items():
            time.sleep(0.05)  # the last rival's idle threads may still be spinning
            timings[name].runs.append(seconds(work))
    return timings
