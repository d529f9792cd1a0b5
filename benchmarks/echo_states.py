"""reservoirpy's echo-state network as a system model, tuned by free runs on held-out rows."""

import warnings

import attrs
import numpy as np
from reservoirpy.nodes import Reservoir, Ridge

from prelm_core.readout.scaling import Moments, Scaling

from .datasets import rmse
from .plants import Record

_CHOICES = {
    "sr": (0.01, 0.1, 0.3, 0.6, 0.8, 0.9, 0.99, 1.2),
    "lr": (0.01, 0.03, 0.1, 0.3, 0.6, 1.0),
    "input_scaling": (0.01, 0.03, 0.1, 0.3, 1.0, 3.0),
    "bias": (0.1, 0.3, 1.0),
    "units": (100, 300, 600),
    "feedback": (False, True),
}
_RIDGES = (1e-12, 1e-9, 1e-6, 1e-3, 1.0)
_RANDOM_TRIALS, _TRIALS = 24, 48  # the later ones change two settings of the best
_SEARCH_ROWS = 10_000
_HELD_OUT = 0.25
_MOST_STEPS = 1000  # of a held-out run
_UNDRIVEN_STEPS = 100


@attrs.define(eq=False)
class EchoStates:
    """The readout sees the states and what drives them: the inputs, and perhaps the outputs."""

    settings: dict[str, float]
    scalings: tuple[Scaling, Scaling]
    reservoir: Reservoir
    readout: Ridge | None = None

    @classmethod
    def drawn(cls, records: list[Record], settings: dict[str, float], seed: int) -> "EchoStates":
        u, y = map(np.vstack, zip(*records))
        scalings = (
            Moments.of(u).scaling() if u.size else Scaling.identity(0),
            Moments.of(y).scaling(),
        )
        options = {name: settings[name] for name in ("sr", "lr", "input_scaling")}
        bias = settings["bias"] * np.random.default_rng(seed).uniform(-1, 1, int(settings["units"]))
        reservoir = Reservoir(len(bias), bias=bias, input_connectivity=1.0, seed=seed, **options)
        return cls(settings, scalings, reservoir)

    def rows(self, records: list[Record], washout: int) -> tuple[np.ndarray, np.ndarray]:
        """What the readout sees, and what it is to give."""
        parts = []
        for u, y in records:
            outputs = self.scalings[1].apply(y)
            drives = self._drives(self.scalings[0].apply(u), outputs)
            parts.append((np.hstack([self._states(drives), drives])[washout:], outputs[washout:]))
        seen, wanted = map(np.vstack, zip(*parts))
        return seen, wanted

    def fit(self, rows: tuple[np.ndarray, np.ndarray], ridge: float) -> "EchoStates":
        with warnings.catch_warnings(action="ignore"):  # tiny ridges are ill-conditioned
            self.readout = Ridge(ridge=ridge).fit(*rows)
        return self

    def simulate(self, u: np.ndarray | int, y0: np.ndarray) -> np.ndarray:
        assert self.readout
        inputs = np.empty((u, 0)) if isinstance(u, int) else self.scalings[0].apply(u)
        y = np.zeros((len(inputs), y0.shape[1]))
        y[: len(y0)] = self.scalings[1].apply(y0)
        drives = self._drives(inputs, y)
        if self.settings["feedback"]:
            self._states(drives[: len(y0)])
            for t in range(len(y0), len(y)):
                drive = np.append(y[t - 1], inputs[t])
                y[t] = self.readout.step(np.append(self.reservoir.step(drive), drive)).clip(-50, 50)
        else:
            y = self.readout.run(np.hstack([self._states(drives), drives]))
        return y * self.scalings[1].deviation + self.scalings[1].mean

    def _drives(self, u: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.hstack([np.vstack([y[:1], y[:-1]]), u]) if self.settings["feedback"] else u

    def _states(self, drives: np.ndarray) -> np.ndarray:
        if self.reservoir.initialized:
            self.reservoir.reset()
        return self.reservoir.run(drives)


def tuned(records: list[Record], known: int, seed: int) -> tuple[dict[str, float], float]:
    """The settings and the ridge that run best on the last rows of each record."""
    random, driven = np.random.default_rng(seed), bool(records[0][0].size)
    recent = [(u[-_SEARCH_ROWS:], y[-_SEARCH_ROWS:]) for u, y in records]
    cut = int((1 - _HELD_OUT) * len(recent[0][1]))
    early = [(u[:cut], y[:cut]) for u, y in recent]
    steps = _MOST_STEPS if driven else _UNDRIVEN_STEPS
    starts = [cut] if driven else range(cut, len(recent[0][1]) - steps, 4 * steps)
    late = [(u[t - known : t + steps], y[t - known : t + steps]) for u, y in recent for t in starts]

    def error(model: EchoStates) -> float:
        runs = [(model.simulate(u if driven else len(u), y[:known]), y) for u, y in late]
        return float(np.mean([np.log(rmse(run[known:], y[known:])) for run, y in runs]))

    best: tuple[float, dict[str, float], float] = (np.inf, {}, 0.0)
    for trial in range(_TRIALS):
        names = list(_CHOICES) if trial < _RANDOM_TRIALS else random.choice(list(_CHOICES), 2)
        settings = best[1] | {str(name): random.choice(_CHOICES[name]).item() for name in names}
        settings["feedback"] = settings["feedback"] or not driven
        model = EchoStates.drawn(early, settings, seed)
        rows = model.rows(early, known)
        for ridge in _RIDGES:
            try:
                score = error(model.fit(rows, ridge))
            except np.linalg.LinAlgError:
                continue
            best = (score, settings, ridge) if score < best[0] else best
    return best[1:]
