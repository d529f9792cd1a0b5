import numpy as np
import pytest
import scipy.sparse

import prelm_core as prelm


def ring(random, size):
    return scipy.sparse.csr_array(np.roll(np.eye(size[0]), 1, axis=0))


class Ring(prelm.Architecture):
    def step(self, cell):
        total = cell.mix("h", cell.state("h"), ring) + cell.channel(1)
        return {"h": prelm.exp(total) / cell.mean(total)}


@pytest.fixture
def ring_cell(monkeypatch):
    """Makes "ring" the name of `Ring`, as if a plugin had registered it."""
    from prelm_core.plugin import registry

    named = registry.named
    monkeypatch.setattr(
        registry,
        "named",
        lambda kind, name, options: Ring() if name == "ring" else named(kind, name, options),
    )


def rows(text):
    return {line.split()[0]: line.split()[1:] for line in text.splitlines() if line}


def test_elman_beside_the_papers_formulas(command):
    table = rows(command("cost", "elman", "--window", 10, "--inputs", 2, "--hidden", 16).stdout)
    lags = sum(range(10))
    assert float(table["reads"][0]) == 10 * (2 * 2 + 1) + 2 * lags
    assert int(table["FLOPs"][0]) == 10 * (2 * 2 + 2) + 2 * lags
    assert float(table["reads"][2]) == int(table["FLOPs"][2]) == 10 * (2 * 2 + 10 + 2)
    assert table["writes"] == ["11", "1", "10", "10"]


def test_a_step_along_a_series(command):
    table = rows(command("cost", "elman:lags=3", "--inputs", 2, "--pooling", "last").stdout)
    weights, bias, slot = 2 + 3, 1, 1
    assert float(table["carried"][0]) == 2 * weights + bias + slot
    assert table["carried"][2:] == ["2", "1", str(2 * weights + 2), "3"]
    assert table["pooled"][2:4] == ["1", "0"]
    assert int(table["closed"][-2]) == 2 * weights + 2 + 2


def test_a_sparse_matrix_counts_by_its_stored_weights(command, ring_cell):
    table = rows(command("cost", "ring", "--window", 10, "--inputs", 2, "--hidden", 1000).stdout)
    product, add, exp, mean, divide = 2, 1, 1, 1, 1
    step = product + add + exp + mean + divide
    assert table["FLOPs"] == [str(10 * step)] * 2
    assert int(table["carried"][-2]) == step
    row_bounds, term, channel = 2, 3, 1
    assert float(table["reads"][1]) == 10 * (row_bounds + term + channel)


@pytest.mark.parametrize("name", ["cost", "kernel"])
def test_a_channel_beyond_the_inputs_is_an_error(name, command, ring_cell):
    result = command(name, "ring")
    assert result.returncode != 0
    assert "input channel 1" in result.stderr


@pytest.mark.parametrize("backend", ["cuda-basic", "cuda-tiled"])
def test_the_printed_kernel_is_the_sparse_one_that_would_run(backend, command, ring_cell):
    source = command("kernel", "ring", "--inputs", 2, "--backend", backend).stdout
    compile(source, "printed", "exec")
    assert "def sparse_product(" in source
    assert "def exp(" in source
