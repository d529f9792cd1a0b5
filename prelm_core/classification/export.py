"""Writes a fitted classifier as C: from one raw series to the probability of each class.

The C code follows `inputs`, `features` and `readout`. It reads the caller's series in place, once
for each view, so its memory does not grow with the length of the series.
"""

import os

import attrs
import numpy as np

from .._base.arrays import LARGEST_VALUE
from .._base.errors import warn
from ..engine.engine import MOST_FLOAT32_STEPS
from ..export.c_file import CFile, CStruct, comment, for_each, indent
from ..export.pools import add_pooled_cell
from ..readout.scaling import Scaling
from .features import LARGEST_INPUT, Resampling, SeriesView
from .readout import SOFT_CLIP_DEVIATIONS, ClassReadout
from .training import FittedClassifier

_MOST_ROUNDING = 1e-5  # in deviations; readings that lose more to float32 get a warning
_HEADROOM = 4  # readings stay so far below the largest number, so that differences are finite
_MOST_FLOAT64_STEPS = 2**30  # well within an int of 32 bits

_STATUSES = {
    "ok": "y holds the probabilities",
    "no_values": "steps is below 1, or all of x is NaN",
    "bad_value": "x holds a value that is infinite or too large",
    "too_long": "there are more steps than can be counted",
    "not_finite": "the network overflowed on this series",
}

_DESCRIPTION = """\
A classifier of whole series, fitted by PR-ELM. Build {p}.c as C99 and link the math library.
Do not use -ffast-math, which removes the tests for NaN.

    static {p}_state state;
    {p}_real y[{P}_CLASSES];
    {p}_init(&state);
    if ({p}_predict(&state, x, steps, y) == {P}_OK) {{
        ... y[k] is the probability of the class {p}_labels[k] ...
    }}

x holds one series of raw readings, of any length: x[step * {P}_CHANNELS + channel].
NaN is a missing value. Rows of NaN at the end are padding, other gaps are filled linearly, and
a channel with no value at all counts as its mean in the training series."""

# The functions that read the series. {p} is the prefix of names, and {P} that of macros.
_CHECK = """\
if (*steps > {most_steps})
    return {P}_TOO_LONG;
int length = 0;
for (int step = 0; step < *steps; step++) {{
    for (int channel = 0; channel < {P}_CHANNELS; channel++) {{
        const {p}_real value = {p}_raw(x, step, channel);
        if ({abs}(value) > {largest})
            return {P}_BAD_VALUE;
        if (!isnan(value))
            length = step + 1;
    }}
}}
*steps = length;
return length ? {P}_OK : {P}_NO_VALUES;"""

_FILL_GAP = """\
/* The ends of a gap are found once, and kept while it is being read. */
if (step <= gap->before || step >= gap->after) {{
    gap->before = gap->after = step;
    while (gap->before >= 0 && isnan({p}_raw(x, gap->before, channel)))
        gap->before--;
    while (gap->after < steps && isnan({p}_raw(x, gap->after, channel)))
        gap->after++;
}}
if (gap->before < 0 && gap->after == steps)
    return 0;
if (gap->before < 0 || gap->after == steps)
    return {p}_centred(x, gap->before < 0 ? gap->after : gap->before, channel);
const {p}_real first = {p}_centred(x, gap->before, channel);
const {p}_real last = {p}_centred(x, gap->after, channel);
const {p}_real share = ({p}_real)(step - gap->before) / ({p}_real)(gap->after - gap->before);
return first + share * (last - first);"""

_AVERAGE = """\
const int first = block * stride;
const int count = steps - first < stride ? steps - first : stride;
{p}_real sum = 0;
for (int step = first; step < first + count; step++) {{
    const {p}_real centred = isnan({p}_raw(x, step, channel))
        ? {p}_fill_gap(&state->gaps[channel], x, steps, step, channel)
        : {p}_centred(x, step, channel);
    const {p}_real scaled = centred * {p}_channel_scale[channel];
    sum += scaled > {limit} ? {limit} : scaled < -{limit} ? -{limit} : scaled;
}}
return sum / ({p}_real)count;"""

_SOFTMAX = """\
{p}_real largest = y[0], sum = 0;
for (int k = 0; k < {P}_CLASSES; k++) {{
    if (!isfinite(y[k]))
        return {P}_NOT_FINITE;
    if (y[k] > largest)
        largest = y[k];
}}
for (int k = 0; k < {P}_CLASSES; k++) {{
    y[k] = {exp}(y[k] - largest);
    sum += y[k];
}}
for (int k = 0; k < {P}_CLASSES; k++)
    y[k] /= sum;
return {P}_OK;"""

_SCORE = """\
for (int j = 0; j < {P}_FEATURES; j++) {{
    if (!isfinite(features[j]))
        return {P}_NOT_FINITE;
    features[j] = {tanh}((features[j] - {p}_feature_mean[j]) * {p}_feature_scale[j]);
}}
for (int k = 0; k < {P}_CLASSES; k++)
    y[k] = k ? {p}_intercepts[k - 1] + {product} : 0;
return {p}_softmax(y);"""


def export_classifier(
    fit: FittedClassifier, classes: np.ndarray, path: str | os.PathLike[str], dtype: str
) -> None:
    """Write a solved fit, whose labels are `classes`, to a `.c` file and its header."""
    assert fit.readout is not None
    file, features = CFile(path, dtype), fit.features
    file.add_macro("channels", features.channels, "values in each row of x")
    file.add_macro("classes", len(classes), "probabilities in y")
    file.add_macro("features", features.width, "pooled values that the readout sees")
    for status, (name, meaning) in enumerate(_STATUSES.items()):
        file.add_macro(name, status, f"status: {meaning}")
    file.add_strings("labels", [str(label) for label in classes], "Each class's label, in UTF-8.")
    row_size = max(view.reservoir.channels for view in features.views)
    file.state.add_reals("row", row_size, "what a view's cell reads at this step")
    file.state.add_reals("features", features.width, "the pools of all views")

    _add_reading(file, features.channel_scaling)
    calls, memories, first_feature = [], {}, 0
    for number, view in enumerate(features.views, start=1):
        name = f"view{number}"
        function, memories[name] = _add_view(file, view, name, features.channels)
        calls.append(f"{function}(state, x, steps, state->features + {first_feature});")
        first_feature += view.pooling.thresholds.size
    views = file.add_union("views", memories, "the memory of its cell")
    file.state.add_struct("views", views, "they run one after another")
    _add_readout(file, fit.readout)
    _add_interface(file, calls)

    _warn_of_rounding(fit.stored.series.values, features.channel_scaling, file.dtype)
    file.write("\n".join(_render(file, _DESCRIPTION)))


def _render(file: CFile, template: str, **fields: object) -> list[str]:
    """Return the lines of a template, with the file's prefixes and math functions filled in."""
    names = {"p": file.prefix, "P": file.prefix.upper(), **file.dialect.functions}
    return template.format(**names, **fields).splitlines()


def _add_reading(file: CFile, scaling: Scaling) -> None:
    """Add the functions that check the series, fill its gaps, standardize it and average it."""
    prefix, real, literal = file.prefix, file.real, file.dialect.literal
    channels, series = len(scaling.mean), f"const {real} *x"
    gap = file.add_struct("gap")
    gap.add_int("before", "the last step with a value before the gap, or -1")
    gap.add_int("after", "the first step with a value after it, or the series' length")
    gaps = attrs.evolve(gap, size=channels * gap.size)
    file.state.add_struct(f"gaps[{channels}]", gaps, "the latest run of NaN in each channel")

    place = f"{series}, int step, int channel"
    body = _render(file, "return x[(long)step * {P}_CHANNELS + channel];")
    file.add_function("raw", place, body, "One reading.", real)

    mean = file.add_constant("channel_mean", scaling.mean)
    rest = file.add_constant("channel_mean_rest", scaling.mean - scaling.mean.astype(file.dtype))
    file.add_constant("channel_scale", 1 / scaling.deviation)
    body = [
        file.dialect.assign("nearly", f"{prefix}_raw(x, step, channel) - {mean}[channel]"),
        f"return nearly - {rest}[channel];",
    ]
    note = "One reading less its channel's mean, which is in two parts so that none is rounded off."
    file.add_function("centred", place, body, note, real)

    largest = min(LARGEST_VALUE, float(np.finfo(file.dtype).max) / _HEADROOM)
    most_steps = MOST_FLOAT32_STEPS if file.dtype == np.float32 else _MOST_FLOAT64_STEPS
    body = _render(file, _CHECK, largest=literal(largest), most_steps=most_steps)
    note = "Return the status of the series, and take the padding at its end off *steps."
    file.add_function("check", f"{series}, int *steps", body, note, "int")

    parameters = f"\n    {gap.name} *gap, {series}, int steps, int step, int channel"
    note = "The centred value for a missing reading: interpolated, or the nearest at either end."
    file.add_function("fill_gap", parameters, _render(file, _FILL_GAP), note, real)

    parameters = (
        f"\n    {file.state.name} *state, {series}, int steps, int stride, int block, int channel"
    )
    body = _render(file, _AVERAGE, limit=literal(LARGEST_INPUT))
    note = "The standardized mean of a block of `stride` steps. The last block may be shorter."
    file.add_function("average", parameters, body, note, real)


def _add_view(file: CFile, view: SeriesView, name: str, channels: int) -> tuple[str, CStruct]:
    """Add the function that computes one view's features. Return its name and its memory."""
    cell = add_pooled_cell(file, view.reservoir, view.pooling, name)
    memory, stride = f"&state->views.{name}", view.resampling.stride

    average = f"{file.prefix}_average(state, x, steps, {stride}, {{}}, channel)"
    read = [f"state->row[channel] = {average.format('block')};"]
    if view.resampling.differenced:
        read.append(f"state->row[channel] -= {average.format('block ? block - 1 : 0')};")
    step = [
        *for_each("channel", f"{file.prefix.upper()}_CHANNELS", read),
        f"{cell.step}({memory}, state->row);",
    ]
    if view.resampling.backwards:
        run = ["for (int block = blocks - 1; block >= 0; block--) {", *indent(step), "}"]
    else:
        run = for_each("block", "blocks", step)

    count = f"(steps - 1) / {stride} + 1" if stride > 1 else "steps"
    body = [f"const int blocks = {count};", f"{cell.reset}({memory});"]
    if view.reservoir.channels > channels:
        zero = ["state->row[k] = 0; /* a series has no residuals */"]
        body += for_each("k", view.reservoir.channels, zero, start=channels)
    root = [f"features[j] = {file.dialect.functions['sqrt']}(features[j]);"]
    body += [
        *run,
        f"{cell.finish}({memory}, blocks, features);",
        comment("The first pool is a share of the steps. Its root lets a rare event count more."),
        *for_each("j", view.reservoir.width, root),
    ]
    real = file.real
    parameters = f"{file.state.name} *state, const {real} *x, int steps, {real} *features"
    note = f"Pool {_describe(view.resampling)}."
    return file.add_function(f"run_{name}", parameters, body, note), cell.memory


def _describe(resampling: Resampling) -> str:
    """Return the words for a view in a comment."""
    what = "differences" if resampling.differenced else "values"
    direction = "backwards" if resampling.backwards else "forwards"
    return f"the neurons that read the {what} {direction}, at a stride of {resampling.stride}"


def _add_readout(file: CFile, readout: ClassReadout) -> None:
    """Add the functions that turn the features into probabilities."""
    scaling, real = readout.feature_scaling, file.real
    # The softmax ignores a shift of all logits, so the first class needs no weights.
    relative = readout.coefficients[:, 1:] - readout.coefficients[:, :1]
    coefficients = readout.inverse_temperature * relative
    gain = SOFT_CLIP_DEVIATIONS / len(scaling.mean) ** 0.5
    file.add_constant("feature_mean", scaling.mean)
    file.add_constant("feature_scale", 1 / (SOFT_CLIP_DEVIATIONS * scaling.deviation))
    file.add_constant("intercepts", coefficients[0])
    product = file.add_matrix("readout", gain * coefficients[1:].T, "k - 1", "features")

    note = "Turn the logits in y into probabilities, and return the status."
    file.add_function("softmax", f"{real} *y", _render(file, _SOFTMAX), note, "int")
    note = (
        "Standardize the features, clip them softly, write the probabilities, and return the\n"
        "status. Each logit is relative to that of the first class."
    )
    body = _render(file, _SCORE, product=product)
    file.add_function("score", f"{real} *features, {real} *y", body, note, "int")


def _add_interface(file: CFile, view_calls: list[str]) -> None:
    """Add the public functions. `view_calls` are the statements that compute the features."""
    prefix, upper, state = file.prefix, file.prefix.upper(), f"{file.state.name} *state"
    forget = ["state->gaps[channel].before = state->gaps[channel].after = 0;"]
    body = for_each("channel", f"{upper}_CHANNELS", forget)
    note = "Prepare the state. It carries nothing from one series to the next."
    init = file.add_function("init", state, body, note, public=True)

    stages = [f"{init}(state);", *view_calls, f"status = {prefix}_score(state->features, y);"]
    body = [
        f"int status = {prefix}_check(x, &steps);",
        f"if (status == {upper}_OK) {{",
        *indent(stages),
        "}",
        f"if (status != {upper}_OK) {{",
        *indent(for_each("k", f"{upper}_CLASSES", ["y[k] = NAN;"])),
        "}",
        "return status;",
    ]
    note = (
        "Write the probability of each class into y, for the series x of `steps` rows.\n"
        f"Returns {upper}_OK, or else another of the statuses above, with NaN in all of y."
    )
    parameters = f"{state}, const {file.real} *x, int steps, {file.real} *y"
    file.add_function("predict", parameters, body, note, "int", public=True)


def _warn_of_rounding(readings: np.ndarray, scaling: Scaling, dtype: np.dtype) -> None:
    """Warn if `dtype` is too coarse to pass the training readings (rows, channels) to the C."""
    with np.errstate(over="ignore"):
        errors = np.abs(readings.astype(dtype) - readings)
    rounding = np.fmax.reduce(errors, axis=0, initial=0) / scaling.deviation
    channel = int(rounding.argmax())
    if rounding[channel] > _MOST_ROUNDING:
        warn(
            f"{dtype} rounds the readings of channel {channel}, whose mean is "
            f"{scaling.mean[channel]:.3g}, by up to {rounding[channel]:.2g} standard deviations, "
            'so the exported probabilities may be off. Export with dtype="float64", or subtract a '
            "constant from the readings and fit again."
        )
