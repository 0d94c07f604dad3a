"""A cohort's traits as four noisy sums. docs/privacy.md has the argument for their privacy.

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


ROUGH_MEAN, FINE_MEAN = Round(0.1, 4.0), Round(0.17, 2.5)
LABELS, SPREAD = Round(0.43, 2.0), Round(0.3, 7.0)
# Variances that are added before traits are whitened, so that small directions count for less.
ROUGH_BLUR, FINE_BLUR = 1.0, 0.05
COUNT_WEIGHT = 0.5  # of a row's length, for the columns that count patients
FEWEST_COUNT_SDS = 2.0  # a noisy count is taken as no smaller than this
SPREAD_DIRECTIONS, SPREAD_DOUBT, SPREAD_LIMITS = 20, 0.25, (0.4, 4.0)


class Patient(NamedTuple):
    traits: np.ndarray  # (windows, traits)
    classes: np.ndarray  # (windows,), each the place of a label


class Estimates(NamedTuple):
    means: np.ndarray  # (labels, traits)
    stretch: np.ndarray  # (traits, traits): takes deviations of the prior's spread to the cohort's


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
    seen: np.ndarray, error: float, whitener: np.ndarray, doubt: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest traits behind noisy whitened ones, and the doubt that is left."""
    expected = whitener.T @ doubt @ whitener + error**2 * np.eye(len(doubt))
    gain = np.linalg.solve(expected, whitener.T @ doubt)
    return seen @ gain, doubt - doubt @ whitener @ gain


def _label_deviations(patient: Patient, means: np.ndarray) -> np.ndarray:
    """Return how far the patient's mean of each label lies from `means`. NaN is an absent one."""
    deviations = np.full(means.shape, np.nan)
    for place in np.unique(patient.classes):
        deviations[place] = patient.traits[patient.classes == place].mean(0) - means[place]
    return deviations


def _with_site_mean(patients: Sequence[Patient], prior: Prior, budget: Budget) -> np.ndarray:
    """Move all labels' means together: first roughly, so that the second round can clip tightly."""
    means, doubt, everyone = prior.means, prior.site_doubt, np.ones((len(patients), 1))
    for round_, blur in ((ROUGH_MEAN, ROUGH_BLUR), (FINE_MEAN, FINE_BLUR)):
        whitener = _whitener(prior.spread, blur)
        rows = np.array([np.nanmean(_label_deviations(one, means), 0) for one in patients])
        found = _noisy_means(
            (rows.reshape(-1, len(doubt)) @ whitener)[:, None], everyone, budget, round_
        )
        shift, doubt = _denoised(found.values[0], found.errors[0], whitener, doubt)
        means = means + shift
    return means


def _with_label_means(
    patients: Sequence[Patient], means: np.ndarray, prior: Prior, budget: Budget
) -> np.ndarray:
    """Move the labels apart. A patient with several is their own baseline, which is far surer."""
    deviations = np.reshape([_label_deviations(one, means) for one in patients], (-1, *means.shape))
    present = ~np.isnan(deviations[..., 0])
    several = present.sum(1) > 1
    deviations[several] -= np.nanmean(deviations[several], 1, keepdims=True)
    whitener = _whitener(prior.spread, FINE_BLUR)
    found = _noisy_means(np.nan_to_num(deviations) @ whitener, present, budget, LABELS)
    gaps = found.values - np.average(found.values, 0, found.counts)
    # Centring has also averaged the noise over the labels.
    errors = found.errors * np.sqrt(1 - found.counts / found.counts.sum())
    noisy = zip(gaps, errors, strict=True)
    return means + [_denoised(gap, error, whitener, prior.label_doubt)[0] for gap, error in noisy]


def _stretch(
    patients: Sequence[Patient], means: np.ndarray, prior: Prior, budget: Budget
) -> np.ndarray:
    """Correct the prior's spread, in the directions in which labels are likeliest to differ."""
    whitener = eigh(prior.label_doubt, prior.spread)[1][:, ::-1]
    size = SPREAD_DIRECTIONS
    excesses = np.zeros((len(patients), 1, size * size))
    for row, patient in zip(excesses, patients, strict=True):
        scores = (patient.traits - means[patient.classes]) @ whitener[:, :size]
        row[0] = (scores.T @ scores / len(scores) - np.eye(size)).ravel()
    found = _noisy_means(excesses, np.ones((len(patients), 1)), budget, SPREAD)
    excess = found.values.reshape(size, size)
    trust = SPREAD_DOUBT**2 / (SPREAD_DOUBT**2 + found.errors[0] ** 2 / 2)
    variances, directions = np.linalg.eigh(np.eye(size) + trust * (excess + excess.T) / 2)
    root = np.eye(len(whitener))
    root[:size, :size] = directions * np.sqrt(variances.clip(*SPREAD_LIMITS)) @ directions.T
    return whitener @ root @ np.linalg.inv(whitener)


def summarise(patients: Sequence[Patient], prior: Prior, budget: Budget) -> Estimates:
    """Spend the budget on the traits' mean, on how the labels differ, and on their spread."""
    means = _with_site_mean(patients, prior, budget)
    if len(means) > 1:
        means = _with_label_means(patients, means, prior, budget)
    return Estimates(means, _stretch(patients, means, prior, budget))
