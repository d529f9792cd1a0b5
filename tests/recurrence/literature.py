"""Five cells from the literature, each about as short as its equations."""

import itertools

import attrs
import numpy as np

from prelm_core import Architecture, exp, heaviside, log, maximum, sigmoid, softplus, sqrt, tanh


def uniform(low, high):
    return lambda random, shape: random.uniform(low, high, shape)


class SLstm(Architecture):
    """The sLSTM of Beck et al. (2024): exponential gates, a normaliser n and a stabiliser m."""

    def step(self, cell):
        h, c, n, m = map(cell.state, "hcnm")
        z, i, f, o = (cell.input(gate) + cell.scale(gate, h) for gate in "zifo")
        log_f = log(sigmoid(f))
        m_new = maximum(log_f + m, i)
        i, f = exp(i - m_new), exp(log_f + m - m_new)
        c, n = f * c + i * tanh(z), f * n + i
        return {"h": sigmoid(o) * c / n, "c": c, "n": n, "m": m_new}


class LayerNormalised(Architecture):
    """The layer-normalised recurrent network of Ba, Kiros and Hinton (2016)."""

    def step(self, cell):
        a = cell.input("a") + cell.mix("a", cell.state("h"))
        centred = a - cell.mean(a)
        normalised = centred / sqrt(cell.mean(centred**2) + 1e-2)
        gain = cell.constant("gain", uniform(0.2, 0.6))
        return {"h": tanh(gain * normalised + cell.constant("shift"))}


class Selective(Architecture):
    """A selective state-space cell, as in Mamba (Gu and Dao 2023). H has its output and state."""

    output_states = ("h", "s")

    def step(self, cell):
        delta = softplus(cell.input("delta"))
        decay = exp(-delta * cell.constant("rate", uniform(0.1, 2)))
        s = decay * cell.state("s") + delta * cell.input("B") * cell.channel(0)
        return {"h": cell.input("C") * s, "s": s}


class Spiking(Architecture):
    """Leaky integrate-and-fire neurons that reset. H is a trace of their spikes."""

    def step(self, cell):
        fired = cell.state("spike")
        v = 0.9 * cell.state("v") * (1 - fired) + cell.input("v") + cell.mix("v", fired)
        spike = heaviside(v - 1)
        return {"h": 0.8 * cell.state("h") + spike, "v": v, "spike": spike}


@attrs.frozen
class NextGeneration(Architecture):
    """Next-generation reservoir computing (Gauthier et al. 2021), with two taps.

    Each neuron is one monomial, of degree 1 or 2, in x[t] and x[t−1].
    """

    inputs: int = 1

    def step(self, cell):
        now = {f"x{k}": cell.channel(k) for k in range(self.inputs)}
        taps = [1, *now.values(), *map(cell.state, now)]
        pairs = np.array([*itertools.combinations_with_replacement(range(len(taps)), 2)][1:])

        def picks(side, tap):
            return lambda random, shape: np.resize(pairs[:, side] == tap, shape)

        def factor(side):
            return sum(
                cell.constant(f"p{side}_{i}", picks(side, i)) * x for i, x in enumerate(taps)
            )

        return {"h": factor(0) * factor(1), **now}
