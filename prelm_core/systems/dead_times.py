"""A first guess at each input's dead time, from the cross-correlation of whitened signals."""

import numpy as np

from ..readout.scaling import Moments
from .filters import whitening_filter
from .records import Records

_WHITENING_LAGS = 6
_NOISE_FLOOR = 1e-4
_SHORTEST = 4  # steps; any window covers less
_LONGEST = 1 / 3  # of a usual record
_SIGNIFICANT = 4.0  # deviations of a chance correlation
_ONSET = 0.4  # of the response's peak
# A delay that is too long hides a cause for good. So it is cut by so many times the rise from the
# onset to the peak, within these steps.
_RISES = 2
_MARGIN_RANGE = (2, 10)


def suggested_delays(records: Records) -> np.ndarray:
    """For each input, when it first shows in any output; or 0, if that is soon."""
    inputs = records.inputs.values
    longest, padded = int(np.median(records.inputs.lengths) * _LONGEST), 2 * len(inputs)
    effects = np.fft.rfft(_innovations(records.outputs.values), padded, axis=0)
    delays = np.zeros(inputs.shape[1], int)
    for index, column in enumerate((inputs - inputs.mean(axis=0)).T):
        # With its size too, for a plant that answers alike to both signs.
        causes = np.fft.rfft(_innovations(np.column_stack([column, abs(column)])), padded, axis=0)
        crossed = np.fft.irfft(causes.conj()[:, :, None] * effects[:, None], axis=0)
        response = np.abs(crossed[: longest + 1]).max(axis=(1, 2))
        if response.max() < _SIGNIFICANT * np.sqrt(len(inputs)):
            continue
        quiet = np.flatnonzero(response[: response.argmax()] < _ONSET * response.max())
        onset = quiet.max(initial=-1) + 1
        delays[index] = onset - np.clip(_RISES * (response.argmax() - onset), *_MARGIN_RANGE)
    return np.where(delays >= _SHORTEST, delays, 0)


def _innovations(signals: np.ndarray) -> np.ndarray:
    """What each column's own past does not predict, standardized."""
    result = np.zeros_like(signals)
    for column, values in zip(result.T, (signals - signals.mean(axis=0)).T):
        taps = whitening_filter(values, _WHITENING_LAGS, _NOISE_FLOOR)
        column[_WHITENING_LAGS:] = np.convolve(values, taps, "valid")
    return Moments.of(result).scaling().apply(result)
