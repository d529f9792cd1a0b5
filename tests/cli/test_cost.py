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
