"""The functions that generated window kernels call. Each lane of a vector is a window."""

from numba.types import CPointer

from .target import PANEL
from .vector import Vector, inlined, scalars, splat

# A long product is summed this many terms at a time, whose values fit in the first-level cache.
_CACHED_TERMS = 256
_SUMMED_TERMS = 32  # in each partial sum of a mean


@inlined
def gather(
    tile: CPointer,
    windows: CPointer,
    start: int,
    count: int,
    lanes: int,
    steps: int,
    channels: int,
    picked: CPointer,
    width: int,
    first: int,
) -> None:
    """Transpose `lanes` windows, from window `start` on, into the vectors of `tile`.

    tile[t × width + d] is the channel picked[d] at step t, for t from `first`. Lanes beyond the
    last of the `count` windows repeat it.
    """
    flat = scalars(tile)
    for lane in range(lanes):
        window = min(start + lane, count - 1) * steps * channels
        for d in range(width):
            source = window + picked[d]
            for t in range(first, steps):
                flat[(t * width + d) * lanes + lane] = windows[source + t * channels]


@inlined
def dot(weights: CPointer, end: int, values: CPointer, stop: int, terms: int) -> Vector:
    """Return the dot product of the `terms` weights before `end` and values before `stop`."""
    total = splat(values, 0.0)
    for k in range(-terms, 0):
        total += weights[end + k] * values[stop + k]
    return total


@inlined
def product(
    out: CPointer,
    panels: CPointer,
    width: int,
    values: CPointer,
    stop: int,
    terms: int,
    neurons: int,
) -> None:
    """Set out[j] to the dot product of neuron j's last `terms` weights and values before `stop`.

    `panels` is the weight matrix as (neurons / PANEL, width, PANEL). `out` has room for the
    padding of the last panel.
    """
    # With no terms, the loop still runs once, to write zeros.
    for first in range(-terms, 1 if terms == 0 else 0, _CACHED_TERMS):
        for j in range(0, neurons, PANEL):
            if first == -terms:
                a = b = c = d = e = splat(values, 0.0)
            else:
                a, b, c, d, e = out[j], out[j + 1], out[j + 2], out[j + 3], out[j + 4]
            end = (j + PANEL) * width
            for k in range(first, min(first + _CACHED_TERMS, 0)):
                value = values[stop + k]
                at = end + k * PANEL
                a += panels[at] * value
                b += panels[at + 1] * value
                c += panels[at + 2] * value
                d += panels[at + 3] * value
                e += panels[at + 4] * value
            out[j], out[j + 1], out[j + 2], out[j + 3], out[j + 4] = a, b, c, d, e


@inlined
def sparse_product(
    out: CPointer,
    weights: CPointer,
    columns: CPointer,
    bounds: CPointer,
    values: CPointer,
    neurons: int,
) -> None:
    """Set `out` to the product of `values` and a matrix in the compressed sparse row format."""
    for j in range(neurons):
        total = splat(values, 0.0)
        for k in range(bounds[j], bounds[j + 1]):
            total += weights[k] * values[columns[k]]
        out[j] = total


@inlined
def average(values: CPointer, neurons: int) -> Vector:
    """Return the mean of the neurons' values, summed in blocks to limit the rounding error."""
    total = splat(values, 0.0)
    for first in range(0, neurons, _SUMMED_TERMS):
        block = splat(values, 0.0)
        for j in range(first, min(first + _SUMMED_TERMS, neurons)):
            block += values[j]
        total += block
    return total / neurons
