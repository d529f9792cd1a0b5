"""The loops that every series kernel calls. Neurons lie in the lanes of its vectors."""

from typing import Any

import numba

from .target import GROUP
from .vector import helper, never_inlined, scalars, splat

_routine = numba.njit(
    forceinline=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)

# Up to so many series are quicker one by one than as a group that is partly idle.
_FEW = 3


@helper
def fetch(
    latest: Any, values: Any, starts: Any, first: int, live: int, t: int, span: int, channels: int
) -> None:
    """Copy each live series' `span` values up to the end of its step t."""
    flat = scalars(latest)
    for i in range(live):
        source = (starts[first + i] + t + 1) * channels - span
        for k in range(span):
            flat[i * span + k] = values[source + k]


@_routine
def multiply(
    out: Any, weights: Any, columns: Any, terms: int, values: Any, at: int, stride: int, live: int,
    vectors: int,
) -> None:  # fmt: skip
    """out[i × vectors + j] = Σ_k weights[j, k] × values[at + i × stride + columns[j, k]].

    `values` counts in single numbers. Both ways add in the same order, so a series' result does not
    depend on its company.
    """
    never_inlined()
    flat = scalars(values)
    if live > _FEW:
        _for_a_group(out, weights, columns, terms, flat, at, stride, vectors)
    else:
        for i in range(live):
            _for_one(out, i * vectors, weights, columns, terms, flat, at + i * stride, vectors)


@helper
def _for_a_group(
    out: Any,
    weights: Any,
    columns: Any,
    terms: int,
    values: Any,
    at: int,
    stride: int,
    vectors: int,
) -> None:
    """Each vector of weights is loaded once for all eight series."""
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


@helper
def _for_one(
    out: Any, to: int, weights: Any, columns: Any, terms: int, values: Any, at: int, vectors: int
) -> None:
    """Four vectors at a time, so that no sum waits for itself. The last may be done again."""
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


@helper
def lag_sum(weights: Any, j: int, lags: int, past: Any, oldest: int, vectors: int) -> Any:
    """Vector j's weights, times its own values from `oldest` on, which are `vectors` apart."""
    total = splat(past, 0.0)
    for k in range(lags):
        total += weights[j * lags + k] * past[oldest + k * vectors]
    return total


@_routine
def emit(out: Any, to: int, state: Any, at: int, neurons: int) -> None:
    """Copy one series' state, without the idle lanes at its end."""
    never_inlined()
    flat = scalars(state)
    for j in range(neurons):
        out[to + j] = flat[at + j]


@_routine
def feed_back(
    values: Any, row: int, channels: int, taps: int, out: Any, slot: int, width: int,
    readouts: Any, series: int, outputs: int, fed: Any, limits: Any, reach: Any,
) -> None:  # fmt: skip
    """Put a series' outputs after `row` into the next row. `readouts` is (n, outputs, features).

    `reach` is (outputs, 3): how many neurons each reads, its first tapped value, and how many.
    """
    never_inlined()
    tapped = taps * channels
    following = (row + 1) * channels
    for d in range(outputs):
        at = (series * outputs + d) * (1 + width + tapped)
        neurons, first, count = reach[3 * d], reach[3 * d + 1], reach[3 * d + 2]
        total = readouts[at] + _inner(readouts, at + 1, out, slot * width, neurons)
        total += _inner(readouts, at + 1 + width + first, values, following - tapped + first, count)
        low, high = limits[d], limits[outputs + d]
        values[following + fed[d]] = low if total < low else high if total > high else total


@numba.njit(fastmath={"reassoc", "contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _inner(weights: Any, at: int, values: Any, start: int, terms: int) -> float:
    """In float64, and in any order, so that it becomes vector code."""
    total = 0.0
    for k in range(terms):
        total += weights[at + k] * values[start + k]
    return total
