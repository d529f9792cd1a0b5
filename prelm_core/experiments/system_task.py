"""The task of an experiment that identifies a system, and scores its free runs."""

import time

import attrs
import numpy as np

from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..systems.model import SystemModel
from ..systems.tables import MeasuredTable
from .sections import SystemConfig
from .splits import Part, SplitSeries, measured_errors, score_errors

# Steps of a free run of a system with no input. A chaotic one soon parts from any model.
_UNDRIVEN_HORIZON = 100


@attrs.frozen(eq=False)
class SystemTask:
    """Records whose training part is fitted to, and whose later parts are simulated."""

    baseline_name = "linear system"
    series: SplitSeries

    @property
    def result_columns(self) -> tuple[str, ...]:
        """The names of a run's results."""
        return (*self.series.error_columns, "fit_seconds")

    def run(
        self, config: SystemConfig, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one SystemModel, and return its results by column."""
        options = attrs.asdict(config, filter=attrs.filters.exclude("horizon", "known"))
        model = SystemModel(
            architecture=architecture, backend=backend, random_state=seed, **options
        )
        return self._fit_and_score(model, config)

    def run_baseline(self, config: SystemConfig) -> dict[str, float]:
        """Fit and score a SystemModel with no neurons, which makes all its own choices."""
        return self._fit_and_score(SystemModel(hidden=0), config)

    def _fit_and_score(self, model: SystemModel, config: SystemConfig) -> dict[str, float]:
        series = self.series
        training = series.training.of(series.panel.rows)
        start = time.perf_counter()
        MeasuredTable(series.schema.targets, series.panel.ids, training).fit(model)
        fit_seconds = time.perf_counter() - start

        errors = {
            name: measured_errors(*self._simulate(model, part, config), name)
            for name, part in series.held_out.items()
        }
        return score_errors(errors) | {"fit_seconds": fit_seconds}

    def _simulate(
        self, model: SystemModel, part: Part, config: SystemConfig
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the free runs over a part and the measured outputs, both (steps, outputs).

        Each run starts from the outputs just before it, and is left out if the last is missing.
        """
        series, measured = self.series, self.series.measured_targets()
        horizon = config.horizon or (None if series.has_inputs else _UNDRIVEN_HORIZON)
        no_steps = np.empty((0, series.target_count))
        simulated, actual = [no_steps], [no_steps]
        for record, (first, stop) in enumerate(zip(part.firsts, part.stops)):
            y, u = np.hsplit(series.panel.rows[record], [series.target_count])
            is_missing = np.isnan(y).any(axis=1)
            steps = horizon or max(stop - first, 1)
            for origin in range(first, stop, steps):
                after_last_gap = np.flatnonzero(is_missing[:origin]).max(initial=-1) + 1
                begin, end = max(origin - config.known, after_last_gap), min(origin + steps, stop)
                if begin == origin or np.isnan(measured[record][origin - 1]).any():
                    continue  # a filled value may come from a later one
                inputs = u[begin:end] if series.has_inputs else int(end - begin)
                outputs = model.simulate(inputs, y[begin:origin]).reshape(end - begin, -1)
                simulated.append(outputs[origin - begin :])
                actual.append(measured[record][origin:end])
        return np.vstack(simulated), np.vstack(actual)
