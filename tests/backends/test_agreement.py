import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prelm_core as prelm

VARIANTS = [
    *((name, {}) for name in prelm.architectures()),
    ("lstm", {"recurrence": "dense"}),
    ("gru", {"recurrence": "dense"}),
    ("elman", {"lags": 2, "activation": "sin"}),
]


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-4), ("float64", 1e-10)])
@pytest.mark.parametrize(("name", "options"), VARIANTS)
@given(
    shape=st.tuples(st.sampled_from([1, 15, 33, 65]), st.integers(1, 9), st.integers(1, 3)),
    hidden=st.integers(1, 11),
)
def test_cpu_agrees_with_reference(name, options, dtype, tolerance, shape, hidden):
    X = np.random.default_rng(shape).normal(size=shape)
    model = prelm.RecurrentELM(prelm.architecture(name, **options), "cpu", hidden, dtype=dtype)
    H = model.fit(X, X[:, 0, 0]).transform(X)
    np.testing.assert_allclose(
        H, model.set_params(backend="reference").transform(X), atol=tolerance
    )
