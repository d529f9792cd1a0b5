"""`python -m benchmarks.systems [DATA]` writes the tables of docs/systems.md."""

import functools
import itertools
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from reservoirpy.nodes import Reservoir, Ridge

import prelm_core as prelm

from . import plants
from .echo_states import EchoStates, tuned
from .pages import hardware, publish, table
from .timing import figure, race

PAGE = "systems.md"
SEEDS = (0, 1, 2)
PUBLISHED = {
    "Wiener-Hammerstein": "GRU 3.97; SUBNET 0.241",
    "EMPS": "linear 5.53; dynoNet 2.64",
    "coupled drives": "0.096, 0.074",
    "cascaded tanks": "GRU 0.396; best black box 0.33",
    "Silverbox": "GRU 1.49",
    "Mackey-Glass": "6.3e-5",
    "Lorenz": "over 30",
}
Plant = plants.Driven | plants.Chaotic


def fitted(plant: Plant, **options: Any) -> prelm.SystemModel:
    u, y = map(list, zip(*plant.training))
    return prelm.SystemModel(**options).fit(u if u[0].size else None, y)


def text(scores: np.ndarray) -> str:
    return ", ".join(f"{each:.1e}" if each < 1e-3 else figure(each) for each in scores)


def ours(plant: Plant) -> tuple[list[str], float]:
    """The median, the worst seed and the linear model; and the seconds of a fit."""
    start = time.perf_counter()
    models = [fitted(plant, random_state=seed) for seed in SEEDS]
    seconds = (time.perf_counter() - start) / len(SEEDS)
    scores = np.array([plant.scores(each.simulate) for each in models])
    worst = scores.min(axis=0) if "Lyapunov" in plant.name else scores.max(axis=0)
    linear = np.array(plant.scores(fitted(plant, hidden=0).simulate))
    return list(map(text, [np.median(scores, axis=0), worst, linear])), seconds


def theirs(plant: Plant) -> tuple[str, float]:
    """With no input, whether a run is stable depends on the draw, so each seed has its search."""
    searches, start = SEEDS if isinstance(plant, plants.Chaotic) else SEEDS[:1], time.perf_counter()
    found = [tuned(plant.training, plant.known, seed) for seed in searches]
    seconds, scores = (time.perf_counter() - start) / len(searches), []
    for seed, (settings, ridge) in zip(SEEDS, itertools.cycle(found)):
        peer = EchoStates.drawn(plant.training, settings, seed)
        scores.append(
            plant.scores(peer.fit(peer.rows(plant.training, plant.known), ridge).simulate)
        )
    return text(np.median(scores, axis=0)), seconds


def accuracy(all_plants: list[Plant]) -> None:
    rows = []
    for plant in all_plants:
        (scores, our_seconds), (peer, their_seconds) = ours(plant), theirs(plant)
        others = PUBLISHED.get(plant.name.split(",")[0], "")
        rows.append([plant.name, *scores, peer, others, f"{our_seconds:.0f}; {their_seconds:.0f}"])
        print(rows[-1], flush=True)
    header = ["free run", "ours", "worst seed", "`hidden=0`", "reservoirpy", "published"]
    publish(PAGE, "accuracy", table([*header, "seconds: ours; its search"], rows))


def speed(neurons: int = 200, steps: int = 20_000) -> None:
    """One network in a closed loop. reservoirpy is also timed with no feedback, its quickest."""
    plant = plants.narma(10)
    ((u, y),) = plant.training
    inputs = np.resize(u, (steps, 1))
    model = fitted(plant, hidden=neurons, members=1, window=12, threads=1)
    reservoir, readout = Reservoir(neurons, seed=0), Ridge(ridge=1e-6)
    readout.fit(reservoir.run(np.hstack([np.roll(y, 1), u])), y)
    open_loop = (Reservoir(neurons, seed=0) >> Ridge(ridge=1e-6)).fit(u, y)

    def closed_loop() -> None:
        output = y[0]
        for each in inputs:
            output = readout.step(reservoir.step(np.append(output, each)))

    def one_by_one() -> None:
        state = model.simulate(u[:50], y[:50], return_state=True)[1]
        for each in inputs[: steps // 10]:
            state = model.simulate(each, state=state, return_state=True)[1]

    rivals = {
        ("ours", steps): functools.partial(model.simulate, inputs, y[:50]),
        ("ours, called for each step", steps // 10): one_by_one,
        ("reservoirpy, with feedback", steps): closed_loop,
        ("reservoirpy, with no feedback", steps): functools.partial(open_loop.run, inputs),
    }
    rows = [[name, timing.text(1e-6 * count)] for (name, count), timing in race(rivals).items()]
    lines = table([f"a network of {neurons} neurons", "µs a step"], rows)
    publish(PAGE, "speed", f"{lines}\n\n{hardware('reservoirpy')}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", prelm.DataWarning)
    speed()
    accuracy([*(plants.rigs(Path(sys.argv[1])) if sys.argv[1:] else []), *plants.generated()])
