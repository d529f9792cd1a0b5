"""Systems to identify: measured rigs under their published protocols, and generated plants."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy.signal import butter, lfilter

from prelm_core.experiments.generators import (
    integrate,
    lorenz_rates,
    mackey_glass_series,
    narma_series,
)

from .datasets import rmse

Record = tuple[np.ndarray, np.ndarray]  # inputs and outputs, each (T, channels)
Simulate = Callable[[Any, np.ndarray], np.ndarray]  # as `SystemModel.simulate`


@attrs.frozen(eq=False)
class Driven:
    """Scored by the RMSE of a free run on each test record, times `unit`."""

    name: str
    training: list[Record]
    tests: list[Record]
    known: int = 50
    unit: float | None = None  # None: in deviations of the test outputs
    squared: bool = False

    def scores(self, simulate: Simulate) -> list[float]:
        scores = []
        for u, y in self.tests:
            unit = self.unit or 1 / y[self.known :].std(axis=0)
            run = simulate(u, y[: self.known])
            error = rmse(unit * run[self.known :], unit * y[self.known :])
            scores.append(error**2 if self.squared else error)
        return scores


@attrs.frozen(eq=False)
class Chaotic:
    """No input. Runs start at even distances in `later`, which follows the training rows."""

    name: str
    training: list[Record]
    later: np.ndarray
    starts: int
    steps: int
    score: Callable[[np.ndarray, np.ndarray], float]  # of errors (starts, steps, D) and `later`
    known: int = 200

    def scores(self, simulate: Simulate) -> list[float]:
        length = self.known + self.steps
        firsts = np.linspace(0, len(self.later) - length, self.starts).astype(int)
        true = self.later[firsts[:, None] + np.arange(length)]
        runs = np.array([simulate(length, each[: self.known]) for each in true])
        return [self.score((runs - true)[:, self.known :], self.later)]


def rigs(folder: Path) -> list[Driven]:
    def record(file: str, u: str, y: str, rows: slice = slice(None)) -> Record:
        frame = pd.read_csv(folder / f"sysid/{file}.csv")[rows]
        return frame[[u]].to_numpy(), frame[[y]].to_numpy()

    def split(file: str, u: str, y: str, *edges: int) -> tuple[list[Record], list[Record]]:
        return [record(file, u, y, slice(*edges[:2]))], [record(file, u, y, slice(*edges[1:]))]

    circuit = split("wiener_hammerstein", "u", "y", 5200, 105_200, 184_000)
    emps = [record("emps_train", "u", "y")], [record("emps_test", "u", "y")]
    low, high = (split("ced", f"u1{k}", f"z1{k}", 0, 400, 500) for k in (1, 2))
    tanks = [record("cascaded_tanks", "uEst", "yEst")], [record("cascaded_tanks", "uVal", "yVal")]
    box = split("silverbox", "V1", "V2", 40_650, 105_712, 127_400)
    return [
        Driven("Wiener-Hammerstein, mV", *circuit, unit=1e3),
        Driven("EMPS, mm", *emps, known=20, unit=1e3),
        Driven("coupled drives, two tests", low[0] + high[0], low[1] + high[1], known=10, unit=1),
        Driven("cascaded tanks, V", *tanks, unit=1),
        Driven("Silverbox, mV", *box, unit=1e3),
    ]


def narma(order: int) -> Driven:
    """Atiya and Parlos's system of order 10, or Schrauwen's of order 30."""

    def record(length: int, seed: int) -> Record:
        u, y = narma_series(order, length, seed)
        return u[:, None], y[:, None]

    name = f"NARMA-{order}, NMSE"
    return Driven(name, [record(5000, 1)], [record(2200, 2)], known=200, squared=True)


def mackey_glass() -> Chaotic:
    y = mackey_glass_series(9000)[:, None]

    def at_the_last_step(errors: np.ndarray, true: np.ndarray) -> float:
        return rmse(errors[:, -1], 0) / true.std()

    name = "Mackey-Glass, NRMSE at step 84"
    return Chaotic(name, [_undriven(y[:3000])], y[3000:], 20, 84, at_the_last_step)


def lorenz() -> Chaotic:
    return _flow("Lorenz", lorenz_rates, step=0.02, exponent=0.9056)


def roessler() -> Chaotic:
    def rates(s: np.ndarray, _: np.ndarray) -> np.ndarray:
        x, y, z = s
        return np.array([-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)])

    return _flow("Rössler", rates, step=0.2, exponent=0.0714)


def bouc_wen() -> Driven:
    """A mass on a spring with hysteresis, with the constants of Noël and Schoukens's benchmark."""

    def rates(s: np.ndarray, force: np.ndarray) -> np.ndarray:
        x, v, z = s
        slip = 1e3 * (0.8 * abs(v) * z - 1.1 * v * abs(z))
        return np.array([v, (force[0] - 10 * v - 5e4 * x - z) / 2, 5e4 * v - slip])

    def record(length: int, seed: int, noise: float) -> Record:
        u = 50 * _band_limited((length, 1), 0.4, seed)
        return u, _noisy(integrate(rates, np.zeros(3), u, 1 / 750)[:, :1], noise, seed)

    return Driven("Bouc-Wen hysteresis, NRMSE", [record(16_000, 1, 0.01)], [record(4000, 2, 0)])


def masses() -> Driven:
    """Three masses in a chain, damped by 1 to 2%. The first spring hardens."""
    springs = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1.5]])

    def rates(s: np.ndarray, force: np.ndarray) -> np.ndarray:
        x, v = s[:3], s[3:]
        pull = springs @ (x + 0.015 * v) + 0.01 * v + [0.1 * x[0] ** 3 - force[0], 0, 0]
        return np.concatenate([v, -pull])

    def record(length: int, seed: int, noise: float) -> Record:
        u = 0.3 * _band_limited((length, 1), 0.4, seed)
        return u, _noisy(integrate(rates, np.zeros(6), u, 0.4)[:, :3], noise, seed)

    name = "three lightly damped masses, NRMSE"
    return Driven(name, [record(16_000, 1, 0.01)], [record(4000, 2, 0)])


def generated() -> list[Driven | Chaotic]:
    return [narma(10), narma(30), bouc_wen(), masses(), mackey_glass(), lorenz(), roessler()]


def _flow(name: str, rates: Callable[..., np.ndarray], step: float, exponent: float) -> Chaotic:
    def valid_time(errors: np.ndarray, true: np.ndarray) -> float:
        radius = np.sqrt(true.var(axis=0).sum())
        valid = np.minimum.accumulate(np.linalg.norm(errors, axis=2) <= 0.4 * radius, axis=1)
        return float(valid.sum(axis=1).mean() * step * exponent)

    y = integrate(rates, np.ones(3), np.empty((18_000, 0)), step)[1000:]
    label = f"{name}, valid Lyapunov times"
    return Chaotic(label, [_undriven(y[:5000])], y[5000:], 10, 2500, valid_time)


def _undriven(y: np.ndarray) -> Record:
    return np.empty((len(y), 0)), y


def _band_limited(shape: tuple[int, int], band: float, seed: int) -> np.ndarray:
    noise = lfilter(*butter(6, band), np.random.default_rng(seed).normal(size=shape), axis=0)
    return noise / noise.std()


def _noisy(y: np.ndarray, share: float, seed: int) -> np.ndarray:
    return y + share * y.std(axis=0) * np.random.default_rng([seed, 1]).normal(size=y.shape)
