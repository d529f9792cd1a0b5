"""Writes a fitted RecurrentELM or SequenceRegressor as C, from raw readings to its targets."""

import os
from collections.abc import Sequence

import numpy as np

from .._base.errors import warn
from ..engine.features import WindowFeatures
from ..export.c_file import CFile, for_each, indent, string_literal
from ..export.cell import CellCode, add_cell
from ..export.pools import add_pooled_cell
from ..readout.factor import Factor
from ..readout.scaling import Scaling
from ..recurrence.reservoir import Reservoir
from .sequence_training import SequenceNetwork, SequenceReadout, all_rows
from .training import FittedRegression

_TOLERATED_ROUNDING = 1e-3  # as a share of a target's standard deviation
# A feature comes from many operations, so it is off by about so many times one rounding.
_ROUNDINGS_IN_A_FEATURE = 4

_WINDOW_USAGE = """\
A RecurrentELM that PR-ELM fitted. It predicts from a window of raw readings.

    static {net}_state state;
    {net}_real x[{NET}_STEPS * {NET}_CHANNELS]; // row by row, the oldest step first
    {net}_real y[{NET}_OUTPUTS];
    {net}_init(&state);
    int status = {net}_predict(&state, x, {NET}_STEPS, y);
"""
_PREDICT_NOTE = """\
Write the prediction for the window x into y. No call depends on an earlier one.
Returns {NET}_OK. Or fills y with NaN, and returns {NET}_WRONG_STEPS or {NET}_NOT_FINITE."""
_SEQUENCE_USAGE = """\
A SequenceRegressor that PR-ELM fitted. It predicts at each step of a series of raw readings.

    static {net}_state state;
    {net}_real x[{NET}_CHANNELS], y[{NET}_OUTPUTS];
    {net}_init(&state);                    // at the start of each series
    int status = {net}_step(&state, x, y); // at each step
"""
_STEP_NOTE = """\
Advance by the readings x of one step, and write its prediction into y.
Returns {NET}_OK. Or fills y with NaN, and returns {NET}_NOT_FINITE.
A reading that is not finite leaves the series where it was. If the readings were finite,
the network has overflowed: call {net}_init."""


def export_windows(
    fit: FittedRegression, path: str | os.PathLike[str], dtype: str, columns: Sequence[str] | None
) -> None:
    """Write a model of windows. `columns` names the steps of a window, if a frame gave them."""
    file, features = CFile(path, dtype), fit.features
    shape = features.reservoir.shape
    steps = file.add_macro("steps", shape.window, "rows in a window")
    writer = _ModelWriter(file, features, fit.coefficients, fit.target_scaling)
    wrong_steps = file.add_macro("wrong_steps", 2, f"status: steps is not {steps}")

    each_step = writer.advance(f"x + t * {writer.channels}", f"t * {writer.channels} + ")
    body = [
        *writer.fail_if(f"steps != {steps}", wrong_steps),
        f"{writer.init}(state);",
        *for_each("t", "steps", each_step),
        *writer.finish(),
    ]
    parameters = f"{file.state.name} *state, const {file.real} *x, int steps, {file.real} *y"
    file.add_function("predict", parameters, body, _named(_PREDICT_NOTE, file), "int", public=True)
    file.write(_named(_WINDOW_USAGE, file) + _list_columns("x", columns))
    writer.warn_of_rounding(_column_sizes(fit.factors.early.merge(fit.factors.late)))


def export_sequence(
    network: SequenceNetwork,
    readout: SequenceReadout,
    washout: int,
    path: str | os.PathLike[str],
    dtype: str,
    columns: dict[str, tuple[str, ...] | None],
) -> None:
    """Write a model of whole series. `columns` names those of "x" and "y", if frames gave them."""
    file = CFile(path, dtype)
    file.add_macro("washout", washout, "the first steps of a series, which only warm the state up")
    writer = _ModelWriter(file, network, readout.coefficients, readout.target_scaling)

    body = [*writer.advance("x"), *writer.finish()]
    parameters = f"{file.state.name} *state, const {file.real} *x, {file.real} *y"
    file.add_function("step", parameters, body, _named(_STEP_NOTE, file), "int", public=True)
    listed = "".join(_list_columns(array, names) for array, names in columns.items())
    file.write(_named(_SEQUENCE_USAGE, file) + listed)
    count = len(readout.coefficients)
    sizes = [_column_sizes(all_rows(group))[:count] for group in readout.groups]
    writer.warn_of_rounding(np.max(sizes, axis=0))


class _ModelWriter:
    """Adds what both models share: the scaling, the cell with any first stage, and the readout.

    Attributes
    ----------
    channels : the macro for the number of readings in a step.
    init : the function that starts a series.
    """

    def __init__(
        self,
        file: CFile,
        network: WindowFeatures | SequenceNetwork,
        coefficients: np.ndarray,
        target_scaling: Scaling,
    ) -> None:
        self._file, self._network = file, network
        self._coefficients, self._target_scaling = coefficients, target_scaling
        reservoir, state = network.reservoir, file.state
        pooling = network.pooling if isinstance(network, WindowFeatures) else None
        self._width = pooling.thresholds.size if pooling else reservoir.width
        self._pointer = f"{state.name} *state"

        self.channels = file.add_macro("channels", reservoir.shape.inputs, "readings in a step")
        self._outputs = file.add_macro("outputs", coefficients.shape[1], "values in y")
        self._ok = file.add_macro("ok", 0, "status: y holds the prediction")
        self._not_finite = file.add_macro("not_finite", 1, "status: NaN or infinity in x or y")
        state.add_reals("row", reservoir.channels, "the cell's input at this step")
        state.add_reals("features", len(coefficients) - 1, "what the readout sees")

        self._scale = self._add_scaling()
        if pooling:
            pools = add_pooled_cell(file, reservoir, pooling)
            state.add_struct("cell", pools.memory, "the network")
            self._starting = [f"{pools.reset}(&state->cell);"]
            self._stepping = [f"{pools.step}(&state->cell, state->row);"]
            self._finishing = [f"{pools.finish}(&state->cell, steps, state->features);"]
        else:
            cell = add_cell(file, reservoir)
            state.add_struct("cell", cell.memory, "the network")
            self._starting = [f"{cell.reset}(&state->cell);"]
            self._stepping = [f"{cell.step}(&state->cell, state->row, state->features);"]
            self._finishing = []
        if network.first_stage is None:
            self._starting += _clear_errors(reservoir)
        else:
            # A first stage reads the state itself, not its pools.
            self._add_first_stage(
                network.first_stage, add_cell(file, reservoir, "stage") if pooling else cell
            )
        self._fail = self._add_failure()
        self._read_out = self._add_readout()
        self.init = file.add_function(
            "init", self._pointer, self._starting, "Clear the state.", public=True
        )

    def fail_if(self, condition: str, status: str) -> list[str]:
        """Return the lines that end a call with NaN in y and this status, if a condition holds."""
        return [f"if ({condition})", *indent([f"return {self._fail}(y, {status});"])]

    def advance(self, readings: str, earlier_inputs: str = "") -> list[str]:
        """Return the lines of one step. The readout sees its inputs after `earlier_inputs`."""
        lines = self.fail_if(f"!{self._scale}({readings}, state->row)", self._not_finite)
        if self._network.direct:
            copy = f"state->features[{self._width} + {earlier_inputs}k] = state->row[k];"
            lines += for_each("k", self.channels, [f"{copy} /* the direct link */"])
        return lines + self._stepping

    def finish(self) -> list[str]:
        """Return the lines that write y and return the status."""
        return [*self._finishing, f"return {self._read_out}(state->features, y);"]

    def warn_of_rounding(self, column_sizes: np.ndarray) -> None:
        """Warn if float32 is too coarse. `column_sizes` begins with those of `[1 | features]`."""
        if self._file.dtype != np.float32:
            return
        terms = self._coefficients * column_sizes[: len(self._coefficients), None]
        feature_rounding = _ROUNDINGS_IN_A_FEATURE * np.finfo(np.float32).eps
        on_inputs = self._coefficients[1 + self._width :]
        input_gain = max(1.0, np.linalg.norm(on_inputs, axis=0).max())
        errors = {
            "the inputs vary little for their size": input_gain * _spacing(self._network.scaling),
            "the targets vary little for their size": _spacing(self._target_scaling),
            "the readout sums large terms": feature_rounding * np.linalg.norm(terms, axis=0).max(),
        }
        cause = max(errors, key=errors.__getitem__)
        if errors[cause] > _TOLERATED_ROUNDING:
            warn(
                f"in float32 the exported model may be off by about {errors[cause]:.1g} of a "
                f'target\'s standard deviation, as {cause}. Export with dtype="float64".'
            )

    def _add_scaling(self) -> str:
        file, scaling = self._file, self._network.scaling
        mean = file.add_constant("input_mean", scaling.mean)
        deviation = file.add_constant("input_deviation", scaling.deviation)
        each = [
            f"row[k] = (x[k] - {mean}[k]) / {deviation}[k];",
            "if (!isfinite(row[k]))",
            *indent(["return 0;"]),
        ]
        return file.add_function(
            "scale",
            f"const {file.real} *x, {file.real} *row",
            [*for_each("k", self.channels, each), "return 1;"],
            "Scale the readings of a step, and return whether all are finite.",
            "int",
        )

    def _add_first_stage(self, stage: np.ndarray, cell: CellCode) -> None:
        """Add a second run of the cell, whose one-step errors the first reads."""
        file, state, reservoir = self._file, self._file.state, self._network.reservoir
        feedback, width = reservoir.shape.feedback, reservoir.width
        state.add_struct("stage", cell.memory, "the first stage: the cell with its errors at 0")
        state.add_reals("stage_hidden", width, "its neurons' outputs")
        state.add_reals("expected", len(feedback), "its prediction of the next feedback values")
        state.add_int("started", "whether it has made one")
        intercept = file.add_constant("first_stage_intercept", stage[0])
        on_hidden = file.add_constant("first_stage_on_hidden", stage[1 : 1 + width].T)
        on_inputs = file.add_constant("first_stage_on_inputs", stage[1 + width :].T)

        body = [*_clear_errors(reservoir)]
        body.append(f"{cell.step}(&state->stage, state->row, state->stage_hidden);")
        for k, (output, error) in enumerate(zip(feedback, reservoir.error_channels)):
            difference = f"state->row[{output}] - state->expected[{k}]"
            body.append(f"state->row[{error}] = state->started ? {difference} : 0;")
        prediction = [
            f"state->expected[k] = {intercept}[k]",
            *indent([f"+ {file.dot(f'{on_hidden}[k]', 'state->stage_hidden', width)}"]),
            *indent([f"+ {file.dot(f'{on_inputs}[k]', 'state->row', self.channels)};"]),
        ]
        body += [*for_each("k", len(feedback), prediction), "state->started = 1;"]
        note = "Append the first stage's errors to the row, and predict the next step."
        append_errors = file.add_function("append_errors", self._pointer, body, note)
        self._starting += [f"{cell.reset}(&state->stage);", "state->started = 0;"]
        self._stepping.insert(0, f"{append_errors}(state);")

    def _add_failure(self) -> str:
        body = [*for_each("k", self._outputs, ["y[k] = NAN;"]), "return status;"]
        note = "Fill y with NaN, so that a caller who ignores the status gets no wrong value."
        return self._file.add_function(
            "fail", f"{self._file.real} *y, int status", body, note, "int"
        )

    def _add_readout(self) -> str:
        file, coefficients = self._file, self._coefficients
        intercept = file.add_constant("intercept", coefficients[0])
        slopes = file.add_constant("readout", coefficients[1:].T)
        mean = file.add_constant("target_mean", self._target_scaling.mean)
        deviation = file.add_constant("target_deviation", self._target_scaling.deviation)
        product = file.dot(f"{slopes}[k]", "features", len(coefficients) - 1)
        each = [
            file.dialect.assign("scaled", f"{intercept}[k] + {product}"),
            f"y[k] = {mean}[k] + {deviation}[k] * scaled;",
            *self.fail_if("!isfinite(y[k])", self._not_finite),
        ]
        return file.add_function(
            "read_out",
            f"const {file.real} *features, {file.real} *y",
            [*for_each("k", self._outputs, each), f"return {self._ok};"],
            "Write the prediction in the targets' own units, and return the status.",
            "int",
        )


def _clear_errors(reservoir: Reservoir) -> list[str]:
    """Return the lines that set the row's error channels to 0."""
    return [f"state->row[{channel}] = 0;" for channel in reservoir.error_channels]


def _named(text: str, file: CFile) -> str:
    """Return a text with the file's prefix in place of `{net}` and `{NET}`."""
    return text.format(net=file.prefix, NET=file.prefix.upper())


def _list_columns(array: str, names: Sequence[str] | None) -> str:
    """Return a paragraph that names each item of an array, or nothing if they have no names."""
    if names is None:
        return ""
    return "\n" + "".join(f"{array}[{k}] is {string_literal(n)}\n" for k, n in enumerate(names))


def _column_sizes(factor: Factor) -> np.ndarray:
    """Return the root mean square of each column of a factor's rows, the first of which is 1."""
    norms = np.linalg.norm(factor.triangle, axis=0)
    return norms / (norms[0] or 1.0)


def _spacing(scaling: Scaling) -> float:
    """Return the largest gap between float32 values at a channel's mean, in its deviations."""
    gaps = np.spacing(np.abs(scaling.mean).astype(np.float32))
    return float((gaps / scaling.deviation).max())
