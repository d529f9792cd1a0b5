"""A cell to compare with `esn`: docs/compare-a-cell.md goes through the study."""

import attrs
import numpy as np

from prelm_core import Architecture, Cell, States, tanh


def draw_antisymmetric(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Draw U = −Uᵀ, whose eigenvalues are imaginary and reach about ±i."""
    matrix = random.normal(size=shape)
    return (matrix - matrix.T) / np.sqrt(8 * shape[0])


@attrs.frozen
class Antisymmetric(Architecture):
    """h[t] = h[t−1] + rate (tanh(gain (W x[t] + b) + U h[t−1]) − damping h[t−1])"""

    name = "antisymmetric"
    rate: float = 0.5
    damping: float = 1.0
    gain: float = 1.0

    def step(self, cell: Cell) -> States:
        h = cell.state("h")
        drive = tanh(self.gain * cell.input("h") + cell.mix("h", h, draw_antisymmetric))
        return {"h": h + self.rate * (drive - self.damping * h)}
