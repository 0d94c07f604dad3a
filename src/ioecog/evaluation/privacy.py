"""Do synthetic windows repeat, or give away, training windows? Evidence, never a guarantee."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

from ioecog.features.descriptors import describe, scale_like
from ioecog.signals.measures import TINY, standardise
from ioecog.signals.windows import Windows, by_chunks
from ioecog.system.cores import parallel_map

BAND_HZ = (1.0, 40.0)
OVERSAMPLING = 1.5  # a shift between two lags then costs a copy under a fifth of its likeness
BANK_BLOCK = 256
MOST_UNSEEN = 100
# A copy is likelier than unseen real windows get by chance, by this margin, within these limits.
MARGIN, THRESHOLD_LIMITS = 0.1, (0.4, 0.75)


def unit_spectra(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return whitened in-band spectra of norm one.

    Unwhitened, any two windows with a strong slow rhythm would look alike at some shift.
    """
    freqs = fft.rfftfreq(signals.shape[1], 1 / sfreq)
    inside = (freqs >= BAND_HZ[0]) & (freqs <= BAND_HZ[1])
    taper = signal.windows.tukey(signals.shape[1], 0.05).astype("f4")

    def whiten(chunk: np.ndarray) -> np.ndarray:
        spectra = fft.rfft(standardise(chunk.astype("f4")) * taper)[:, inside]
        spectra /= np.sqrt(ndimage.uniform_filter1d(np.abs(spectra) ** 2, 9).clip(0) + 1e-8)
        spectra = np.pad(spectra, ((0, 0), (inside.argmax(), 0)))
        return spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + TINY)

    return by_chunks(whiten, signals)


def likeness(queries: np.ndarray, bank: np.ndarray) -> np.ndarray:
    """Return each pair's highest |correlation| over all shifts, (queries, bank), from unit
    spectra.
    """
    lags = fft.next_fast_len(round(2 * OVERSAMPLING * bank.shape[1]), real=True)

    def against_bank(query: np.ndarray) -> np.ndarray:
        blocks = (bank[i : i + BANK_BLOCK] * query.conj() for i in range(0, len(bank), BANK_BLOCK))
        return np.concatenate([np.abs(fft.irfft(block, lags)).max(1) for block in blocks])

    return np.stack(parallel_map(against_bank, list(queries))) * lags / 2


class CopyCheck(NamedTuple):
    """Training windows, and how like them unseen real windows come by chance."""

    bank: np.ndarray
    unseen: np.ndarray
    sfreq: float

    @property
    def threshold(self) -> float:
        return float(np.clip(np.quantile(self.unseen, 0.99) + MARGIN, *THRESHOLD_LIMITS))

    def against_training(self, signals: np.ndarray) -> np.ndarray:
        return likeness(unit_spectra(signals, self.sfreq), self.bank)

    def rate(self, nearest: np.ndarray) -> float:
        return float((nearest > self.threshold).mean())


def copy_check(
    train: np.ndarray, unseen: np.ndarray | None, sfreq: float, more: np.ndarray | None = None
) -> CopyCheck:
    """Without unseen windows, each of some training windows is compared with all the others.

    `more` are further windows to seek copies in. They may overlap `train`, so chance omits them.
    """
    bank = unit_spectra(train, sfreq)
    if unseen is not None:
        among = likeness(unit_spectra(unseen[:: -(-len(unseen) // MOST_UNSEEN)], sfreq), bank)
    else:
        picks = np.arange(0, len(bank), -(-len(bank) // MOST_UNSEEN))
        among = likeness(bank[picks], bank)
        among[np.arange(len(picks)), picks] = 0
    if more is not None and len(more):
        bank = np.r_[bank, unit_spectra(more, sfreq)]
    return CopyCheck(bank, among.max(1), sfreq)


def membership_auc(members: Windows, outsiders: Windows, released: Windows) -> float:
    """Return how well nearness to a released window tells training windows from unseen ones.

    An attacker may look at waveforms or at descriptors; the better of the two counts.
    """
    truth = np.repeat([1, 0], [len(members), len(outsiders)])
    suspects = np.r_[members.measured(describe), outsiders.measured(describe)]
    distance = cdist(
        scale_like(suspects, suspects), scale_like(suspects, released.measured(describe))
    ).min(1)
    spectra = unit_spectra(np.r_[members.signals, outsiders.signals], members.sfreq)
    alike = likeness(spectra, unit_spectra(released.signals, members.sfreq)).max(1)
    return float(max(roc_auc_score(truth, -distance), roc_auc_score(truth, alike)))
