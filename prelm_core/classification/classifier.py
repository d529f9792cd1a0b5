"""Classifier: the scikit-learn face of pooled states and a ridge."""

import functools
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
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
from sklearn.utils.validation import validate_data

from .._base.errors import InputError, check_integer
from ..engine.compute import Compute
from ..estimators.options import MOST_HIDDEN, MOST_LAYERS, Seed, check_ridge, check_seed
from ..estimators.scikit_learn import NotFitted
from ..panel.ragged import Ragged
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..recurrence.stacking import stack
from .features import PooledFeatures
from .inputs import Source, classes_of, codes_of, labels_of, weights_of
from .learning import FEW, Batch, Learned

if TYPE_CHECKING:
    from .tables import Layout

Series = ArrayLike | Sequence[ArrayLike] | Ragged

# The cost of a factor grows with the square of the neurons.
_HIDDEN_FOR_FEW, _HIDDEN_FOR_MANY = 768, 512


class Classifier(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClassifierMixin, BaseEstimator):
    """Labels whole series by random recurrent neurons, pooled over time, and a ridge.

    X is (n, T), (n, T, S), or a list of series (T,) or (T, S) of unequal lengths. NaN at a series'
    end is padding, and elsewhere a missing value. Labels may be of any type.

    Parameters
    ----------
    architecture, backend : a plugin's name, or an object.
    hidden : neurons in a layer, shared out among four resolutions. Each gives four features. By
        default 768; or 512 for more than 3,000 series, or if the first call is `partial_fit`.
    layers : stacked layers. The readout sees all of them.
    ridge : the penalty for each series, or "auto" for the one with the least leave-one-out error.
    class_weight : "balanced", or a weight for some labels.
    dtype, threads, random_state : as for RecurrentELM.

    Attributes
    ----------
    classes_ : the labels, in the order of the columns of `predict_proba`.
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

    def fit(self, X: Series, y: ArrayLike, sample_weight: ArrayLike | None = None) -> "Classifier":
        """Fit to n series X, labels y (n,) and any sample_weight (n,). Returns the model."""
        return self._start(X, y, sample_weight, classes=None, streamed=False)

    def partial_fit(
        self,
        X: Series,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "Classifier":
        """Add series X with their y and sample_weight, as for `fit`, and return the model.

        The first batch fixes the neurons and the `classes`, by default its own.
        """
        if isinstance(self.class_weight, str):
            raise InputError("partial_fit cannot balance the classes. Give class_weight as a dict.")
        if not self.__sklearn_is_fitted__():
            return self._start(X, y, sample_weight, classes, streamed=True)
        source = self._source(X)
        batch = self._batch(source, labels_of(y, len(source)), sample_weight, self.classes_)
        self._learned: Learned = self._learned.extended(batch, self._compute())
        return self

    def predict(self, X: Series) -> np.ndarray:
        """(n,): the label of each series of X."""
        return self._each(X, functools.partial(_labels, self._fitted_classes()), ())

    def predict_proba(self, X: Series) -> np.ndarray:
        """(n, classes) for the series X, calibrated on the leave-one-out scores."""
        return self._each(X, functools.partial(softmax, axis=1), self._fitted_classes().shape)

    def decision_function(self, X: Series) -> np.ndarray:
        """(n, classes): the logits for X. For two classes (n,), above 0 for the second."""
        logits = self._each(X, np.asarray, self._fitted_classes().shape)
        return logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else logits

    def transform(self, X: Series) -> np.ndarray:
        """(n, 4 × hidden × layers): each neuron's pools over each series of X."""
        features, compute = self._fitted().features, self._compute()
        work = functools.partial(features.of, compute=compute)
        return self._source(X).mapped(work, np.empty((0, features.width), compute.dtype))  # type: ignore[no-any-return]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to the file `path`, which `prelm_core.load` opens."""
        from ..storage.kinds import save

        save(self, path)

    @property
    def ridge_(self) -> float:
        """The ridge that was used."""
        readout = self._fitted().readout
        assert readout is not None
        return readout.ridge

    @property
    def _n_features_out(self) -> int:
        return self._fitted().features.width

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_learned")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _start(self, X: Any, y: Any, weights: Any, classes: Any, streamed: bool) -> "Classifier":
        layers, compute = check_integer("layers", self.layers, 1, MOST_LAYERS), self._compute()
        program, source = stack(as_architecture(self.architecture).program(), layers), Source.of(X)
        source.check_axes()
        labels = labels_of(y, len(source))
        classes = classes_of(labels if classes is None else labels_of(classes, len(classes)))
        batch = self._batch(source, labels, weights, classes)
        if not batch.weights.any():
            raise InputError("every series has a weight of zero.")
        usual = _HIDDEN_FOR_MANY if streamed or len(source) > FEW else _HIDDEN_FOR_FEW
        hidden = check_integer(
            "hidden", usual if self.hidden is None else self.hidden, 1, MOST_HIDDEN
        )
        sample, seed = batch.sample(), check_seed(self.random_state)
        features = PooledFeatures.drawn(program, hidden, sample.series, seed, compute)
        learned = Learned.of(
            features, len(classes), check_ridge(self.ridge), batch, sample, compute
        )
        learned = learned if streamed else learned.solved(compute)

        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        if source.steps and (sample.series.lengths == source.steps).all():
            validate_data(self, X if hasattr(X, "columns") else source.data, skip_check_array=True)
        self._learned, self.classes_ = learned, classes
        self._layout: Layout | None = None  # of the file that the command line fitted it to
        return self

    def _batch(
        self, source: Source, labels: np.ndarray, weights: Any, classes: np.ndarray
    ) -> Batch:
        codes, weights = codes_of(labels, classes), weights_of(weights, len(source))
        return Batch(
            source,
            codes,
            weights * _class_weights(self.class_weight, classes, codes, weights)[codes],
        )

    def _source(self, X: Any) -> Source:
        """If all series of the fit had one length, an array of another is taken for a mistake."""
        source = Source.of(X)
        source.check_channels(self._learned.features.channels)
        if source.steps and hasattr(self, "n_features_in_") and not isinstance(X, list | tuple):
            given = X if hasattr(X, "columns") else source.data
            try:
                validate_data(self, given, reset=False, skip_check_array=True)
            except ValueError as error:
                raise InputError(f"{error} Give series of other lengths as a list.") from error
        return source

    def _each(
        self, X: Any, finish: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]
    ) -> np.ndarray:
        work = functools.partial(_finished, self._fitted(), self._compute(), finish)
        like = np.empty((0, *shape), float if shape else self.classes_.dtype)
        return self._source(X).mapped(work, like)  # type: ignore[no-any-return]

    def _fitted_classes(self) -> np.ndarray:
        self._fitted()
        return self.classes_

    def _fitted(self) -> Learned:
        if not self.__sklearn_is_fitted__():
            raise NotFitted("this Classifier is not fitted yet. Call fit first.")
        if self._learned.readout is None:
            self._learned = self._learned.solved(self._compute())
        return self._learned

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)


def _finished(
    learned: Learned, compute: Compute, finish: Callable[[np.ndarray], np.ndarray], series: Ragged
) -> np.ndarray:
    return finish(learned.logits(series, compute))


def _labels(classes: np.ndarray, logits: np.ndarray) -> np.ndarray:
    return classes[logits.argmax(axis=1)]  # type: ignore[no-any-return]


def _class_weights(
    given: Any, classes: np.ndarray, codes: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    each = np.ones(len(classes))
    if isinstance(given, Mapping):
        labels = np.fromiter(given, object, len(given))
        each[codes_of(labels, classes.astype(object))] = list(given.values())
    elif isinstance(given, str) and given == "balanced":
        totals = np.bincount(codes, weights, len(classes))
        np.divide(totals.mean(), totals, out=each, where=totals > 0)
    elif given is not None:
        raise InputError(f"class_weight must be 'balanced', a dict or None, not {given!r}.")
    if not (np.isfinite(each) & (each >= 0)).all():
        raise InputError("class_weight must hold finite numbers that are not negative.")
    return each
