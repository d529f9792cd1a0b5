"""The kit fails cells that cannot learn, and passes those that are discontinuous or sensitive."""

import attrs
import pytest

import prelm_core as prelm
from prelm_core.testing import ConformanceError, check_architecture

REFERENCE = prelm.backend("reference")


def architecture(step):
    return type("Trial", (prelm.Architecture,), {"step": lambda self, cell: step(cell)})()


class Old(prelm.Backend):
    """A backend that declares no extra kind, and rounds its weights and inputs to its dtype."""

    def kernel(self, reservoir, dtype):
        weights = {name: w.astype(dtype).astype(float) for name, w in reservoir.weights.items()}
        run = REFERENCE.kernel(attrs.evolve(reservoir, weights=weights), dtype)
        return lambda windows: run(windows.astype(dtype)).astype(dtype)


class Rounding(Old):
    extra_kinds = REFERENCE.extra_kinds


def spiking(cell):
    v = 0.9 * cell.state("v") + cell.input("x") + cell.mix("r", cell.state("h"))
    spike = prelm.heaviside(v - 1)
    return {"h": spike, "v": v * (1 - spike)}


def slstm(cell):
    h = cell.state("h")
    i, f, z, o = (cell.input(name) + cell.scale(name, h) for name in "ifzo")
    m = prelm.maximum(f + cell.state("m"), i)
    write, keep = prelm.exp(i - m), prelm.exp(f + cell.state("m") - m)
    c, n = keep * cell.state("c") + write * prelm.tanh(z), keep * cell.state("n") + write
    return {"h": prelm.sigmoid(o) * c / n, "c": c, "n": n, "m": m}


def normalised(cell):
    drive = cell.input("x") + cell.mix("r", cell.state("h"))
    centred = drive - cell.mean(drive)
    return {"h": prelm.tanh(centred / prelm.sqrt(cell.mean(centred**2) + 1e-5))}


def products(cell):
    return {"h": cell.channel(0) * cell.channel(2)}


@pytest.mark.parametrize("step", [spiking, slstm, normalised, products])
def test_a_legitimate_cell_passes_in_spite_of_rounding(step):
    assert check_architecture(architecture(step), [Rounding()], examples=2) == []


def test_a_spike_that_rounding_decides_is_no_fault():
    def on_the_threshold(cell):
        x = cell.input("x")
        return {"h": prelm.heaviside(x + 1e-9 - x) + prelm.tanh(x)}

    class LosesTheDifference(Rounding):
        def kernel(self, reservoir, dtype):
            ops = [
                attrs.evolve(op, value=0) if op.value == 1e-9 else op
                for op in reservoir.program.ops
            ]
            program = attrs.evolve(reservoir.program, ops=tuple(ops))
            return super().kernel(attrs.evolve(reservoir, program=program), dtype)

    cell, backends = architecture(on_the_threshold), [LosesTheDifference()]
    check_architecture(cell, backends, examples=0, dtypes=["float32"])
    with pytest.raises(ConformanceError):
        check_architecture(cell, backends, examples=0, dtypes=["float64"])


def test_a_backend_that_lacks_a_kind_is_skipped_with_the_reason():
    (note,) = check_architecture(architecture(slstm), [Old()])
    assert "skipped" in note and "exp" in note and "div" in note


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda cell: {"h": cell.state("h") * prelm.tanh(cell.input("x"))}, "always 0"),
        (lambda cell: {"h": 0 * cell.input("x") + cell.constant("c")}, "whatever the input"),
        (lambda cell: {"h": prelm.tanh(cell.input("x") + 100)}, "whatever the input"),
        (lambda cell: {"h": prelm.log(cell.input("x"))}, "gives NaN"),
    ],
)
def test_a_cell_that_cannot_learn_fails(step, words):
    with pytest.raises(ConformanceError, match=words):
        check_architecture(architecture(step), [])


def test_the_command_is_limited_to_the_chosen_backends(command):
    done = command("check", "gru", "--backend", "reference", "--dtype", "float64", "--examples", 0)
    assert done.returncode == 0
    labels = [line.split("(")[0].split(None, 2)[2].strip() for line in done.stdout.splitlines()]
    assert labels == ["the cell by itself", "on reference"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["gru", "--dtype", "half"], "'float32' or 'float64'"),
        (["gru", "--architecture", "lstm"], "Limit it with --backend"),
        (["reference", "--architecture", "gruu"], "gru"),
    ],
)
def test_a_wrong_limit_is_refused(command, arguments, words):
    done = command("check", *arguments)
    assert done.returncode and words in done.stderr
