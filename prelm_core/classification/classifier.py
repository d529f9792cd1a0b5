"""Classifier, the scikit-learn estimator that labels whole series."""

import functools
import os
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .._base.errors import InputError, check_integer, warns_once
from ..engine.compute import Compute
from ..estimators.options import MOST_HIDDEN, MOST_LAYERS, Seed, check_ridge, check_seed
from ..estimators.scikit_learn import NotFitted
from ..panel.ragged import Ragged
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..recurrence.program import Program
from ..recurrence.stacking import stack
from ..storage.model_file import save_model
from ..storage.records import RecordReader, optional
from .features import PooledFeatures, draw_features
from .inputs import (
    SeriesLike,
    SeriesSource,
    check_labels,
    check_sample_weight,
    encode_labels,
    find_classes,
    weigh_classes,
)
from .training import FittedClassifier, add_batch, predict_logits, solve_readout, start_training
from .training_set import MOST_SERIES_FOR_DUAL, TrainingBatch, TrainingSet

if TYPE_CHECKING:
    from .tables import LabelledLayout

# The default neurons in a layer. A factor gets fewer, as its cost grows with their square.
_HIDDEN_FOR_DUAL = 768
_HIDDEN_FOR_FACTOR = 512


class Classifier(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClassifierMixin, BaseEstimator):
    """Labels whole series by random recurrent neurons, pooled over time, and a ridge.

    X is (n, T), (n, T, S), or a list of series (T,) or (T, S) of unequal lengths. NaN at a series'
    end is padding, and elsewhere a missing value. For a Dask array X, results are lazy too.

    Parameters
    ----------
    architecture : the recurrent cell, as a plugin's name or an object.
    backend : what runs the cell, as a plugin's name, an object, or "auto".
    hidden : neurons in a layer, shared out among four resolutions. Each gives four features. By
        default 768; or 512 for more than 3,000 series, or if the first call is `partial_fit`.
    layers : stacked layers. The readout sees all of them.
    ridge : the penalty for each series, or "auto" for the one with the least leave-one-out error.
    class_weight : "balanced", which gives all classes the same total weight; or a dictionary with
        a weight for some labels. The others have the weight 1.
    dtype : "float32" or "float64", the precision of the features.
    threads : the most threads to use. By default there is one for each core.
    random_state : the seed of the random weights. None or a generator gives new ones at each fit.

    Attributes
    ----------
    classes_ : the labels, in the order of the columns of `predict_proba`.
    ridge_ : the ridge that was used.
    """

    def __init__(
        self,
        architecture: str | Architecture = "legendre",
        backend: str | Backend = "auto",
        hidden: int | None = None,
        layers: int = 1,
        ridge: float | str = "auto",
        class_weight: str | Mapping[Hashable, float] | None = None,
        dtype: str = "float32",
        threads: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.architecture = architecture
        self.backend = backend
        self.hidden = hidden
        self.layers = layers
        self.ridge = ridge
        self.class_weight = class_weight
        self.dtype = dtype
        self.threads = threads
        self.random_state = random_state

    @warns_once
    def fit(
        self, X: SeriesLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "Classifier":
        """Fit the model to labelled series, in place of any earlier fit.

        Parameters
        ----------
        X : n series, as (n, T), (n, T, S), or a list of series of unequal lengths.
        y : their labels, (n,), of any type but fractions.
        sample_weight : a weight of at least 0 for each series, (n,). By default each has 1.

        Returns
        -------
        The fitted model.
        """
        program, compute = self._program(), self._compute()
        batch, classes = self._check_first_batch(X, y, sample_weight, classes=None)
        sample = batch.read_sample()
        hidden = _HIDDEN_FOR_DUAL if len(batch) <= MOST_SERIES_FOR_DUAL else _HIDDEN_FOR_FACTOR
        features = self._draw_features(program, sample, compute, default_hidden=hidden)
        ridge = check_ridge(self.ridge)
        unsolved = start_training(features, len(classes), ridge, batch, sample, compute)
        fit = solve_readout(unsolved, compute)
        self._remember_columns(X, batch.source, sample)
        self._set_fit(fit, classes)
        return self

    @warns_once
    def partial_fit(
        self,
        X: SeriesLike,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "Classifier":
        """Add a batch of labelled series to the fit. The ridge is solved when it is next needed.

        The first batch fixes the neurons and their thresholds, so it should be typical.

        Parameters
        ----------
        X : n series, as (n, T), (n, T, S), or a list of series of unequal lengths.
        y : their labels, (n,).
        classes : all labels that any batch will have. Only the first call reads it, and takes the
            labels in y by default.
        sample_weight : a weight of at least 0 for each series, (n,). By default each has 1.

        Returns
        -------
        The fitted model.
        """
        if isinstance(self.class_weight, str):
            raise InputError("partial_fit cannot balance the classes. Give class_weight as a dict.")
        if self.__sklearn_is_fitted__():
            source = self._check_series(X)
            labels = check_labels(y, len(source))
            batch = self._weigh_series(source, labels, sample_weight, self.classes_)
            self._fit: FittedClassifier = add_batch(self._fit, batch, self._compute())
            return self

        program, compute = self._program(), self._compute()
        batch, classes = self._check_first_batch(X, y, sample_weight, classes)
        sample = batch.read_sample()
        features = self._draw_features(program, sample, compute, default_hidden=_HIDDEN_FOR_FACTOR)
        ridge = check_ridge(self.ridge)
        unsolved = start_training(features, len(classes), ridge, batch, sample, compute)
        self._remember_columns(X, batch.source, sample)
        self._set_fit(unsolved, classes)
        return self

    @warns_once
    def predict(self, X: SeriesLike) -> np.ndarray:
        """Return the likeliest label of each series.

        Parameters
        ----------
        X : n series, with the channels of the fit.

        Returns
        -------
        The labels, (n,), of the type of `classes_`.
        """
        fit, compute = self._fitted(), self._compute()
        source = self._check_series(X)
        label_block = functools.partial(_predict_labels, fit, compute, self.classes_)
        return source.map_blocks(label_block, np.empty(0, self.classes_.dtype))

    @warns_once
    def predict_proba(self, X: SeriesLike) -> np.ndarray:
        """Return the probability of each class, calibrated on the fit's leave-one-out scores.

        Parameters
        ----------
        X : n series, with the channels of the fit.

        Returns
        -------
        The probabilities, (n, classes), in the order of `classes_`.
        """
        fit, compute = self._fitted(), self._compute()
        source = self._check_series(X)
        score_block = functools.partial(_predict_probabilities, fit, compute)
        return source.map_blocks(score_block, np.empty((0, fit.class_count)))

    @warns_once
    def decision_function(self, X: SeriesLike) -> np.ndarray:
        """Return the logits, whose softmax is `predict_proba`.

        Parameters
        ----------
        X : n series, with the channels of the fit.

        Returns
        -------
        The logits, (n, classes). For two classes, the log-odds of the second, (n,).
        """
        fit, compute = self._fitted(), self._compute()
        source = self._check_series(X)
        score_block = functools.partial(predict_logits, fit, compute)
        logits = source.map_blocks(score_block, np.empty((0, fit.class_count)))
        return logits[:, 1] - logits[:, 0] if fit.class_count == 2 else logits

    @warns_once
    def transform(self, X: SeriesLike) -> np.ndarray:
        """Return the features of each series: every neuron's four pools over its steps.

        Parameters
        ----------
        X : n series, with the channels of the fit.

        Returns
        -------
        The features, (n, 4 × hidden × layers), of the model's `dtype`.
        """
        features, compute = self._fitted().features, self._compute()
        source = self._check_series(X)
        transform_block = functools.partial(features.transform, compute=compute)
        return source.map_blocks(transform_block, np.empty((0, features.width), compute.dtype))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, with up to 3,000 of its training series, to a file.

        Parameters
        ----------
        path : the file to write, which `prelm_core.load` opens.
        """
        from . import record  # it imports the file reader, which a fit to arrays does not need

        fit = self._fitted()
        arguments = self.get_params(deep=False) | {"dtype": self._compute().dtype}
        class_weight = arguments.pop("class_weight")
        names = getattr(self, "feature_names_in_", None)
        content = {
            "feature_names": None if names is None else list(names),
            "classes": record.classes_record(self.classes_),
            "class_weight": record.pack_class_weight(class_weight, self.classes_),
            "steps": getattr(self, "n_features_in_", None),
            "layout": optional(record.layout_record, self._layout),
            "fitted": record.classifier_record(fit),
        }
        save_model(path, "Classifier", arguments, content)

    @warns_once
    def export(self, path: str | os.PathLike[str], dtype: str | None = None) -> None:
        """Write the fitted model as C99, which gives `predict_proba` for one raw series.

        Parameters
        ----------
        path : the `.c` file to write. Its header is written beside it, and says how to call it.
            The file's stem starts every C name.
        dtype : "float32" or "float64", the type of all values in C. By default it is the model's.
        """
        from .export import export_classifier  # a fit does not need the C writer

        dtype = self._compute().dtype if dtype is None else dtype
        export_classifier(self._fitted(), self.classes_, path, dtype)

    @classmethod
    def _from_record(cls, arguments: dict[str, Any], content: RecordReader) -> "Classifier":
        """Rebuild the model that `save` wrote."""
        from . import record

        classes = content.record("classes", record.read_classes)
        class_weight = record.unpack_class_weight(content.value("class_weight", Any), classes)
        model = cls(**arguments, class_weight=class_weight)
        model._set_fit(content.record("fitted", record.read_classifier), classes)
        model._layout = content.optional_record("layout", record.read_layout)
        if (steps := content.value("steps", int | None)) is not None:
            model.n_features_in_ = steps
        if (names := content.value("feature_names", list[str] | None, default=None)) is not None:
            model.feature_names_in_ = np.array(names, object)
        return model

    @property
    def ridge_(self) -> float:
        """The ridge that was used, whether it was given or chosen."""
        readout = self._fitted().readout
        assert readout is not None
        return readout.ridge

    @property
    def _n_features_out(self) -> int:
        return self._fitted().features.width

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _program(self) -> Program:
        """Return the recurrence of all layers."""
        layers = check_integer("layers", self.layers, 1, MOST_LAYERS)
        return stack(as_architecture(self.architecture).program(), layers)

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)

    def _check_first_batch(
        self,
        X: SeriesLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        classes: ArrayLike | None,
    ) -> tuple[TrainingBatch, np.ndarray]:
        """Return the batch that starts a fit, and the classes: those given, or else those in y."""
        source = SeriesSource.of(X)
        source.check_axes()
        labels = check_labels(y, len(source))
        all_labels = labels if classes is None else check_labels(classes, len(classes))  # type: ignore[arg-type]
        classes = find_classes(all_labels)
        batch = self._weigh_series(source, labels, sample_weight, classes)
        if not batch.weights.any():
            raise InputError("every series has a weight of zero.")
        return batch, classes

    def _weigh_series(
        self,
        source: SeriesSource,
        labels: np.ndarray,
        sample_weight: ArrayLike | None,
        classes: np.ndarray,
    ) -> TrainingBatch:
        """Return the batch in which a series' weight is its sample weight times its class's."""
        codes = encode_labels(labels, classes)
        sample_weights = check_sample_weight(sample_weight, len(source))
        class_weights = weigh_classes(self.class_weight, classes, codes, sample_weights)
        return TrainingBatch(source, codes, sample_weights * class_weights[codes])

    def _draw_features(
        self, program: Program, sample: TrainingSet, compute: Compute, default_hidden: int
    ) -> PooledFeatures:
        """Draw the random neurons that the model's `hidden` and `random_state` ask for."""
        hidden = default_hidden if self.hidden is None else self.hidden
        hidden = check_integer("hidden", hidden, 1, MOST_HIDDEN)
        return draw_features(program, hidden, sample.series, check_seed(self.random_state), compute)

    def _remember_columns(self, X: SeriesLike, source: SeriesSource, sample: TrainingSet) -> None:
        """Set scikit-learn's `n_features_in_` and `feature_names_in_`, if no series is padded."""
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        if source.steps and (sample.series.lengths == source.steps).all():
            validate_data(self, X if hasattr(X, "columns") else source.data, skip_check_array=True)

    def _set_fit(self, fit: FittedClassifier, classes: np.ndarray) -> None:
        self._fit, self.classes_ = fit, classes
        self._layout: LabelledLayout | None = None  # `prelm classify` sets that of its file

    def _check_series(self, X: SeriesLike) -> SeriesSource:
        """Return the series X for a fitted model, once they match those of the fit.

        If all series of the fit had one length, an array of another is taken for a mistake.
        """
        source = SeriesSource.of(X)
        source.check_channels(self._fit.features.channels)
        if source.steps and hasattr(self, "n_features_in_") and not isinstance(X, list | tuple):
            given = X if hasattr(X, "columns") else source.data
            try:
                validate_data(self, given, reset=False, skip_check_array=True)
            except ValueError as error:
                raise InputError(f"{error} Give series of other lengths as a list.") from error
        return source

    def _fitted(self) -> FittedClassifier:
        """Return the fit, after solving its readout if `partial_fit` has left that undone."""
        if not self.__sklearn_is_fitted__():
            raise NotFitted("this Classifier is not fitted yet. Call fit first.")
        if self._fit.readout is None:
            self._fit = solve_readout(self._fit, self._compute())
        return self._fit


def _predict_labels(
    fit: FittedClassifier, compute: Compute, classes: np.ndarray, series: Ragged
) -> np.ndarray:
    """Return the label (n,) with the largest logit for each of n series."""
    logits = predict_logits(fit, compute, series)
    return classes[logits.argmax(axis=1)]  # type: ignore[no-any-return]


def _predict_probabilities(fit: FittedClassifier, compute: Compute, series: Ragged) -> np.ndarray:
    """Return the probabilities (n, classes) for n series."""
    logits = predict_logits(fit, compute, series)
    return softmax(logits, axis=1)  # type: ignore[no-any-return]
