"""The map from a series' features to a score for each class, and from scores to logits."""

import attrs
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from ..readout.scaling import Scaling
from ..readout.selection import LeaveOneOutFit
from .training_set import TrainingSet

_LEAST_DEVIATION = 1e-6  # a feature that varies less holds only rounding errors
_SILENCING_DEVIATION = 1e9  # such a feature is divided by this, which leaves it out
SOFT_CLIP_DEVIATIONS = 2.0  # a standardized feature levels off at this distance from its mean
_INVERSE_TEMPERATURE_RANGE = (0.01, 200.0)  # that the calibration searches
_LOG_TEMPERATURE_TOLERANCE = 0.01  # at which that search stops


@attrs.frozen(eq=False)
class ClassReadout:
    """A ridge regression from features to one-hot classes, calibrated by temperature scaling."""

    ridge: float
    feature_scaling: Scaling
    coefficients: np.ndarray  # (1 + features, classes), for normalized features
    inverse_temperature: float  # a score times this is a logit
    held_out_codes: np.ndarray  # the class that leave-one-out gives to each stored series

    def logits(self, features: np.ndarray) -> np.ndarray:
        """Return the logits (n, classes) for the features (n, features), which are overwritten."""
        normalized = normalize_features(features, self.feature_scaling)
        scores = self.coefficients[0] + normalized @ self.coefficients[1:]
        return self.inverse_temperature * scores  # type: ignore[no-any-return]


def fit_feature_scaling(features: np.ndarray) -> Scaling:
    """Return the scaling that standardizes features (n, features), and silences constant ones."""
    mean = features.mean(axis=0, dtype=np.float64)
    centred = features - mean.astype(features.dtype)
    variance = np.einsum("ij,ij->j", centred, centred) / len(features)
    deviation = np.sqrt(variance, dtype=np.float64)
    return Scaling(mean, np.where(deviation > _LEAST_DEVIATION, deviation, _SILENCING_DEVIATION))


def normalize_features(features: np.ndarray, scaling: Scaling) -> np.ndarray:
    """Standardize the features (n, features) in place, clip them softly by a tanh, and return them.

    An outlying series then has no outsized influence, and the variances add up to about 1.
    """
    features -= scaling.mean.astype(features.dtype)
    features *= (1 / (SOFT_CLIP_DEVIATIONS * scaling.deviation)).astype(features.dtype)
    np.tanh(features, out=features)
    features *= SOFT_CLIP_DEVIATIONS / features.shape[1] ** 0.5
    return features


def calibrate_readout(
    solution: LeaveOneOutFit, feature_scaling: Scaling, stored: TrainingSet
) -> ClassReadout:
    """Return the readout of a ridge solution, calibrated on its leave-one-out scores."""
    return ClassReadout(
        ridge=solution.ridge,
        feature_scaling=feature_scaling,
        coefficients=solution.coefficients,
        inverse_temperature=_fit_inverse_temperature(solution.held_out, stored),
        held_out_codes=solution.held_out.argmax(axis=1),
    )


def _fit_inverse_temperature(scores: np.ndarray, stored: TrainingSet) -> float:
    """Return the multiplier of the scores (n, classes) that makes the true classes likeliest.

    As in Platt scaling, the targets are smoothed as if by one more series of an unknown class, so
    that no probability becomes certain.
    """
    class_count = scores.shape[1]
    targets = stored.one_hot(class_count) * len(stored) + 1 / class_count
    targets *= (stored.weights / stored.weights.sum())[:, None]

    def cross_entropy(log_multiplier: float) -> float:
        log_probabilities = log_softmax(np.exp(log_multiplier) * scores, axis=1)
        return -float(np.vdot(targets, log_probabilities))

    best = minimize_scalar(
        cross_entropy,
        bounds=np.log(_INVERSE_TEMPERATURE_RANGE),
        options={"xatol": _LOG_TEMPERATURE_TOLERANCE},
    )
    return float(np.exp(best.x))
