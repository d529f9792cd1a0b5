"""The loops that every window kernel calls. Buffers are pointers to vectors."""

from typing import Any

from .target import PANEL
from .vector import helper, scalars, splat

# So many values of a long product stay in the first-level cache while all neurons pass over them.
_SLICE = 256


@helper
def gather(
    tile: Any, windows: Any, start: int, count: int, lanes: int, steps: int, channels: int,
    picked: Any, width: int, first: int,
) -> None:  # fmt: skip
    """Turn `lanes` windows on their side: tile[t × width + d] is channel picked[d] at step t.

    Lanes past the last window repeat it.
    """
    flat = scalars(tile)
    for lane in range(lanes):
        window = min(start + lane, count - 1) * steps * channels
        for d in range(width):
            source = window + picked[d]
            for t in range(first, steps):
                flat[(t * width + d) * lanes + lane] = windows[source + t * channels]


@helper
def dot(weights: Any, end: int, values: Any, stop: int, terms: int) -> Any:
    """The `terms` weights before `end`, times the `terms` values before `stop`."""
    total = splat(values, 0.0)
    for k in range(-terms, 0):
        total += weights[end + k] * values[stop + k]
    return total


@helper
def product(
    out: Any, panels: Any, width: int, values: Any, stop: int, terms: int, neurons: int
) -> None:
    """out[j] = `dot` of the end of row j. The matrix is (neurons / PANEL, width, PANEL)."""
    for first in range(-terms, 1 if terms == 0 else 0, _SLICE):
        for j in range(0, neurons, PANEL):
            if first == -terms:
                a = b = c = d = e = splat(values, 0.0)
            else:
                a, b, c, d, e = out[j], out[j + 1], out[j + 2], out[j + 3], out[j + 4]
            end = (j + PANEL) * width
            for k in range(first, min(first + _SLICE, 0)):
                value = values[stop + k]
                at = end + k * PANEL
                a += panels[at] * value
                b += panels[at + 1] * value
                c += panels[at + 2] * value
                d += panels[at + 3] * value
                e += panels[at + 4] * value
            out[j], out[j + 1], out[j + 2], out[j + 3], out[j + 4] = a, b, c, d, e
