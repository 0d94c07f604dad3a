"""A cohort's traits as five noisy sums. docs/sharing.md has the argument for their privacy.

Every function here that sees a patient turns them into one row, with the help of public values
alone. The rows then go to `Budget.noisy_sum`, and nowhere else.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ioecog.privacy.mechanism import Budget
from ioecog.privacy.traits import Prior


class Round(NamedTuple):
    share: float  # of the budget
    radius: float  # a patient's deviation counts in full up to this length


ROUGH_MEAN = Round(share=0.1, radius=4.0)
FINE_MEAN = Round(share=0.17, radius=2.5)
LABELS = Round(share=0.44, radius=1.2)
BOUNDARY = Round(share=0.13, radius=1.0)  # the radius is for each of its directions
SPREAD = Round(share=0.16, radius=7.0)
# Variances that are added before traits are whitened, so that small directions count for less.
ROUGH_BLUR = 0.3
FINE_BLUR = 0.01
COUNT_WEIGHT = 0.5  # of a row's length, for the columns that count patients
FEWEST_COUNT_SDS = 2.0  # a noisy count is taken as no smaller than this
SPREAD_DIRECTIONS = 20
SPREAD_DOUBT = 0.15  # the SD by which a whitened covariance is expected to differ from the prior's
SPREAD_LIMITS = (0.4, 4.0)  # of the factor on a variance


class Patient(NamedTuple):
    traits: np.ndarray  # (windows, traits)
    classes: np.ndarray  # (windows,), each the place of a label


class Estimates(NamedTuple):
    means: np.ndarray  # (labels, traits)
    stretch: np.ndarray  # (traits, traits): takes deviations of the prior's spread to the cohort's


class Belief(NamedTuple):
    """What is known of the means so far."""

    means: np.ndarray  # (labels, traits)
    doubt: np.ndarray  # the covariance of the error that all labels' means share


class NoisyMeans(NamedTuple):
    values: np.ndarray  # (parts, columns)
    counts: np.ndarray  # (parts,), of patients
    errors: np.ndarray  # (parts,): the SD of the noise in each value


def _noisy_means(
    deviations: np.ndarray, present: np.ndarray, budget: Budget, round_: Round
) -> NoisyMeans:
    """Average deviations (patients, parts, columns) over the patients who have each part.

    A patient's counts are clipped together with their deviations. So a far-off patient weighs
    less, and the mean is not pulled towards zero.
    """
    patients, parts, columns = deviations.shape
    count_scale = COUNT_WEIGHT / np.sqrt(parts)
    rows = np.c_[
        deviations.reshape(patients, parts * columns) / round_.radius, count_scale * present
    ]
    total, noise_sd = budget.noisy_sum(rows, round_.share)
    counts = np.maximum(total[-parts:], FEWEST_COUNT_SDS * noise_sd) / count_scale
    sums = total[:-parts].reshape(parts, columns) * round_.radius
    return NoisyMeans(sums / counts[:, None], counts, noise_sd * round_.radius / counts)


def _whitener(covariance: np.ndarray, blur: float = 0.0) -> np.ndarray:
    """Return the matrix that whitens rows, with the directions of most variance first."""
    variances, directions = np.linalg.eigh(covariance)
    return (directions / np.sqrt(variances + blur))[:, ::-1]


def _denoised(
    noisy: np.ndarray, error: float, directions: np.ndarray, doubt: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest traits behind their noisy projection, and the doubt that is left."""
    covariance = directions.T @ doubt @ directions + error**2 * np.eye(len(noisy))
    gain = np.linalg.solve(covariance, directions.T @ doubt)
    return noisy @ gain, doubt - doubt @ directions @ gain


def _label_deviations(patient: Patient, means: np.ndarray) -> np.ndarray:
    """Return how far the patient's mean of each label lies from `means`. NaN is an absent one."""
    deviations = np.full(means.shape, np.nan)
    for label in np.unique(patient.classes):
        deviations[label] = patient.traits[patient.classes == label].mean(0) - means[label]
    return deviations


def _shifted(
    belief: Belief,
    patients: Sequence[Patient],
    directions: np.ndarray,
    budget: Budget,
    round_: Round,
) -> Belief:
    """Move all labels' means together, by the patients' mean deviation in some directions."""
    deviations = [np.nanmean(_label_deviations(patient, belief.means), 0) for patient in patients]
    projected = np.reshape(deviations, (-1, len(directions))) @ directions
    noisy = _noisy_means(projected[:, None], np.ones((len(patients), 1)), budget, round_)
    shift, doubt = _denoised(noisy.values[0], noisy.errors[0], directions, belief.doubt)
    return Belief(belief.means + shift, doubt)


def _with_labels_apart(
    belief: Belief, patients: Sequence[Patient], prior: Prior, budget: Budget
) -> Belief:
    """Move the labels apart. A patient with several is their own baseline, which is far surer."""
    deviations = np.reshape(
        [_label_deviations(patient, belief.means) for patient in patients],
        (-1, *belief.means.shape),
    )
    present = ~np.isnan(deviations[..., 0])
    has_several = present.sum(1) > 1
    deviations[has_several] -= np.nanmean(deviations[has_several], 1, keepdims=True)
    whitener = _whitener(prior.spread)
    noisy = _noisy_means(np.nan_to_num(deviations) @ whitener, present, budget, LABELS)

    gaps = noisy.values - np.average(noisy.values, 0, noisy.counts)
    # Centring has also averaged the noise over the labels.
    errors = noisy.errors * np.sqrt(1 - noisy.counts / noisy.counts.sum())
    shifts = [
        _denoised(gap, error, whitener, prior.label_doubt)[0]
        for gap, error in zip(gaps, errors, strict=True)
    ]
    return belief._replace(means=belief.means + shifts)


def _most_telling(covariance: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return a whitener of `spread`, whose first directions are those of most `covariance`."""
    _, directions = eigh(covariance, spread)
    return directions[:, ::-1]


def _with_boundary(
    belief: Belief, patients: Sequence[Patient], prior: Prior, budget: Budget
) -> Belief:
    """Measure the mean again, in just the few directions that tell the labels apart.

    An error there moves a classifier's boundary, and few directions need little noise.
    """
    count = len(belief.means) - 1
    directions = _most_telling(np.cov(belief.means.T), prior.spread)[:, :count]
    return _shifted(belief, patients, directions / np.sqrt(count), budget, BOUNDARY)


def _stretch(
    patients: Sequence[Patient], means: np.ndarray, prior: Prior, budget: Budget
) -> np.ndarray:
    """Correct the prior's spread, in the directions in which labels are likeliest to differ."""
    whitener = _most_telling(prior.label_doubt, prior.spread)
    size = SPREAD_DIRECTIONS
    excesses = np.zeros((len(patients), 1, size * size))
    for row, patient in zip(excesses, patients, strict=True):
        scores = (patient.traits - means[patient.classes]) @ whitener[:, :size]
        row[0] = (scores.T @ scores / len(scores) - np.eye(size)).ravel()
    noisy = _noisy_means(excesses, np.ones((len(patients), 1)), budget, SPREAD)

    excess = noisy.values.reshape(size, size)
    symmetric = (excess + excess.T) / 2  # which halves the noise's variance
    trust = SPREAD_DOUBT**2 / (SPREAD_DOUBT**2 + noisy.errors[0] ** 2 / 2)
    variances, directions = np.linalg.eigh(np.eye(size) + trust * symmetric)
    root = np.eye(len(whitener))
    root[:size, :size] = directions * np.sqrt(variances.clip(*SPREAD_LIMITS)) @ directions.T
    return whitener @ root @ np.linalg.inv(whitener)


def summarise(patients: Sequence[Patient], prior: Prior, budget: Budget) -> Estimates:
    """Spend the budget on the traits' mean, on how the labels differ, and on their spread."""
    belief = Belief(prior.means, prior.site_doubt)
    # First roughly, so that the second round can clip tightly.
    for round_, blur in ((ROUGH_MEAN, ROUGH_BLUR), (FINE_MEAN, FINE_BLUR)):
        belief = _shifted(belief, patients, _whitener(prior.spread, blur), budget, round_)
    if len(belief.means) > 1:
        belief = _with_labels_apart(belief, patients, prior, budget)
        belief = _with_boundary(belief, patients, prior, budget)
    return Estimates(belief.means, _stretch(patients, belief.means, prior, budget))
