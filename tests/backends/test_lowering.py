"""What `prelm_core.lowering` promises to the authors of code generators."""

import prelm_core as prelm
from prelm_core import Op, Program
from prelm_core.lowering import Phase, phases


def test_a_step_in_which_neurons_are_independent_is_one_phase_that_stores_nothing():
    program = prelm.architecture("lstm").program()
    assert phases(program) == [Phase(tuple(range(len(program.ops))), recalled=(), kept=())]


def test_a_phase_stores_only_what_a_later_one_reads():
    ops = (Op("input", name="x"), Op("tanh", (0,)), Op("sin", (1,)), Op("mix", (2,), "m"))
    program = Program((*ops, Op("add", (0, 3))), (("h", 4),))
    assert phases(program) == [
        Phase(ops=(0, 1, 2), recalled=(), kept=(0, 2)),
        Phase(ops=(3, 4), recalled=(0,), kept=()),
    ]
