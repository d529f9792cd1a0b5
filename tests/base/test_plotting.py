import pytest

from prelm_core._base.plotting import plot_label


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("a" * 80, "a" * 80),
        ("a" * 81, "a" * 79 + "…"),
        ("two\nlines", "two lines"),
        ("_id", " _id"),
    ],
    ids=["fits", "long", "newline", "underscore"],
)
def test_a_label_is_one_short_line_that_a_legend_shows(text, label):
    assert plot_label(text) == label
