"""A robust ridge fit, whose ridges are chosen by holding out each block of time in turn."""

import functools

import attrs
import numpy as np

from ...readout.ridge import Ridge

BLOCKS = 5  # of time. Readout k is fitted without block k, and readout BLOCKS to all rows.
MOST_ROWS = 20_000  # that a readout is fitted to

# A ridge is 10 to the power of half an exponent, for each row.
_FIRST_EXPONENTS, _LEAST_EXPONENT, _MOST_EXPONENT = (-4, -4), -9, 4
_MOVES = ((1, 1), (-1, -1), (0, 2), (0, -1), (-2, 0), (1, 0))  # of the link's and the neurons'
_FIRST_FIT_ROWS = 5000  # the first fit only finds the large errors, so a few rows will do
_LEAST_ERROR = 1e-3  # added to the error below which all rows count alike
_LEAST_RIDGE = 1e-6  # which rounding in float32 asks for

Exponents = tuple[int, int]


@attrs.frozen(eq=False)
class BlockedRows:
    """The rows [direct link | neurons | target] that a readout is fitted to."""

    table: np.ndarray  # (rows, columns + 1)
    links: int  # how many columns the direct link has
    weights: np.ndarray  # (rows,)
    blocks: np.ndarray  # (rows,): the block of time of each

    def thinned(self, most: int) -> "BlockedRows":
        """Return at most so many of the rows, drawn at random but always the same."""
        rows = np.sort(np.random.default_rng(0).permutation(len(self.table))[:most])
        return BlockedRows(self.table[rows], self.links, self.weights[rows], self.blocks[rows])

    def grams(self) -> list[np.ndarray]:
        """Return the weighted Gram matrix of each block, with weights that sum to 1 over all."""
        roots = np.sqrt(self.weights / self.weights.sum()).astype(self.table.dtype)
        grams = []
        for block in range(BLOCKS):
            own = self.blocks == block
            part = self.table[own]
            part *= roots[own, None]
            grams.append((part.T @ part).astype(np.float64))
        return grams

    def held_out_errors(self, readouts: np.ndarray) -> np.ndarray:
        """Return each row's absolute error under the readout that leaves out its block."""
        with_target = np.vstack([readouts, -np.ones(readouts.shape[1])])
        residuals = self.table @ with_target.astype(self.table.dtype)
        return np.abs(residuals[np.arange(len(residuals)), self.blocks])


@attrs.frozen
class RidgeChoice:
    """What is settled about the ridges before the data speaks."""

    fixed: float | None = None  # the user's
    floor: float = 0.0  # added to the direct link's
    neuron_shrinkage: float = 1.0  # what the neurons' ridge and floor are multiplied by

    def penalties(self, exponents: Exponents, rows: BlockedRows) -> np.ndarray:
        """Return the penalty of each column."""
        ridges = (10 ** (np.array(exponents) / 2) + self.floor) * [1, self.neuron_shrinkage]
        if self.fixed is not None:
            ridges[:] = max(self.fixed, _LEAST_RIDGE)
        return np.repeat(ridges, [rows.links, rows.table.shape[1] - 1 - rows.links])


@attrs.frozen(eq=False)
class BlockedFit:
    """The readouts of one fit, and what is needed to add rows to it."""

    readouts: np.ndarray  # (columns, BLOCKS + 1)
    penalties: np.ndarray  # (columns,), for each unit of weight
    gram: np.ndarray  # of all rows, with weights that sum to 1
    total_weight: float  # what those weights were divided by
    typical_error: float


def fit_readouts(rows: BlockedRows, choice: RidgeChoice) -> BlockedFit:
    """Fit by ridge regression, and take one Huber step towards the median."""
    some = rows.thinned(_FIRST_FIT_ROWS)
    exponents, readouts = _search_ridges(some.grams(), some, choice, _FIRST_EXPONENTS)
    errors = rows.held_out_errors(readouts)
    typical_error = float(np.median(errors)) + _LEAST_ERROR
    rows = attrs.evolve(rows, weights=rows.weights * huber_weights(errors, typical_error))
    grams = rows.grams()
    exponents, readouts = _search_ridges(grams, rows, choice, exponents)
    penalties, total = choice.penalties(exponents, rows), np.sum(grams, axis=0)
    readouts = np.column_stack([readouts, solve_gram(total, penalties)])
    return BlockedFit(readouts, penalties, total, float(rows.weights.sum()), typical_error)


def huber_weights(errors: np.ndarray, typical_error: float) -> np.ndarray:
    """Return the weights under which squared errors beyond the typical one count by their size."""
    return typical_error / np.maximum(errors, typical_error)


def solve_gram(gram: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Return the ridge solution, (columns,), for the Gram matrix of the rows [x | y]."""
    return Ridge.from_gram(gram[:-1, :-1], penalties).solve(gram[:-1, -1])


def _search_ridges(
    grams: list[np.ndarray], rows: BlockedRows, choice: RidgeChoice, start: Exponents
) -> tuple[Exponents, np.ndarray]:
    """Move the two ridges from `start` for as long as that lowers the held-out squared error.

    Returns their exponents, and the readouts without each block, (columns, BLOCKS).
    """
    total = np.sum(grams, axis=0)
    others = [total - gram for gram in grams]

    @functools.cache
    def fit(exponents: Exponents) -> tuple[float, np.ndarray]:
        penalties = choice.penalties(exponents, rows)
        readouts = [solve_gram(gram, penalties) for gram in others]
        with_target = [np.append(readout, -1) for readout in readouts]
        loss = sum(each @ gram @ each for each, gram in zip(with_target, grams))
        return loss, np.column_stack(readouts)

    best = start
    for move in _MOVES if choice.fixed is None else ():
        while True:
            link, neurons = np.add(best, move).clip(_LEAST_EXPONENT, _MOST_EXPONENT).tolist()
            if fit((link, neurons))[0] >= fit(best)[0]:
                break
            best = link, neurons
    return best, fit(best)[1]
