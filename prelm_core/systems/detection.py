"""Finds dead times and integrators. Statistics suggest them, and long free runs decide.

The runs are those of probes: a few small models with fixed hyperparameters.
"""

import functools
from typing import TypeVar

import attrs
import numpy as np

from .._base.threads import ordered_map
from ..readout.scaling import Moments
from ..recurrence.cell import Cell, States, trace
from ..recurrence.value import tanh
from .candidates import CandidateFitter, CandidateSpec
from .filters import fit_whitening_filter
from .folds import split_into_folds
from .hyperparameters import Hyperparameters, constrain
from .measurements import Measurements
from .network import SystemNetwork
from .options import SystemOptions
from .preparation import SystemStructure, prepare
from .weights import adapt_to_regressor

Item = TypeVar("Item")

# Dead times.
_WHITENING_ORDER = 6
_WHITENING_FLOOR = 1e-4  # a share of the signal's variance
_SHORTEST_DELAY = 4  # steps; any window covers a shorter one
_LONGEST_DELAY_SHARE = 1 / 3  # of the median record
_SIGNIFICANT_DEVIATIONS = 4.0  # by which a correlation must exceed chance
_ONSET_SHARE = 0.4  # the response has begun where it reaches this share of its peak
# A delay that is too long hides a cause for good. So it is cut by a margin of so many times the
# rise from the onset to the peak, within this range of steps.
_MARGIN_IN_RISE_TIMES = 2
_MARGIN_RANGE = (2, 10)
_DELAY_ERROR_RATIO = 0.9  # a dead time must cut the probes' error to this share

# An output may integrate if its changes deviate by less than this share of its own deviation,
_MOST_CHANGE_SHARE = 0.25
# and if a linear model keeps this share of a shift in its level to the end of a run.
_LEAST_PERSISTENCE = 0.5
# An integrator is right beyond the levels seen, which no held-out run shows. So it is accepted
# with up to so many times the error.
_INTEGRATOR_ERROR_RATIO = 3.0

# Each probe is fitted as a linear model and as a network.
_PROBES = (
    Hyperparameters(4, smoothing=0.7),
    Hyperparameters(8, smoothing=0.95),
    Hyperparameters(3, smoothing=0.99),
    Hyperparameters(12, pole=0.5),
    Hyperparameters(4, fan_in=1, gain=2.0, smoothing=0.85),
)
_PROBE_HIDDEN = 32
_PROBE_RIDGE = 1e-7
_PROBE_ROWS = 24_000  # that are read
_PROBE_FACTOR_ROWS = 4000  # of those, that enter the least-squares problem


@attrs.frozen(eq=False)
class _ProbeResult:
    """How the probes do with one structure, on runs as long as the records allow."""

    error: float  # of the best probe
    persistence: np.ndarray  # (outputs,): the share of a shift in level that outlasts such a run


def detect_structure(measurements: Measurements, options: SystemOptions) -> SystemStructure:
    """Return the system's dead times and integrators.

    Each suggestion is tried in turn, together with those that were accepted before it.
    """
    outputs, inputs = measurements.outputs.values, measurements.inputs.values
    best = SystemStructure.plain(inputs.shape[1], outputs.shape[1])
    if not inputs.size:
        return best
    probe = functools.cache(functools.partial(_fit_probes, measurements, options))

    delays = _suggest_delays(measurements)
    for index in np.flatnonzero(delays).tolist():
        proposal = attrs.evolve(best, delays=_replace(best.delays, index, int(delays[index])))
        if probe(proposal).error < _DELAY_ERROR_RATIO * probe(best).error:
            best = proposal

    for index in _suggest_integrators(measurements):
        proposal = attrs.evolve(best, integrates=_replace(best.integrates, index, True))
        keeps_level = probe(best).persistence[index] > _LEAST_PERSISTENCE
        if keeps_level and probe(proposal).error < _INTEGRATOR_ERROR_RATIO * probe(best).error:
            best = proposal
    return best


def _suggest_delays(measurements: Measurements) -> np.ndarray:
    """Return a dead time for each input, (inputs,), by prewhitened cross-correlation.

    It is the lag at which the input first shows in any output, or 0 if that is soon or never.
    """
    inputs = measurements.inputs.values
    longest = int(np.median(measurements.inputs.lengths) * _LONGEST_DELAY_SHARE)
    fft_size = 2 * len(inputs)
    output_spectra = np.fft.rfft(_prewhiten(measurements.outputs.values), fft_size, axis=0)
    delays = np.zeros(inputs.shape[1], int)
    for index, column in enumerate((inputs - inputs.mean(axis=0)).T):
        # The input's magnitude is tried too, for a plant that answers alike to both signs.
        whitened = _prewhiten(np.column_stack([column, abs(column)]))
        input_spectra = np.fft.rfft(whitened, fft_size, axis=0)
        cross_spectra = input_spectra.conj()[:, :, None] * output_spectra[:, None]
        correlations = np.fft.irfft(cross_spectra, axis=0)
        response = np.abs(correlations[: longest + 1]).max(axis=(1, 2))
        if response.max() >= _SIGNIFICANT_DEVIATIONS * np.sqrt(len(inputs)):
            delays[index] = _lag_before_onset(response)
    return np.where(delays >= _SHORTEST_DELAY, delays, 0)


def _lag_before_onset(response: np.ndarray) -> int:
    """Return a lag that is safely before the rise of the response (lags,) to its peak."""
    peak = response.argmax()
    quiet_lags = np.flatnonzero(response[:peak] < _ONSET_SHARE * response.max())
    onset = quiet_lags.max(initial=-1) + 1
    margin = np.clip(_MARGIN_IN_RISE_TIMES * (peak - onset), *_MARGIN_RANGE)
    return int(onset - margin)


def _prewhiten(signals: np.ndarray) -> np.ndarray:
    """Return what each column's own past does not predict, standardized, (rows, columns)."""
    innovations = np.zeros_like(signals)
    centred = signals - signals.mean(axis=0)
    for column, values in zip(innovations.T, centred.T):
        taps = fit_whitening_filter(values, _WHITENING_ORDER, _WHITENING_FLOOR)
        column[_WHITENING_ORDER:] = np.convolve(values, taps, "valid")
    return Moments.of(innovations).scaling().apply(innovations)


def _suggest_integrators(measurements: Measurements) -> list[int]:
    """Return the indices of the outputs that are smooth enough to be sums of their changes."""
    outputs = measurements.outputs.values
    changes = outputs - measurements.outputs.lagged(1)
    is_smooth = changes.std(axis=0) < _MOST_CHANGE_SHARE * outputs.std(axis=0)
    return np.flatnonzero(is_smooth).tolist()


def _fit_probes(
    measurements: Measurements, options: SystemOptions, structure: SystemStructure
) -> _ProbeResult:
    """Fit all probes to the measurements with this structure taken out."""
    data = prepare(measurements, structure)
    folds = split_into_folds(data, _PROBE_ROWS, hold_out_all=True)
    program = adapt_to_regressor(trace(_probe_cell, "the probe"))
    fitter = CandidateFitter(program, _PROBE_RIDGE, folds, _PROBE_FACTOR_ROWS, options.compute)
    specs = [
        CandidateSpec(constrain(probe, data, options.window), hidden, options.seed)
        for hidden in (0, _PROBE_HIDDEN)
        for probe in _PROBES
    ]
    probes = list(ordered_map(fitter.fit, specs, options.compute.thread_count(), "probing"))
    best_linear = min(probes[: len(_PROBES)], key=lambda probe: probe.error)
    persistence = _level_persistence(best_linear.network, steps=folds.runs.inputs.shape[1])
    return _ProbeResult(min(probe.error for probe in probes), persistence)


def _probe_cell(cell: Cell) -> States:
    """Step a cell with no state, as one would blur the test. It shares Jordan's kernel."""
    return {"h": tanh(cell.input("h") + cell.outputs("y"))}


def _level_persistence(linear: SystemNetwork, steps: int) -> np.ndarray:
    """Return the share (outputs,) of a shift in each output that a linear model's run keeps."""
    regressor = linear.regressor
    closed_loop = regressor.transition.copy()
    closed_loop[regressor.latest_outputs] = linear.coefficients[1:].T
    unit_shifts = np.eye(regressor.outputs, regressor.outputs + regressor.inputs)
    starts = regressor.steady_state(unit_shifts)
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable model keeps it all, and more
        whole_run = np.linalg.matrix_power(closed_loop, steps)
        remaining = whole_run[regressor.latest_outputs] @ starts.T
    return np.nan_to_num(np.abs(remaining.diagonal()), nan=np.inf)


def _replace(values: tuple[Item, ...], index: int, value: Item) -> tuple[Item, ...]:
    """Return the tuple with another value at this index."""
    return (*values[:index], value, *values[index + 1 :])
