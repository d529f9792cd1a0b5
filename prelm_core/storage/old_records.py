"""The schema of the current format: each record, its keys, and the class that holds it in memory.

Classes and attributes may be renamed freely, by changing the right-hand sides here. A change to a
record's name or keys is a new format, which needs a migration and files under tests/storage.
docs/model-files.md says what each key means.
"""

from importlib import import_module

import attrs


@attrs.frozen
class Record:
    module: str
    holder: str
    keys: str  # separated by spaces; `key=attribute` where the two differ

    @property
    def cls(self) -> type:
        return getattr(import_module(f"prelm_core.{self.module}"), self.holder)

    @property
    def attributes(self) -> dict[str, str]:
        """By key."""
        pairs = (each.split("=") for each in self.keys.split())
        return {pair[0]: pair[-1] for pair in pairs}


SHARED = {
    "program": Record("recurrence.program", "Program", "ops updates outputs"),
    "operation": Record("recurrence.program", "Op", "kind args name lags value"),
    "shape": Record("recurrence.reservoir", "Shape", "window inputs hidden feedback"),
    "reservoir": Record("recurrence.reservoir", "Reservoir", "program shape weights"),
    "pooling": Record("recurrence.pooling", "Pooling", "pools thresholds"),
    "scaling": Record("readout.scaling", "Scaling", "mean deviation"),
    "features": Record(
        "engine.features", "WindowFeatures", "reservoir scaling direct side first_stage pooling"
    ),
    "factor": Record("readout.factor", "Factor", "triangle"),
    "rows": Record("panel.ragged", "Ragged", "values offsets"),
}

FORECASTER = {
    "forecaster": Record(
        "forecasting.model",
        "Model",
        "options columns=schema clock targets=plans series=kept static open_holidays",
    ),
    "options": Record(
        "forecasting.options",
        "Options",
        "horizon window hidden layers ridge seasons log calendar scale members forgetting seed "
        "robust holidays",
    ),
    "columns": Record(
        "reading.schema",
        "Schema",
        "targets time id exog past missing freq dayfirst decimal separator encoding sheet "
        "categories static weight aggregate layout table parts",
    ),
    "clock": Record(
        "panel.clock", "Clock", "unit period origin slots zone local day business time_of_day"
    ),
    "series": Record("forecasting.model", "Kept", "panel stats"),
    "panel": Record("panel.panel", "Panel", "ids times rows observed lengths static"),
    "times": Record("panel.panel", "Timeline", "clock shifts starts"),
    "stats": Record(
        "forecasting.prepare.stats",
        "Stats",
        "present mean step input_mean input_deviation nonnegative group sample_key static slopes",
    ),
    "target": Record("forecasting.model", "Plan", "seasons centres ensembles mending"),
    "mending": Record(
        "forecasting.mend.mending", "Mending", "seasons robust holidays wall_clock closing peers"
    ),
    "peers": Record("forecasting.mend.peers", "Peers", "profiles"),
    "holidays": Record("forecasting.prepare.holidays", "Holidays", "place names"),
    "demand": Record("forecasting.distribution.demand", "Demand", "preparation coefficients"),
    "reversion": Record("forecasting.members.reversion", "Reversion", "preparation shares"),
    "residuals": Record(
        "forecasting.distribution.residuals", "Residuals", "sample_keys times forecasts actual"
    ),
    "ensemble": Record(
        "forecasting.ensemble",
        "Ensemble",
        "members weights errors sampling smoothing distribution demand reversion residuals",
    ),
    "sampling": Record("forecasting.members.folds", "Sampling", "reach warm_up stride"),
    "preparation": Record(
        "forecasting.prepare.preparation", "Preparation", "log scale effects seasons"
    ),
    "effects": Record(
        "forecasting.prepare.effects",
        "Effects",
        "bent inputs slopes days holidays holiday_slopes lag log variances",
    ),
    "smoothing": Record("forecasting.inputs.states", "Smoothing", "preparation seasons reservoir"),
    "history network": Record(
        "forecasting.members.history",
        "HistoryNetwork",
        "architecture hidden lookback preparation gating penalties fitted pairs_for_an_origin "
        "weight typical_miss factor coefficients",
    ),
    "gating": Record("forecasting.inputs.gated", "Gating", "reach harmonics gates static"),
    "gates": Record(
        "forecasting.inputs.gates", "Gates", "kind_mean weights biases mean directions"
    ),
    "window network": Record(
        "forecasting.members.window",
        "WindowNetwork",
        "architecture design features drifts ridge factor coefficients",
    ),
    "design": Record(
        "forecasting.inputs.windows",
        "WindowDesign",
        "reach window steps bins preparation decays centring harmonics input_lags inputs_ahead "
        "recurrent_inputs direct_gain sees_level statics",
    ),
    "centring": Record(
        "forecasting.inputs.centring",
        "Centring",
        "anchor relative miss typical_miss window_size level_size lowest_level highest_level",
    ),
    "last value": Record("forecasting.members.last_value", "LastValue", "reach"),
    "quantiles": Record(
        "forecasting.distribution.quantiles", "Quantiles", "reach spread shapes mean ceiling"
    ),
    "ceiling": Record("forecasting.distribution.spread", "Ceiling", "spreads scale"),
    "spread": Record("forecasting.distribution.spread", "Spread", "kind_mean coefficients"),
    "conformal bands": Record(
        "forecasting.distribution.conformal", "ConformalBands", "lag memory scores count"
    ),
}

ALL = SHARED | FORECASTER
