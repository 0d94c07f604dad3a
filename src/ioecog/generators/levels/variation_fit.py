"""Fit a `Variation`: find how alike the codes of related windows are.

All that is stored is pooled over the pairs of windows, and the shares are rounded. No patient's own
mean is.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.generators.levels.codes import CodeMixture, store_buffers
from ioecog.generators.levels.sharing import FEWEST_PATIENTS, patients_behind
from ioecog.generators.levels.variation import (
    SPACE_POWER,
    USUAL_IN_TIME,
    WIDE,
    Variation,
    by_direction,
)
from ioecog.signals.sheets import SHEET, SHEET_PLACE
from ioecog.signals.windows import SIGNAL, Windows

FEWEST_PAIRS = 10
MOST_PAIRS = 40_000  # of a kind
PARTNERS = 24  # random ones that each window is paired with
NEAR = 1.5  # contacts, or windows
FAR_CONTACTS = 3.0
FAR_WINDOWS = 6.0
USUAL_FADING = 0.75  # of the smooth part's correlation per step, if few distances are known
FADING_LIMITS = (0.3, 0.95)
SHARE_STEP = 0.02


class _Pairs(NamedTuple):
    windows: np.ndarray  # (m, 2)
    distances: np.ndarray  # (m,), in contacts or in windows

    def between(self, least: float, most: float) -> "_Pairs":
        is_kept = (self.distances >= least) & (self.distances < most)
        return _Pairs(self.windows[is_kept], self.distances[is_kept])


_NO_PAIRS = _Pairs(np.empty((0, 2), int), np.empty(0))


def _pairs(rows: pd.DataFrame, same: list[str], places: list[str], seed: int) -> _Pairs:
    """Draw pairs of windows that agree in a label and in `same`, and lie apart in `places`."""
    if not {*same, *places} <= set(rows):
        return _NO_PAIRS
    rng = np.random.default_rng(seed)
    drawn = [np.empty((0, 2), int)]
    for members in rows.groupby(["class", *same]).indices.values():
        first = members.repeat(PARTNERS)
        drawn.append(np.column_stack([first, rng.choice(members, len(first))]))
    distinct = np.unique(np.sort(np.concatenate(drawn), axis=1), axis=0)
    windows = rng.permutation(distinct[distinct[:, 0] != distinct[:, 1]])[:MOST_PAIRS]
    first_places, second_places = rows[places].to_numpy(float)[windows.T]
    return _Pairs(windows, np.linalg.norm(first_places - second_places, axis=1))


def _differences(scores: np.ndarray, pairs: _Pairs) -> np.ndarray:
    """Return the pairs' differences, scaled to vary as `scores` do if the pairs are unrelated."""
    first, second = scores[pairs.windows.T]
    return (first - second) / 2**0.5


def _shared_covariance(directions: np.ndarray, pairs: _Pairs) -> np.ndarray:
    """Return the covariance of what pairs have in common, or zeros if they are too few."""
    if len(pairs.windows) < FEWEST_PAIRS:
        return np.zeros((directions.shape[1], directions.shape[1]))
    differences = _differences(directions, pairs)
    return directions.T @ directions / len(directions) - differences.T @ differences / len(
        differences
    )


def _steady_axes(
    covariance: np.ndarray, scores: np.ndarray, in_time: _Pairs, beside: _Pairs, in_patient: _Pairs
) -> np.ndarray:
    """Return axes along which draws are independent, with the most shared ones first."""
    variances, eigenvectors = np.linalg.eigh(covariance)
    widest_first = np.fliplr(eigenvectors / np.sqrt(variances))
    directions = scores @ widest_first
    shared = _shared_covariance(directions, in_patient)
    if len(in_time.windows) >= FEWEST_PAIRS:
        # Neighbours are left out: they share what passes too, and would mix it with what lasts.
        shared += _shared_covariance(directions, in_time)
    else:
        usually_lasting = by_direction(USUAL_IN_TIME, len(variances))[WIDE].numpy()
        shared += _shared_covariance(directions, beside) + np.diag(usually_lasting)
    return widest_first @ np.fliplr(np.linalg.eigh(shared).eigenvectors)


def _correlations(directions: np.ndarray, pairs: _Pairs) -> np.ndarray | None:
    if len(pairs.windows) < FEWEST_PAIRS:
        return None
    unshared = np.square(_differences(directions, pairs)).mean(0)
    return (1 - unshared / (np.square(directions).mean(0) + 1e-9)).clip(0, 1)


def _rounded(shares: np.ndarray) -> np.ndarray:
    return np.round(shares / SHARE_STEP) * SHARE_STEP


def _parts(
    directions: np.ndarray, pairs: _Pairs, far_distance: float, power: int, patient: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the shares (3, directions) and the reach (1,), or None if too few pairs are near."""
    near_pairs = pairs.between(0, NEAR)
    middle_pairs = pairs.between(NEAR, far_distance)

    def beyond_patient(some: _Pairs) -> np.ndarray | None:
        found = _correlations(directions, some)
        return None if found is None else ((found - patient) / (1 - patient + 1e-6)).clip(0, 1)

    near = beyond_patient(near_pairs)
    middle = beyond_patient(middle_pairs)
    far = beyond_patient(pairs.between(far_distance, np.inf))
    if near is None:
        return None

    farthest = next((found for found in (far, middle) if found is not None), near)
    wide = np.minimum(farthest, near)
    fading = USUAL_FADING
    if middle is not None and far is not None:
        smooth_near = near - wide
        kept = smooth_near @ (middle - wide).clip(0) / (smooth_near @ smooth_near + 1e-6)
        steps = np.mean(middle_pairs.distances**power) - np.mean(near_pairs.distances**power)
        fading = float(np.clip(kept ** (1 / steps), *FADING_LIMITS))

    smooth = _rounded((near - wide) / fading ** np.mean(near_pairs.distances**power))
    wide = _rounded(wide)
    smooth = np.minimum(smooth, 1 - wide)
    reach = (-1 / np.log(fading)) ** (1 / power)
    return np.array([wide, smooth, 1 - wide - smooth]).clip(0), np.array([reach])


def fit_variation(
    variation: Variation,
    mixtures: dict[int, CodeMixture],
    codes: np.ndarray,
    windows: Windows,
    classes: np.ndarray,
    keeps_axes: bool,
    seed: int,
) -> None:
    """Set what the windows' rows can show. The rest stays as it is: usual, or a base's."""
    has_mixture = np.isin(classes, list(mixtures))
    rows = windows.rows.assign(**{"class": classes})[has_mixture].reset_index(drop=True)
    codes = codes[has_mixture]
    scores = np.zeros((len(rows), len(variation.patient)))
    covariance = np.zeros((scores.shape[1], scores.shape[1]))
    for label_index, mixture in mixtures.items():
        has_label = (rows["class"] == label_index).to_numpy()
        found = mixture.normal_scores(codes[has_label, : mixture.size])
        scores[has_label] = found - found.mean(0)
        factor = mixture.gaussians.outline().factors[0]
        covariance += has_label.mean() * factor @ factor.T

    window_seconds = windows.signals.shape[1] / windows.sfreq
    in_time = _pairs(rows, SIGNAL, ["start_seconds"], seed)
    in_time = in_time._replace(distances=in_time.distances / window_seconds)
    in_space = _pairs(rows, [SHEET], SHEET_PLACE, seed)
    in_patient = _NO_PAIRS
    if "group" in rows and patients_behind(rows["group"].to_numpy(str)) >= FEWEST_PATIENTS:
        in_patient = _pairs(rows, ["group"], [], seed)
    if not keeps_axes:
        axes = _steady_axes(covariance, scores, in_time, in_space.between(0, NEAR), in_patient)
        store_buffers(variation, axes=axes)
    directions = scores @ variation.axes.cpu().numpy()

    between_patients = _correlations(directions, in_patient)
    if between_patients is not None:
        store_buffers(variation, patient=_rounded(between_patients))
    patient = variation.patient.cpu().numpy()

    parts = _parts(directions, in_space, FAR_CONTACTS, SPACE_POWER, patient)
    if parts:
        store_buffers(variation, in_space=parts[0], reach_contacts=parts[1])
    parts = _parts(directions, in_time, FAR_WINDOWS, 1, patient)
    if parts:
        store_buffers(variation, in_time=parts[0], reach_seconds=parts[1] * window_seconds)
