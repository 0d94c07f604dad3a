"""Why a contact got its probability, in a neurophysiologist's words.

Both steps of the classifier are linear, so a contact's log odds are a sum over its measures.
Measures that repeat one another can get opposite weights, so they are summed by theme.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.rating import Ratings

MOST_REASONS = 3
LEAST_LOG_ODDS = 0.1  # of a theme that is worth naming


class Theme(NamedTuple):
    title: str
    wording: str  # of the first measure's value, and then of its usual one
    measures: list[str]


class Reason(NamedTuple):
    text: str
    speaks_for: str  # a class
    log_odds: float


RATE = "{:.0f} a minute (usual: {:.0f})"
BAND_SHARE = "{:.1%} of the power (usual: {:.1%})"
THEMES = [
    Theme("Spikes", RATE, ["spike_rate"]),
    Theme("Ripples", RATE, ["ripple_rate"]),
    Theme("Fast ripples", RATE, ["fast_ripple_rate"]),
    Theme(
        "Amplitude",
        "{:.0f} µV RMS (usual: {:.0f})",
        ["log_rms", "log_peak_to_peak", "log_line_length"],
    ),
    Theme(
        "Slow waves",
        "{:.0%} of the power (usual: {:.0%})",
        [
            "delta_power",
            "peak_amplitude_1_2_hz",
            "mean_peak_1_2_hz",
            "dominant_hz",
            "autocorrelation",
            "hurst_exponent",
            "zero_crossing_rate",
            "hjorth_complexity",
            "spectral_entropy",
            "time_frequency_entropy",
            "time_frequency_peaks",
        ],
    ),
    Theme("Theta", BAND_SHARE, ["theta_power"]),
    Theme("Alpha", BAND_SHARE, ["alpha_power"]),
    Theme("Beta", BAND_SHARE, ["beta_power"]),
    Theme(
        "Fast activity",
        "{:.2%} of the power in gamma (usual: {:.2%})",
        [
            "gamma_power",
            "mean_fft_30_70_hz",
            "turning_rate",
            "petrosian_dimension",
            "hjorth_mobility",
            "teager_energy",
            "spectral_centroid",
            "spectral_spread",
            "median_hz",
            "roll_off_hz",
        ],
    ),
    Theme(
        "Sharp transients",
        "kurtosis {:z.1f} (usual: {:z.1f})",
        ["kurtosis", "skewness", "time_asymmetry", "interquartile_range", "amplitude_entropy"],
    ),
    Theme(
        "Waxing and waning",
        "the power varies by {:.0%} (usual: {:.0%})",
        ["energy_variation", "spectral_flux"],
    ),
]
SURROUNDING_WORDS = {
    "electrode": "The rest of its electrode looks",
    "neighbours": "Its neighbours look",
}


def _theme_text(theme: Theme, measures: pd.Series, usual: dict[str, float]) -> str:
    name = theme.measures[0]
    values = np.array([measures[name], usual[name]])
    if name == "log_rms":
        values = np.exp(values)
    return f"{theme.title}: {theme.wording.format(*values)}"


def _log_odds_by_text(
    classifier: TissueClassifier, measures: pd.Series, inputs: np.ndarray, direction: np.ndarray
) -> dict[str, float]:
    """Split a contact's log odds. `direction` (classes,) is 1 for a class, and -1 for its rival."""
    steps = 1 + len(classifier.context)
    weights = (direction @ classifier.second_step.weights).reshape(steps, -1)
    scores = inputs.reshape(steps, -1)
    contact_weights = weights[0]
    log_odds = {}
    for step, name in enumerate(classifier.context, 1):
        if np.array_equal(scores[step], scores[0]):  # it had no others, and stood in for them
            contact_weights = contact_weights + weights[step]
        else:
            looks = classifier.names[scores[step].argmax()]
            log_odds[f"{SURROUNDING_WORDS[name]} {looks}"] = weights[step] @ scores[step]

    first_weights = np.array(classifier.first_step.weights)
    per_deviation = contact_weights @ (first_weights - first_weights.mean(0))
    z_scores = classifier.scaling.z_scores(measures.to_frame().T)[0]
    by_measure = pd.Series(per_deviation * z_scores, classifier.scaling.columns)
    for theme in THEMES:
        if theme.measures[0] in by_measure:
            text = _theme_text(theme, measures, classifier.usual)
            log_odds[text] = by_measure.filter(theme.measures).sum()
    return log_odds


def reasons_for(
    classifier: TissueClassifier, measures: pd.DataFrame, ratings: Ratings, position: int
) -> list[Reason]:
    """Return what weighed most between a contact's likeliest class and the next."""
    if len(classifier.names) < 2:
        return []
    likeliest, rival = np.argsort(-ratings.probabilities[position])[:2]
    one_hot = np.eye(len(classifier.names))
    direction = one_hot[likeliest] - one_hot[rival]
    by_text = _log_odds_by_text(
        classifier, measures.iloc[position], ratings.inputs[position], direction
    )
    reasons = [
        Reason(text, classifier.names[likeliest if log_odds > 0 else rival], float(abs(log_odds)))
        for text, log_odds in by_text.items()
        if abs(log_odds) >= LEAST_LOG_ODDS
    ]
    return sorted(reasons, key=lambda reason: -reason.log_odds)[:MOST_REASONS]
