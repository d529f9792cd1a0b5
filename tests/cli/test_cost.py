def rows(text):
    return {line.split()[0]: line.split()[1:] for line in text.splitlines()}


def test_elman_beside_the_papers_formulas(command):
    table = rows(command("cost", "elman", "--window", 10, "--inputs", 2, "--hidden", 16).stdout)
    lags = sum(range(10))
    assert float(table["reads"][0]) == 10 * (2 * 2 + 1) + 2 * lags
    assert int(table["FLOPs"][0]) == 10 * (2 * 2 + 2) + 2 * lags
    assert float(table["reads"][2]) == int(table["FLOPs"][2]) == 10 * (2 * 2 + 10 + 2)
    assert table["writes"] == ["11", "1", "10", "10"]
