"""A gallery of backends, each with one mistake of a kernel's author, which the kit must find."""

import re

import attrs
import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.recurrence import interpreter
from prelm_core.testing import ConformanceError, check_backend
from prelm_core.testing.conformance import backend_checks

REFERENCE = prelm.backend("reference")
SIZES, DOMAIN = "at the edges of tiles", "on small and large inputs"
CALLS, OPERATIONS = "with repeated calls, layouts and threads", "with every operation"
EXTRA = "with its extra kinds"
GALLERY = []


class Faulty(prelm.Backend):
    """The reference, but that `wrap(right, reservoir, dtype)` replaces one kind of kernel."""

    extra_kinds = REFERENCE.extra_kinds

    def __init__(self, method, wrap):
        self.method, self.wrap = method, wrap

    def make(self, method, reservoir, dtype):
        right = getattr(REFERENCE, method)(reservoir, dtype)
        return self.wrap(right, reservoir, dtype) if method == self.method else right

    def kernel(self, reservoir, dtype):
        return self.make("kernel", reservoir, dtype)

    def series_kernel(self, reservoir, dtype):
        return self.make("series_kernel", reservoir, dtype)

    def loop_kernel(self, reservoir, dtype):
        return self.make("loop_kernel", reservoir, dtype)


def fault(method, check, words="", **large):
    """Add a fault, with the check that finds it and the sizes of the shrunk case that exceed 3."""

    def add(wrap):
        marks = [pytest.mark.whole] if check == SIZES else []
        backend = Faulty(method, wrap)
        GALLERY.append(pytest.param(backend, check, words, large, id=wrap.__name__, marks=marks))
        return wrap

    return add


def with_ops(reservoir, change):
    ops = tuple(change(op) for op in reservoir.program.ops)
    return attrs.evolve(reservoir, program=attrs.evolve(reservoir.program, ops=ops))


@fault("kernel", SIZES, hidden=129)
def wrong_beyond_128_neurons(right, reservoir, dtype):
    return lambda windows: (
        right(windows)
        * (np.arange(reservoir.width) < 128 * reservoir.width // reservoir.shape.hidden)
    )


@fault("kernel", SIZES, window=129)
def keeps_only_128_steps(right, reservoir, dtype):
    return lambda windows: right(windows[:, -128:])


@fault("kernel", SIZES, count=64)
def drops_a_full_last_tile(right, reservoir, dtype):
    return lambda windows: right(windows) * (len(windows) % 64 > 0)


@fault("kernel", SIZES, count=2049)
def wraps_at_2048_rows(right, reservoir, dtype):
    return lambda windows: right(windows[np.arange(len(windows)) % 2048])


@fault("kernel", SIZES, inputs=101)
def reads_only_100_inputs(right, reservoir, dtype):
    return lambda windows: right(
        windows * (np.arange(windows.shape[2]) != 100) if reservoir.shape.inputs > 100 else windows
    )


@fault("series_kernel", SIZES, count=129)
def runs_only_128_series(right, reservoir, dtype):
    def run(segments, out):
        slots = segments.slots.copy()
        slots[segments.stops[:128][-1] :] = -1
        return right(attrs.evolve(segments, slots=slots), out)

    return run


@fault("loop_kernel", SIZES, window=257)
def restarts_a_loop_after_256_steps(right, reservoir, dtype):
    def run(loop):
        outputs, memory = right(loop)
        return outputs[:, np.arange(loop.steps) % 256], memory

    return run


@fault("kernel", CALLS, "Fortran order")
def assumes_c_order(right, reservoir, dtype):
    return lambda windows: right(windows.ravel("K").reshape(windows.shape))


@fault("kernel", CALLS, "read-only")
def needs_a_writable_input(right, reservoir, dtype):
    return lambda windows: right(np.multiply(windows, 1, out=windows))


@fault("kernel", CALLS, "sliding")
def mistakes_overlap_for_a_broadcast(right, reservoir, dtype):
    return lambda x: right(
        x[[0] * len(x)]
        if x.strides[0] == x.strides[1] and x.shape[1] > 1 and not x.flags.writeable
        else x
    )


@fault("kernel", OPERATIONS, "changed the windows")
def clears_its_input(right, reservoir, dtype):
    return lambda windows: (right(windows), windows.fill(0))[0]


@fault("kernel", OPERATIONS, "changed the reservoir's weight")
def changes_a_weight(right, reservoir, dtype):
    return lambda windows: (right(windows), reservoir.weights["a.b"].fill(0))[0]


@fault("kernel", CALLS, "overwrote")
def returns_its_buffer(right, reservoir, dtype):
    buffers = {}

    def run(windows):
        out = buffers.setdefault(len(windows), np.empty((len(windows), reservoir.width)))
        out[:] = right(windows)
        return out

    return run


@fault("kernel", CALLS, "concurrent")
def shares_scratch_between_threads(right, reservoir, dtype):
    scratch = [None]

    def run(windows):
        scratch[0] = right(windows)
        return scratch[0].copy()

    return run


@fault("kernel", CALLS, "share")
def shares_weights_between_kernels(right, reservoir, dtype, latest={}):  # noqa: B006
    latest[reservoir.program, reservoir.shape] = right
    return lambda windows: latest[reservoir.program, reservoir.shape](windows)


@fault("series_kernel", CALLS, "concurrent")
def writes_all_of_out_back(right, reservoir, dtype):
    def run(segments, out):
        copy = out.copy()
        memory = right(segments, copy)
        out[:] = copy
        return memory

    return run


@fault("series_kernel", OPERATIONS, "H of the series")
def writes_nothing_if_whole(right, reservoir, dtype):
    return lambda segments, out: right(segments, out.copy() if segments.whole else out)


@fault("series_kernel", OPERATIONS, "where 7 is expected")
def takes_minus_one_for_the_last_row(right, reservoir, dtype):
    return lambda given, out: right(
        attrs.evolve(given, slots=given.slots % max(len(out), 1)) if len(out) else given, out
    )


@fault("series_kernel", OPERATIONS, "changed the memory")
def updates_the_memory_in_place(right, reservoir, dtype):
    def run(segments, out):
        for name, past in right(segments, out).items():
            segments.memory[name][:] = past
        return segments.memory

    return run


@fault("loop_kernel", CALLS, "the loop")
def uses_one_readout_for_all_runs(right, reservoir, dtype):
    return lambda loop: right(attrs.evolve(loop, readouts=loop.readouts[[0] * len(loop.readouts)]))


@fault("loop_kernel", CALLS, "the loop")
def takes_limits_to_be_symmetric(right, reservoir, dtype):
    return lambda loop: right(attrs.evolve(loop, limits=np.outer([-1, 1], loop.limits[1])))


@fault("kernel", OPERATIONS)
def rounds_constants_to_float32(right, reservoir, dtype):
    rounded = with_ops(reservoir, lambda op: attrs.evolve(op, value=np.float32(op.value)))
    return REFERENCE.kernel(rounded, dtype)


@fault("series_kernel", CALLS, "memory")
def keeps_its_memory_in_float32(right, reservoir, dtype):
    return lambda *given: {name: past.astype("f4") for name, past in right(*given).items()}


@fault("kernel", EXTRA, hidden=4)
def repeats_a_row_in_place_of_an_empty_one(right, reservoir, dtype):
    weights = dict(reservoir.weights)
    for op in reservoir.program.ops:
        if op.kind == "sparse_mix" and reservoir.shape.hidden >= 4:
            dense = weights[op.weights[0]].toarray()
            dense[~dense.any(axis=1)] = dense[np.abs(dense).sum(axis=1).argmax()]
            weights[op.weights[0]] = dense
    return REFERENCE.kernel(attrs.evolve(reservoir, weights=weights), dtype)


def wrong_function(kind, name, function):
    def wrap(right, reservoir, dtype):
        def run(windows):
            with pytest.MonkeyPatch.context() as patch:
                patch.setitem(interpreter._POINTWISE, kind, function)
                return right(windows)

        return run

    wrap.__name__ = name
    fault("kernel", DOMAIN, kind)(wrap)


wrong_function("tanh", "tanh_overflows", lambda x: (np.exp(2 * x) - 1) / (np.exp(2 * x) + 1))
wrong_function("sigmoid", "sigmoid_overflows", lambda x: np.exp(x) / (1 + np.exp(x)))
wrong_function("softplus", "softplus_overflows", lambda x: np.log1p(np.exp(x)))
wrong_function("exp", "exp_is_clipped", lambda x: np.exp(x.clip(-30, 30)))
wrong_function("log", "log_adds_an_epsilon", lambda x: np.log(x + 1e-15))
wrong_function("sqrt", "sqrt_of_zero_is_nan", lambda x: x / np.sqrt(x))
wrong_function("above", "zero_counts_as_above", lambda x: np.heaviside(x, 1.0))


@pytest.mark.parametrize(("backend", "label", "words", "large"), GALLERY)
def test_a_fault_is_found_and_shrunk(backend, label, words, large):
    (check,) = (each for each in backend_checks(backend, [], 0, 0) if each.label == label)
    with pytest.raises(ConformanceError) as caught:
        check.run()
    assert re.search(words, str(caught.value))
    for name in ("count", "hidden", "window", "inputs"):
        assert getattr(caught.value.case, name) <= large.get(name, 3)


@pytest.mark.whole
def test_the_gallery_backend_passes_without_a_fault():
    assert check_backend(Faulty("kernel", lambda right, reservoir, dtype: right)) == []
