"""The functions that generated series kernels call. Each lane of a vector is a neuron."""

import numba
from numba.types import CPointer

from .target import GROUP
from .vector import Vector, inlined, load_lanes, prevent_inlining, scalars, splat

# Compiles a function that stays separate from its callers. It must call `prevent_inlining`.
_not_inlined = numba.njit(
    forceinline=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)

# Up to this many series are quicker one by one than as a group that is partly idle.
_MOST_SINGLE_SERIES = 3


@inlined
def fetch(
    latest: CPointer,
    values: CPointer,
    starts: CPointer,
    first: int,
    live: int,
    t: int,
    span: int,
    channels: int,
) -> None:
    """Copy into `latest` each live series' last `span` input values, up to and including step t."""
    flat = scalars(latest)
    for i in range(live):
        source = (starts[first + i] + t + 1) * channels - span
        for k in range(span):
            flat[i * span + k] = values[source + k]


@_not_inlined
def multiply(
    out: CPointer,
    weights: CPointer,
    columns: CPointer,
    terms: int,
    values: CPointer,
    at: int,
    stride: int,
    live: int,
    vectors: int,
) -> None:
    """Multiply a matrix, less its skipped columns, by the values of each live series in a group.

    out[i × vectors + j] = Σ_k weights[j, k] × values[at + i × stride + columns[j, k]], where
    `values` is indexed in single numbers. Both branches add in the same order, so a series' result
    does not depend on the others in its group.
    """
    prevent_inlining()
    flat = scalars(values)
    if live > _MOST_SINGLE_SERIES:
        _multiply_group(out, weights, columns, terms, flat, at, stride, vectors)
    else:
        for i in range(live):
            _multiply_single(
                out, i * vectors, weights, columns, terms, flat, at + i * stride, vectors
            )


@inlined
def _multiply_group(
    out: CPointer,
    weights: CPointer,
    columns: CPointer,
    terms: int,
    values: CPointer,
    at: int,
    stride: int,
    vectors: int,
) -> None:
    """Compute `multiply` for all eight series of a group, loading each weight only once."""
    for j in range(vectors):
        a = b = c = d = e = f = g = h = splat(out, 0.0)
        for k in range(j * terms, (j + 1) * terms):
            weight, column = weights[k], at + columns[k]
            a += weight * values[column]
            b += weight * values[column + stride]
            c += weight * values[column + 2 * stride]
            d += weight * values[column + 3 * stride]
            e += weight * values[column + 4 * stride]
            f += weight * values[column + 5 * stride]
            g += weight * values[column + 6 * stride]
            h += weight * values[column + 7 * stride]
        sums = (a, b, c, d, e, f, g, h)
        for i in range(GROUP):
            out[i * vectors + j] = sums[i]


@inlined
def _multiply_single(
    out: CPointer,
    to: int,
    weights: CPointer,
    columns: CPointer,
    terms: int,
    values: CPointer,
    at: int,
    vectors: int,
) -> None:
    """Compute `multiply` for one series, into `out` from index `to`.

    Four vectors are summed at once, to hide the latency of addition. Where fewer than four remain,
    the last one is repeated.
    """
    last = vectors - 1
    for j in range(0, vectors, 4):
        p, q, r = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a = b = c = d = splat(out, 0.0)
        for k in range(terms):
            a += weights[j * terms + k] * values[at + columns[j * terms + k]]
            b += weights[p * terms + k] * values[at + columns[p * terms + k]]
            c += weights[q * terms + k] * values[at + columns[q * terms + k]]
            d += weights[r * terms + k] * values[at + columns[r * terms + k]]
        out[to + j], out[to + p], out[to + q], out[to + r] = a, b, c, d


@_not_inlined
def multiply_slices(
    out: CPointer,
    weights: CPointer,
    columns: CPointer,
    bounds: CPointer,
    values: CPointer,
    at: int,
    live: int,
    vectors: int,
    lanes: int,
) -> None:
    """Multiply a matrix from `sparse.pack_slices` by the values of each live series in a group.

    Series i's values begin at the single number at + i × vectors × lanes.
    """
    prevent_inlining()
    for j in range(vectors):
        for i in range(live):
            start = at + i * vectors * lanes
            total = splat(out, 0.0)
            for k in range(bounds[j], bounds[j + 1]):
                total += weights[k] * load_lanes(values, start, columns, k * lanes)
            out[i * vectors + j] = total


@_not_inlined
def average_each(
    out: CPointer, values: CPointer, at: int, live: int, vectors: int, lanes: int, neurons: int
) -> None:
    """Set all lanes of out[i] to the mean over the neurons of each live series i in a group.

    Series i's values begin at the single number at + i × vectors × lanes. The lanes beyond the last
    neuron may hold anything, even NaN, so they are never read.
    """
    prevent_inlining()
    full = neurons // lanes
    for i in range(live):
        first = at // lanes + i * vectors
        sums = splat(out, 0.0)
        for j in range(first, first + full):
            sums += values[j]
        out[i] = sums
        total = _sum_float64(scalars(out), i * lanes, lanes)
        total += _sum_float64(scalars(values), (first + full) * lanes, neurons - full * lanes)
        out[i] = splat(out, total / neurons)


@inlined
def lag_sum(
    weights: CPointer, j: int, lags: int, past: CPointer, oldest: int, vectors: int
) -> Vector:
    """Return Σ_k weights[j, k] × past[oldest + k × vectors]: vector j's sum over its own lags."""
    total = splat(past, 0.0)
    for k in range(lags):
        total += weights[j * lags + k] * past[oldest + k * vectors]
    return total


@_not_inlined
def emit(out: CPointer, to: int, state: CPointer, at: int, neurons: int) -> None:
    """Copy `neurons` single numbers from `state`, at index `at`, into `out` at index `to`."""
    prevent_inlining()
    flat = scalars(state)
    for j in range(neurons):
        out[to + j] = flat[at + j]


@_not_inlined
def feed_back(
    values: CPointer,
    row: int,
    channels: int,
    taps: int,
    out: CPointer,
    slot: int,
    width: int,
    readouts: CPointer,
    series: int,
    outputs: int,
    fed: CPointer,
    limits: CPointer,
    reach: CPointer,
) -> None:
    """Apply a series' readout after `row`, and write the clipped outputs into the next row.

    H is the row `slot` of `out`. `readouts` is (n, outputs, features) and `limits` (2, outputs).
    `reach` (outputs, 3) gives the features with nonzero weights: the number of neurons, the first
    tapped value, and the number of tapped values.
    """
    prevent_inlining()
    tapped = taps * channels
    next_row = (row + 1) * channels
    for d in range(outputs):
        at = (series * outputs + d) * (1 + width + tapped)
        neurons, first, count = reach[3 * d], reach[3 * d + 1], reach[3 * d + 2]
        total = readouts[at] + _dot_float64(readouts, at + 1, out, slot * width, neurons)
        first_weight, first_value = at + 1 + width + first, next_row - tapped + first
        total += _dot_float64(readouts, first_weight, values, first_value, count)
        low, high = limits[d], limits[outputs + d]
        values[next_row + fed[d]] = low if total < low else high if total > high else total


@numba.njit(fastmath={"reassoc", "contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _dot_float64(weights: CPointer, at: int, values: CPointer, start: int, terms: int) -> float:
    """Return Σ_k weights[at + k] × values[start + k], summed in any order so that it vectorizes."""
    total = 0.0
    for k in range(terms):
        total += weights[at + k] * values[start + k]
    return total


@numba.njit(fastmath={"reassoc"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _sum_float64(values: CPointer, start: int, terms: int) -> float:
    """Return Σ_k values[start + k], summed in any order so that it vectorizes."""
    total = 0.0
    for k in range(terms):
        total += values[start + k]
    return total
