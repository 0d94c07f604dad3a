"""The features that a private summary holds, and what is assumed of them before any patient.

A window's *traits* are its log amplitude at each of the spectrum's knots, how bursty each band is,
and its skew. They have like scales in any iEEG, so constants can stand in for a look at the data.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ioecog.generators.levels.analysis import LOG_SD, SPECTRUM, mean_envelopes
from ioecog.generators.levels.envelopes import FLOOR, band_count
from ioecog.generators.levels.spectrum import KNOTS, knot_hz
from ioecog.generators.models.shaped_noise import WAVEFORM_SKEW

BURSTINESS = slice(KNOTS, -1)
# The usual spectrum: flat below its knee, and falling above it.
USUAL_UV = 50.0
KNEE_HZ = 1.5
SLOPE = 1.2
HIGHPASS_HZ = 0.3

USUAL_BURSTINESS = (-0.7, -2.0)  # in the slowest and the fastest band
BURSTS_PER_BUMP = 0.8  # spikes and spindles raise both a band's power and its burstiness
# Beyond these, a signal would be no brain's. Only the noise of a tiny budget gets there.
LOG_SD_LIMITS = np.log([1, 2000])
BURSTINESS_LIMITS = (-4.0, 0.7)
SKEW_LIMIT = 4.0


class Prior(NamedTuple):
    """Public knowledge of the traits."""

    means: np.ndarray  # (labels, traits)
    spread: np.ndarray  # the covariance between windows of one label
    site_doubt: np.ndarray  # the covariance of a site's mean around `means`
    label_doubt: np.ndarray  # and of a label's mean around the site's


def _places(sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return where the knots and the bands lie, in log(f + 2 Hz)."""
    knots = np.log(knot_hz(sfreq) + 2)
    return knots, np.linspace(knots[0], knots[-1], band_count(sfreq))


def traits_of(codes: np.ndarray, sfreq: float) -> np.ndarray:
    burstiness = np.log1p(FLOOR) - 2 * mean_envelopes(codes, sfreq)
    spectrum = codes[:, SPECTRUM] + codes[:, [LOG_SD]]
    return np.c_[spectrum, np.log(burstiness.clip(1e-3)), codes[:, WAVEFORM_SKEW]].astype("f8")


def _log_sd(spectra: np.ndarray, sfreq: float) -> np.ndarray:
    return np.log(np.trapezoid(np.exp(2 * spectra), knot_hz(sfreq)) / (sfreq / 2)) / 2


def with_traits(codes: np.ndarray, traits: np.ndarray, sfreq: float) -> np.ndarray:
    """Return a copy of codes (n, size) that has these traits (n, traits)."""
    changed = codes.copy()
    log_sd = _log_sd(traits[:, :KNOTS], sfreq)
    changed[:, LOG_SD] = log_sd.clip(*LOG_SD_LIMITS)
    changed[:, SPECTRUM] = traits[:, :KNOTS] - log_sd[:, None]
    burstiness = np.exp(traits[:, BURSTINESS].clip(*BURSTINESS_LIMITS))
    mean_envelopes(changed, sfreq)[:] = (np.log1p(FLOOR) - burstiness) / 2
    changed[:, WAVEFORM_SKEW] = traits[:, -1].clip(-SKEW_LIMIT, SKEW_LIMIT)
    return changed


def _nearness(first: np.ndarray, second: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-np.square((first[:, None] - second) / width) / 2)


def _covariance(
    sfreq: float, gain: float, tilt: float, bumps: float, grain: np.ndarray | float, bursts: float
) -> np.ndarray:
    """Return the traits' covariance, given the SD of each way in which they vary."""
    knots, bands = _places(sfreq)
    spectrum = gain**2 + tilt**2 * _nearness(knots, knots, 1.0)
    spectrum += bumps**2 * _nearness(knots, knots, 0.2) + np.square(grain) * np.eye(KNOTS)
    near = _nearness(bands, knots, 0.25)
    around = _nearness(bands, knots, 1.2)
    prominence = near / near.sum(1, keepdims=True) - around / around.sum(1, keepdims=True)
    loadings = np.r_[np.eye(KNOTS), BURSTS_PER_BUMP * prominence, np.zeros((1, KNOTS))]
    other_bursts = bursts**2 * (0.3 + 0.7 * _nearness(bands, bands, 0.45))
    rest = block_diag(np.zeros((KNOTS, KNOTS)), other_bursts, (2.5 * bursts) ** 2)
    return loadings @ spectrum @ loadings.T + rest


def usual_prior(sfreq: float, seconds: float, labels: int) -> Prior:
    """Return what holds for iEEG in general: a falling spectrum, and the same for every label."""
    hertz = knot_hz(sfreq)
    spectrum = np.log((hertz + 0.03) / (hertz + HIGHPASS_HZ)) - SLOPE * np.log(hertz + KNEE_HZ)
    spectrum += np.log(USUAL_UV) - _log_sd(spectrum, sfreq)
    mean = np.r_[spectrum, np.linspace(*USUAL_BURSTINESS, band_count(sfreq)), 0]
    # A short window's spectrum is rough by chance, and most where a knot spans few frequencies.
    roughness = np.sqrt(0.1**2 + np.minimum(0.25 / (np.gradient(hertz) * seconds), 0.25))
    filters = np.interp(np.arange(KNOTS), [0, 2, KNOTS - 5, KNOTS - 1], [0.5, 0.03, 0.03, 0.7])
    return Prior(
        means=np.tile(mean, (labels, 1)),
        spread=_covariance(sfreq, gain=0.55, tilt=0.3, bumps=0.15, grain=roughness, bursts=0.2),
        site_doubt=_covariance(sfreq, gain=0.8, tilt=0.6, bumps=0.2, grain=filters, bursts=0.3),
        label_doubt=_covariance(sfreq, gain=0.2, tilt=0.2, bumps=0.05, grain=0.01, bursts=0.06),
    )
