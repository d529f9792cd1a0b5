"""The leaky echo-state network."""

import attrs

from prelm_core import Architecture, Cell, States, hookimpl, tanh

from .laws import leaks, sparse_rotation, uniform
from .options import as_leak, check_leak, check_size

_BIAS = 0.3  # enough to make tanh uneven, and too little to saturate it


@attrs.frozen
class Esn(Architecture):
    """h[t] = (1 − a) h[t−1] + a tanh(W x[t] + b + U h[t−1])

    `radius` is U's spectral radius, and `gain` the size of W. `leak` is a, or a range (low, high)
    from which each neuron draws its own.
    """

    name = "esn"
    radius: float = attrs.field(default=0.9, validator=check_size)
    leak: float | tuple[float, float] = attrs.field(
        default=0.3, converter=as_leak, validator=check_leak
    )
    gain: float = attrs.field(default=1.0, validator=check_size)

    def step(self, cell: Cell) -> States:
        h = cell.state("h")
        a = cell.constant("leak", leaks(self.leak))
        drive = cell.input("h", uniform(self.gain), uniform(_BIAS))
        echo = cell.mix("h", h, sparse_rotation(self.radius))
        return {"h": (1 - a) * h + a * tanh(drive + echo)}


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Esn]
