"""How weights are drawn: by the usual laws, by a cell's own, and again from data."""

import json
from pathlib import Path

import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.recurrence.reservoir import draw

# Written by the first release, with hidden=2 and random_state=7 on windows of (2, 2).
FIRST = json.loads((Path(__file__).parent / "first_weights.json").read_text())


def reservoir(architecture, hidden=70, seed=0):
    return draw(architecture.program(), prelm.Shape(window=2, inputs=2, hidden=hidden), seed)


def cell_with(law):
    class Mine(prelm.Architecture):
        def step(self, cell):
            return {"h": cell.constant("a", law) * cell.state("h") + cell.input("x")}

    return Mine()


@pytest.mark.parametrize("name", FIRST)
def test_a_seed_gives_the_weights_of_the_first_release(name):
    weights = reservoir(prelm.architecture(name, **FIRST[name]["options"]), 2, seed=7).weights
    assert weights.keys() == FIRST[name]["weights"].keys()
    for key, expected in FIRST[name]["weights"].items():
        # NumPy's cosine and power differ in the last bit from one processor to another.
        np.testing.assert_array_max_ulp(weights[key], np.array(expected), maxulp=4)


def test_a_law_draws_its_own_weight_and_moves_no_other():
    usual = reservoir(cell_with(None)).weights
    shaped = reservoir(cell_with(lambda random, shape: random.uniform(5, 6, shape))).weights
    assert ((shaped["a.b"] > 5) & (shaped["a.b"] < 6)).all()
    np.testing.assert_array_equal(shaped["x.W"], usual["x.W"])


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda random, shape: np.zeros(3), r"a.b must have the shape \(70,\)"),
        (lambda random, shape: np.full(shape, np.nan), "a.b must hold finite"),
        (lambda random, shape: 1 / 0, "a.b.*ZeroDivisionError"),
        (0.5, "no function of"),
    ],
)
def test_a_bad_law_is_named(law, words):
    with pytest.raises(prelm.InputError, match=words):
        reservoir(cell_with(law))


def test_redrawn_weights_leave_the_first_reservoir_as_it_was():
    first = reservoir(cell_with(None))
    before = first.weights["a.b"].copy()
    second = first.with_weights({"a.b": np.arange(70)})
    np.testing.assert_array_equal(second.weights["a.b"], np.arange(70.0))
    np.testing.assert_array_equal(first.weights["a.b"], before)
    with pytest.raises(prelm.InputError, match=r"no weight 'z\.b'"):
        first.with_weights({"z.b": before})


def test_the_echo_state_cell_has_the_radius_leak_and_gain_asked_for():
    weights = reservoir(prelm.architecture("esn", radius=1.2, leak=(0.1, 0.5), gain=3)).weights
    assert np.abs(np.linalg.eigvals(weights["h.U"])).max() == pytest.approx(1.2)
    assert 0.1 <= weights["leak.b"].min() < 0.12
    assert 0.45 < weights["leak.b"].max() <= 0.5
    assert 2.8 < np.abs(weights["h.W"]).max() * np.sqrt(2) <= 3


@pytest.mark.parametrize("options", [{"leak": 0}, {"leak": (0.5, 0.1)}, {"radius": -1}])
def test_impossible_echo_state_options_are_named(options):
    with pytest.raises(prelm.InputError, match=next(iter(options))):
        prelm.architecture("esn", **options)


def test_a_legendre_span_is_at_least_one_step():
    assert prelm.architecture("legendre", shortest=1).shortest == 1
    with pytest.raises(prelm.InputError, match="shortest must be a number of steps"):
        prelm.architecture("legendre", shortest=0.9)
