"""Score whole grids, by what only several contacts together can show."""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, signal
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict

from ioecog.signals.measures import TINY, standardise
from ioecog.signals.sheets import correlation, lattice, offsets
from ioecog.system.cores import parallel_map
from ioecog.system.errors import IoecogError

TILE = 3  # contacts along each side of the pieces that the judge sees
OCTAVES = 6  # down from Nyquist
FOLDS, TREES, FEWEST_GRIDS = 5, 200, 3
SHARP_HZ, SHARP_SD, TOGETHER_SECONDS = (10.0, 60.0), 4.0, 0.02


def _sharp_together(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the share (contacts, contacts) of one contact's sharp peaks that the other has too."""
    band = SHARP_HZ[0], min(SHARP_HZ[1], 0.45 * sfreq)
    design = signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    size = np.abs(signal.sosfiltfilt(design, signals))
    high = size > SHARP_SD * np.median(size, 1, keepdims=True) / 0.6745
    near = ndimage.maximum_filter1d(high, 2 * round(TOGETHER_SECONDS * sfreq) + 1).astype("f4")
    return high @ near.T / np.maximum(high.sum(1, keepdims=True), 1)


def _relations(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return (clues, contacts, contacts): correlation, lag, shared bursts and gaps in power."""
    taper = signal.windows.tukey(signals.shape[1], 0.1).astype("f4")
    transform, clues = fft.rfft(standardise(signals) * taper), [correlation(signals)]
    edges = np.maximum(transform.shape[1] >> np.arange(OCTAVES, -1, -1), np.arange(OCTAVES + 1) + 1)
    for low, high in pairwise(edges):
        band = fft.ifft(transform[:, low:high], 2 * (high - low))
        size = np.linalg.norm(band, axis=1) + TINY
        coherency, level = (
            band @ band.conj().T / np.outer(size, size),
            np.log(size * signals.std(1) + TINY),
        )
        clues += [coherency.real, np.abs(coherency.imag), correlation(np.abs(band))]
        clues.append(np.abs(level[:, None] - level))
    return np.array([*clues, _sharp_together(signals, sfreq)])


def _tile_clues(relations: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Return (tiles, clues): each relation's mean at each offset, and its spread between pairs."""
    places, tile = lattice(rows, columns), lattice(min(TILE, rows), min(TILE, columns))
    apart = offsets(tile)
    kinds = [(apart == offset).all(2) for offset in tile[1:]]
    clues = []
    for corner in places[(places + tile[-1] < (rows, columns)).all(1)]:
        inside = (corner + tile) @ (columns, 1)
        own = relations[:, inside][:, :, inside]
        clues.append([*(own[:, kind].mean(1) for kind in kinds), own[:, apart.sum(2) == 1].std(1)])
    return np.reshape(clues, (len(clues), -1))


def grid_scores(
    real: np.ndarray, synthetic: np.ndarray, sfreq: float, groups: np.ndarray | None, seed: int
) -> dict[str, float]:
    """Compare grids (n, rows, columns, samples). `groups` has each real grid's patient."""
    rows, columns = real.shape[1:3]
    if synthetic.shape[1:3] != (rows, columns) or rows * columns < 2:
        raise IoecogError(
            "Grids must have the same rows and columns, and several contacts, not "
            f"{rows} x {columns} and {synthetic.shape[1]} x {synthetic.shape[2]}."
        )
    if min(len(real), len(synthetic)) < FEWEST_GRIDS:
        raise IoecogError(f"It takes at least {FEWEST_GRIDS} real and synthetic grids to compare.")
    samples = min(real.shape[3], synthetic.shape[3])

    def describe(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        relations = _relations(grid[..., :samples].reshape(rows * columns, -1).astype("f4"), sfreq)
        return relations[0], _tile_clues(relations, rows, columns)

    correlations, clues = map(
        np.array, zip(*parallel_map(describe, [*real, *synthetic]), strict=True)
    )
    is_synthetic = np.arange(len(clues)) >= len(real)
    gap = correlations[is_synthetic].mean(0) - correlations[~is_synthetic].mean(0)
    places = lattice(rows, columns)
    rings = np.linalg.norm(offsets(places), axis=2).round().astype(int).ravel()
    by_distance = np.bincount(rings, gap.ravel()) / np.bincount(rings)

    own = (
        np.arange(len(real))
        if groups is None or len(set(groups)) < FEWEST_GRIDS
        else np.unique(groups, return_inverse=True)[1]
    )
    folded = np.r_[own, -1 - np.arange(len(synthetic))].repeat(clues.shape[1])
    chances = cross_val_predict(
        ExtraTreesClassifier(TREES, min_samples_leaf=3, class_weight="balanced", random_state=seed),
        clues.reshape(len(folded), -1),
        target := is_synthetic.repeat(clues.shape[1]),
        groups=folded,
        cv=StratifiedGroupKFold(min(FOLDS, len(set(own)), len(synthetic))),
        method="predict_proba",
    )[:, 1]
    return {
        "grid_auc": round(float(roc_auc_score(target, chances)), 4),
        "grid_correlation_error": round(float(np.abs(by_distance).max()), 4),
    }
