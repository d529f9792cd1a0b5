"""Learning rows with settings that are already fixed: in an update, or beyond the sample."""

import attrs

from ..engine.compute import Compute
from ..panel.panel import Panel
from .ensemble import Factors
from .model import Kept, Model, Part
from .notes import note_mending


@attrs.frozen(eq=False)
class Increment:
    """What some series add to a model. Increments of different series merge."""

    factors: dict[tuple[int, int], Factors]  # by target and group
    kept: Kept | None

    def merge(self, other: "Increment") -> "Increment":
        keys = {**self.factors, **other.factors}
        factors = {key: _merged(self.factors.get(key), other.factors.get(key)) for key in keys}
        both = self.kept and other.kept and self.kept.merge(other.kept)
        return Increment(factors, both or self.kept or other.kept)


def increment(model: Model, panel: Panel, compute: Compute) -> tuple[Increment, list[Part]]:
    """From the rows that end after what the model has seen of each series. Also those series."""
    stats, anew, forgetting = model.stats(panel), model.kept is None, model.options.forgetting
    parts = model.parts(panel, stats)
    note_mending(model, panel, parts, only_new=True)
    factors = {
        (part.target, part.group): model.ensemble(part).reduce(
            part.series, anew, forgetting, compute
        )
        for part in parts
    }
    return Increment(factors, model.keeping(panel, stats, parts)), parts


def updated(model: Model, new: Increment, kept: float) -> Model:
    """The rows learned so far keep the weight `kept`."""
    plans = []
    for target, plan in enumerate(model.plans):
        ensembles = [
            ensemble.updated(new.factors.get((target, group), {}), kept)
            for group, ensemble in enumerate(plan.ensembles)
        ]
        plans.append(attrs.evolve(plan, ensembles=tuple(ensembles)))
    series = Increment({}, model.kept).merge(Increment({}, new.kept)).kept
    return attrs.evolve(model, plans=tuple(plans), kept=series)


def _merged(one: Factors | None, other: Factors | None) -> Factors:
    if one and other:
        return {number: factor.merge(other[number]) for number, factor in one.items()}
    return one or other or {}
