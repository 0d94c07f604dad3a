"""Score whole grids, by what only several contacts together can show."""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, signal
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict

from ioecog.features.detectors.spikes import MAD_PER_SD
from ioecog.signals.measures import TINY, standardise
from ioecog.signals.sheets import correlation, distances_between, lattice, offsets
from ioecog.system.cores import parallel_map
from ioecog.system.errors import IoecogError

TILE_CONTACTS = 3  # along each side of the pieces that the judge sees
OCTAVES = 6  # down from Nyquist
FOLDS = 5
TREES = 200
FEWEST_GRIDS = 3
DECIMALS = 4

# The judge has a band of its own, and not the one that generators are fitted in.
SHARP_LOW_HZ = 10.0
SHARP_HIGH_HZ = 60.0
SHARP_THRESHOLD_SD = 4.0
COINCIDENCE_SECONDS = 0.02


def _shared_sharp_peaks(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the share (contacts, contacts) of one contact's sharp peaks that the other has too."""
    band_hz = (SHARP_LOW_HZ, min(SHARP_HIGH_HZ, 0.45 * sfreq))  # below Nyquist
    bandpass = signal.butter(2, band_hz, "bandpass", fs=sfreq, output="sos")
    magnitude = np.abs(signal.sosfiltfilt(bandpass, signals))
    is_peak = magnitude > SHARP_THRESHOLD_SD * np.median(magnitude, 1, keepdims=True) / MAD_PER_SD
    span = 2 * round(COINCIDENCE_SECONDS * sfreq) + 1
    is_near_peak = ndimage.maximum_filter1d(is_peak, span).astype("f4")
    return is_peak @ is_near_peak.T / np.maximum(is_peak.sum(1, keepdims=True), 1)


def _relations(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return (relations, contacts, contacts), of which the first is the plain correlation.

    Each octave's correlation, lag, shared bursts and gap in power follow, and then shared peaks.
    """
    taper = signal.windows.tukey(signals.shape[1], 0.1).astype("f4")
    transform = fft.rfft(standardise(signals) * taper)
    octave_edges = transform.shape[1] // 2 ** np.arange(OCTAVES, -1, -1)
    octave_edges = np.maximum(octave_edges, np.arange(OCTAVES + 1) + 1)  # so that none is empty
    relations = [correlation(signals)]
    for low, high in pairwise(octave_edges):
        analytic = fft.ifft(transform[:, low:high], 2 * (high - low))
        norms = np.linalg.norm(analytic, axis=1) + TINY
        coherency = analytic @ analytic.conj().T / np.outer(norms, norms)
        log_amplitude = np.log(norms * signals.std(1) + TINY)
        relations += [
            coherency.real,
            np.abs(coherency.imag),
            correlation(np.abs(analytic)),
            np.abs(log_amplitude[:, None] - log_amplitude),
        ]
    return np.array([*relations, _shared_sharp_peaks(signals, sfreq)])


def _tile_clues(relations: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Return (tiles, clues): each relation's mean at each offset, and its SD among neighbours."""
    tile = lattice(min(TILE_CONTACTS, rows), min(TILE_CONTACTS, columns))
    tile_offsets = offsets(tile)
    pairs_by_offset = [(tile_offsets == offset).all(2) for offset in tile[1:]]
    are_neighbours = tile_offsets.sum(2) == 1
    corners = lattice(rows, columns)
    tile_fits = (corners + tile[-1] < (rows, columns)).all(1)
    clues = []
    for corner in corners[tile_fits]:
        contacts = (corner + tile) @ (columns, 1)  # numbered row by row
        within_tile = relations[:, contacts][:, :, contacts]
        means = [within_tile[:, pairs].mean(1) for pairs in pairs_by_offset]
        clues.append([*means, within_tile[:, are_neighbours].std(1)])
    return np.reshape(clues, (len(clues), -1))


def _correlation_error(
    correlations: np.ndarray, is_synthetic: np.ndarray, rows: int, columns: int
) -> float:
    """Return the largest gap in mean correlation, over distances rounded to whole contacts."""
    gaps = correlations[is_synthetic].mean(0) - correlations[~is_synthetic].mean(0)
    distances = distances_between(lattice(rows, columns)).round().astype(int).ravel()
    gap_by_distance = np.bincount(distances, gaps.ravel()) / np.bincount(distances)
    return float(np.abs(gap_by_distance).max())


def _judge_auc(
    clues: np.ndarray, is_synthetic: np.ndarray, patients: np.ndarray | None, seed: int
) -> float:
    """Cross-validate a forest on clues (grids, tiles, clues). A grid or patient keeps to a fold."""
    if patients is None or len(set(patients)) < FEWEST_GRIDS:
        real_groups = np.arange((~is_synthetic).sum())
    else:
        real_groups = np.unique(patients, return_inverse=True)[1]
    synthetic_groups = -1 - np.arange(is_synthetic.sum())  # negative, to differ from the real ones
    tiles_per_grid = clues.shape[1]
    targets = is_synthetic.repeat(tiles_per_grid)
    probabilities = cross_val_predict(
        ExtraTreesClassifier(TREES, min_samples_leaf=3, class_weight="balanced", random_state=seed),
        clues.reshape(len(targets), -1),
        targets,
        groups=np.r_[real_groups, synthetic_groups].repeat(tiles_per_grid),
        cv=StratifiedGroupKFold(min(FOLDS, len(set(real_groups)), len(synthetic_groups))),
        method="predict_proba",
    )
    return float(roc_auc_score(targets, probabilities[:, 1]))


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
        signals = grid[..., :samples].reshape(rows * columns, -1).astype("f4")
        relations = _relations(signals, sfreq)
        return relations[0], _tile_clues(relations, rows, columns)

    descriptions = parallel_map(describe, [*real, *synthetic])
    correlations = np.array([matrix for matrix, _ in descriptions])
    clues = np.array([by_tile for _, by_tile in descriptions])
    del descriptions  # it keeps every grid's relations alive
    is_synthetic = np.arange(len(clues)) >= len(real)
    error = _correlation_error(correlations, is_synthetic, rows, columns)
    auc = _judge_auc(clues, is_synthetic, groups, seed)
    return {"grid_auc": round(auc, DECIMALS), "grid_correlation_error": round(error, DECIMALS)}
