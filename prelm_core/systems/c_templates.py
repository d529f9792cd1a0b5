"""The C functions that exported systems share. They do what `ensemble` does, a step at a time.

`${net}` and `${NET}` stand for the file's prefix. `export` defines the constants and the state.
"""

import attrs


@attrs.frozen
class CTemplate:
    """A C function, whose texts are templates for `string.Template`."""

    name: str
    parameters: str
    note: str
    body: str = ""
    returns: str = "void"


_STATE = "${net}_state *state"
_U = "const ${net}_real *u"
_MEASURED = "const ${net}_real *measured"
_Y = "${net}_real *y"

DESCRIPTION = """
    A model of a dynamical system, fitted by PR-ELM. Inputs and outputs are in the units of the
    fit, and one call is one sampling period.

        ${net}_state state;
        ${net}_init(&state);
        ${net}_observe(&state, u, measured);        for each step whose outputs were measured
        int status = ${net}_step(&state, u, y);     for each step whose outputs are wanted

    Call one of the two in a step, not both. u may be NULL if ${NET}_INPUTS is 0.
    Both return 0 if all is well, and otherwise a sum of the status flags below.
"""

STATUS_FLAGS = {
    "out_of_range": "an input is far outside the fitted range, so y is a guess",
    "member_diverged": "some members have diverged, and y comes from the others",
    "diverged": "all members have diverged, and y cannot be trusted",
    "not_finite": "an argument is NaN or infinite, and the state is unchanged",
}

# The inputs.

CHECK_INPUTS = CTemplate(
    "check_inputs",
    _U,
    "Return the status flags of the inputs.",
    """
    int status = 0;
    for (int k = 0; k < ${NET}_INPUTS; k++) {
        if (!isfinite(u[k]))
            return ${NET}_NOT_FINITE;
        if (u[k] < ${net}_input_low[k] || u[k] > ${net}_input_high[k])
            status = ${NET}_OUT_OF_RANGE;
    }
    return status;
    """,
    returns="int",
)
DELAY = CTemplate(
    "delay",
    "${net}_real *value, ${net}_real *ring, int steps, int *oldest, int first",
    "Swap a value for that of so many steps ago. The first one stands for all before it.",
    """
    if (first) {
        for (int k = 0; k < steps; k++)
            ring[k] = *value;
        *oldest = 0;
    }
    const ${net}_real delayed = ring[*oldest];
    ring[*oldest] = *value;
    *oldest = (*oldest + 1) % steps;
    *value = delayed;
    """,
)
READ_INPUTS = CTemplate(
    "read_inputs",
    f"{_STATE}, {_U}",
    "Set the inputs that the members read at this step.",
    """
    for (int k = 0; k < ${NET}_INPUTS; k++)
        state->inputs[k] = (u[k] - ${net}_input_mean[k]) / ${net}_input_deviation[k];
    """,
)
_NO_INPUTS = "This system has no inputs."
CHECK_NO_INPUTS = attrs.evolve(CHECK_INPUTS, note=_NO_INPUTS, body="(void)u;\nreturn 0;")
READ_NO_INPUTS = attrs.evolve(READ_INPUTS, note=_NO_INPUTS, body="(void)state;\n(void)u;")

# The members.

PUSH = CTemplate(
    "push",
    "${net}_real *chain, int stages, ${net}_real pole, ${net}_real value, int first",
    """
    Move a Laguerre chain by a step. Stage 0 is the signal, stage 1 its low-pass, and each later
    one an all-pass of the one before. A signal is taken to have stood still at its first value.
    """,
    """
    if (first) {
        for (int k = 0; k < stages; k++)
            chain[k] = value;
        return;
    }
    ${net}_real earlier = chain[0]; /* stage k - 1, before this step */
    chain[0] = value;
    for (int k = 1; k < stages; k++) {
        const ${net}_real old = chain[k];
        chain[k] = earlier + pole * (old - (k == 1 ? earlier : chain[k - 1]));
        earlier = old;
    }
    """,
)
LIMIT = CTemplate(
    "limit",
    _STATE,
    "Hold the members' outputs within the limits. One that meets a limit, or is NaN, has diverged.",
    """
    for (int m = 0; m < ${NET}_MEMBERS; m++) {
        for (int k = 0; k < ${NET}_OUTPUTS; k++) {
            ${net}_real *y = &state->runs[m * ${NET}_OUTPUTS + k];
            if (!(*y > ${net}_output_low[k] && *y < ${net}_output_high[k])) {
                *y = *y < 0 ? ${net}_output_low[k] : ${net}_output_high[k];
                state->diverged[m] = 1;
            }
        }
    }
    """,
)
ADVANCE = CTemplate(
    "advance", f"{_STATE}, int first", "Advance each member by a step, or take its first."
)

# Their average.

DIVERGENCE = CTemplate(
    "divergence",
    f"const {_STATE}",
    "Return the status flags of the members.",
    """
    int status = 0, count = 0;
    for (int m = 0; m < ${NET}_MEMBERS; m++) {
        count += state->diverged[m] > 0;
        if (state->diverged[m] > 0 && ${net}_shares[m] > 0)
            status = ${NET}_MEMBER_DIVERGED;
    }
    return count == ${NET}_MEMBERS ? ${NET}_DIVERGED : status;
    """,
    returns="int",
)
INSERT = CTemplate(
    "insert",
    "${net}_real *sorted, int count, ${net}_real value",
    "Insert a value among so many sorted ones.",
    """
    for (; count > 0 && sorted[count - 1] > value; count--)
        sorted[count] = sorted[count - 1];
    sorted[count] = value;
    """,
)
MEDIAN = CTemplate(
    "median",
    "const ${net}_real *sorted, int count",
    "Return the median of so many sorted values.",
    "return (sorted[(count - 1) / 2] + sorted[count / 2]) / 2;",
    returns="${net}_real",
)
AVERAGE = CTemplate(
    "average",
    f"{_STATE}, int k",
    """
    Return the weighted mean of the members' output k, each clipped to a margin about their median.
    A member that has diverged counts as the others' median, unless all have diverged.
    """,
    """
    const int keep_all = ${net}_divergence(state) == ${NET}_DIVERGED;
    const ${net}_real *runs = state->runs + k;
    int count = 0;
    for (int m = 0; m < ${NET}_MEMBERS; m++)
        if (keep_all || state->diverged[m] < 1)
            ${net}_insert(state->sorted, count++, runs[m * ${NET}_OUTPUTS]);
    const ${net}_real median = ${net}_median(state->sorted, count);

    count = 0;
    for (int m = 0; m < ${NET}_MEMBERS; m++)
        if (keep_all || state->diverged[m] < 1)
            ${net}_insert(state->sorted, count++, ${fabs}(runs[m * ${NET}_OUTPUTS] - median));
    const ${net}_real spread = ${net}_median(state->sorted, count);
    const ${net}_real largest_error = ${largest_error}; /* of a member's held-out runs */
    const ${net}_real margin = ${deviations} * (spread > largest_error ? spread : largest_error);

    ${net}_real sum = 0;
    for (int m = 0; m < ${NET}_MEMBERS; m++) {
        ${net}_real y = keep_all || state->diverged[m] < 1 ? runs[m * ${NET}_OUTPUTS] : median;
        if (y < median - margin)
            y = median - margin;
        if (y > median + margin)
            y = median + margin;
        sum += ${net}_shares[m] * y;
    }
    return sum;
    """,
    returns="${net}_real",
)
AVERAGE_OF_ONE = attrs.evolve(
    AVERAGE, note="Return output k of the only member.", body="return state->runs[k];"
)

# The outputs. `PLAIN` and `INTEGRATING` define the same functions.

FEED = CTemplate(
    "feed",
    f"{_STATE}, int k, ${{net}}_real value",
    "Make a value the latest output k of every member.",
    """
    const ${net}_real standardized = (value - ${net}_output_mean[k]) / ${net}_output_deviation[k];
    for (int m = 0; m < ${NET}_MEMBERS; m++)
        state->runs[m * ${NET}_OUTPUTS + k] = standardized;
    """,
)
_FOLLOW = CTemplate(
    "follow",
    f"{_STATE}, {_U}, {_MEASURED}",
    "Advance by a step, and put the measured outputs in place of the members' own.",
    """
    const int first = state->steps == 0;
    if (first) /* the first outputs stand for those before them */
        for (int k = 0; k < ${NET}_OUTPUTS; k++)
            ${net}_feed(state, k, measured[k]);
    ${net}_read_inputs(state, u);
    ${net}_advance(state, first);
    for (int k = 0; k < ${NET}_OUTPUTS; k++)
        ${net}_feed(state, k, measured[k]);
    """,
)
_WRITE_OUTPUTS = CTemplate(
    "write_outputs",
    f"{_STATE}, {_Y}",
    "Write the members' average, in the units of the fit.",
    """
    for (int k = 0; k < ${NET}_OUTPUTS; k++)
        y[k] = ${net}_average(state, k) * ${net}_output_deviation[k] + ${net}_output_mean[k];
    """,
)
PLAIN = (_FOLLOW, _WRITE_OUTPUTS)

_START_INTEGRATING = CTemplate(
    "start",
    f"{_STATE}, {_MEASURED}",
    "Take the first step, whose outputs are `level`. Integrators change from there to `measured`.",
    """
    ${net}_real y[${NET}_OUTPUTS];
    for (int k = 0; k < ${NET}_OUTPUTS; k++) {
        y[k] = ${net}_integrates[k] > 0 ? measured[k] - state->level[k] : state->level[k];
        ${net}_feed(state, k, y[k]);
    }
    ${net}_advance(state, 1);
    for (int k = 0; k < ${NET}_OUTPUTS; k++)
        ${net}_feed(state, k, y[k]);
    """,
)
_FOLLOW_INTEGRATING = attrs.evolve(
    _FOLLOW,
    body="""
    if (state->steps == 0) {
        for (int k = 0; k < ${NET}_OUTPUTS; k++)
            state->level[k] = measured[k];
        state->measured = 1;
        ${net}_read_inputs(state, u);
        ${net}_start(state, measured);
        return;
    }
    if (state->steps == 1) /* the first change was not known, so the second stands for it */
        ${net}_start(state, measured);
    ${net}_read_inputs(state, u);
    ${net}_advance(state, 0);
    for (int k = 0; k < ${NET}_OUTPUTS; k++) {
        if (${net}_integrates[k] < 1)
            ${net}_feed(state, k, measured[k]);
        else if (state->measured) /* a jump from a simulated level is an error, not a change */
            ${net}_feed(state, k, measured[k] - state->level[k]);
        state->level[k] = measured[k];
    }
    state->measured = 1;
    """,
)
_WRITE_INTEGRATING = attrs.evolve(
    _WRITE_OUTPUTS,
    note="Write the members' average, in the units of the fit. For an integrator it is a change.",
    body="""
    for (int k = 0; k < ${NET}_OUTPUTS; k++) {
        y[k] = ${net}_average(state, k) * ${net}_output_deviation[k] + ${net}_output_mean[k];
        if (${net}_integrates[k] > 0)
            y[k] = state->level[k] + (y[k] - ${net}_drift[k]);
        state->level[k] = y[k];
    }
    state->measured = 0;
    """,
)
INTEGRATING = (_START_INTEGRATING, _FOLLOW_INTEGRATING, _WRITE_INTEGRATING)

# The public functions.

INIT = CTemplate("init", _STATE, "Start a run.", "state->steps = 0;")
OBSERVE = CTemplate(
    "observe",
    f"{_STATE}, {_U}, {_MEASURED}",
    """
    Advance by a step with the inputs u, whose outputs were measured, and return the status.

    Call it for the known outputs at the start of a run, or later to correct the run. Members that
    had diverged then count again. An integrator goes on from the measured level, and takes its
    rate from measurements only where two are in a row.
    """,
    """
    const int status = ${net}_check_inputs(u);
    if (status == ${NET}_NOT_FINITE)
        return status;
    for (int k = 0; k < ${NET}_OUTPUTS; k++)
        if (!isfinite(measured[k]))
            return ${NET}_NOT_FINITE;
    ${net}_follow(state, u, measured);
    for (int m = 0; m < ${NET}_MEMBERS; m++)
        state->diverged[m] = 0;
    state->steps = state->steps == 0 ? 1 : 2;
    return status;
    """,
    returns="int",
)
STEP = CTemplate(
    "step",
    f"{_STATE}, {_U}, {_Y}",
    """
    Run free for a step with the inputs u, write the outputs into y, and return the status.
    With ${NET}_NOT_FINITE, y is NaN.

    If nothing was observed first, the run starts from the rest that suits u: it observes the
    outputs' means in the fit, and runs free for ${NET}_SETTLING_STEPS steps with u held. So that
    call takes that much longer. An integrator is observed at 0, and stays there meanwhile.
    """,
    """
    const int status = ${net}_check_inputs(u);
    if (status == ${NET}_NOT_FINITE) {
        for (int k = 0; k < ${NET}_OUTPUTS; k++)
            y[k] = NAN;
        return status;
    }
    int steps = 1;
    if (state->steps == 0) {
        ${net}_observe(state, u, ${net}_first_guess);
        steps += ${NET}_SETTLING_STEPS;
    }
    state->steps = 2;
    for (; steps > 0; steps--) {
        ${net}_read_inputs(state, u);
        ${net}_advance(state, 0);
    }
    ${net}_write_outputs(state, y);
    return status | ${net}_divergence(state);
    """,
    returns="int",
)
