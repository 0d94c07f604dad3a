"""Describe each recorded ripple as one tone under a Gaussian envelope."""

from typing import NamedTuple

import numpy as np

from ioecog.features.detectors.ripples import RIPPLE_HZ, TOP_SHARE, band_gain
from ioecog.features.detectors.scanning import Padded
from ioecog.generators.events.shapes import ripple_lags, ripple_parts

PASSBAND_HZ = (65.0, 280.0)  # wider than `RIPPLE_HZ`, since a short ripple has side bands
FILTER_ORDER = 4
SD_SECONDS = (0.008, 0.05)  # the limits of an envelope's SD
FIRST_SD_SECONDS = 0.015
ROUNDS = 5


class RippleFit(NamedTuple):
    peaks: np.ndarray  # (ripples,) in samples
    hz: np.ndarray
    sd_seconds: np.ndarray
    phasors: np.ndarray  # complex, in µV: the amplitude and the phase at the peak


def _tones(hz: np.ndarray, sd_seconds: np.ndarray, sfreq: float) -> np.ndarray:
    envelopes, angles = ripple_parts(hz, sd_seconds, sfreq)
    return envelopes * np.exp(1j * angles)


def fit_ripples(
    trace: np.ndarray, onsets: np.ndarray, stops: np.ndarray, hz: np.ndarray, sfreq: float
) -> RippleFit:
    """Fit the ripples that lie between these samples of a trace, at about these frequencies.

    Each round takes the moments of what is in phase with the fit so far.
    """
    padded = Padded.of(trace, sfreq)
    analytic = padded.analytic(band_gain(PASSBAND_HZ, FILTER_ORDER, padded.length, sfreq))
    spans = zip(onsets, stops, strict=True)
    peaks = np.array([onset + abs(analytic[onset : stop + 1]).argmax() for onset, stop in spans])

    lags = ripple_lags(sfreq)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(analytic, lags[-1]), len(lags))
    sd_seconds = np.full(len(peaks), FIRST_SD_SECONDS)
    highest_hz = min(RIPPLE_HZ[1], TOP_SHARE * sfreq)
    for _ in range(ROUNDS):
        matched = around[peaks] * _tones(hz, sd_seconds, sfreq).conj()
        # What is left of the tone turns by the error of the frequency, from sample to sample.
        turn = np.angle((matched[:, 1:] * matched[:, :-1].conj()).sum(1))
        hz = np.clip(hz + turn * sfreq / (2 * np.pi), RIPPLE_HZ[0], highest_hz)
        matched *= np.exp(-1j * turn[:, None] * lags)
        in_phase = (matched * matched.sum(1, keepdims=True).conj()).real
        in_phase /= in_phase.sum(1, keepdims=True) + 1e-20
        centre = in_phase @ lags
        # Envelope times window has half the variance of each, once they are alike.
        variance = np.maximum(in_phase @ np.square(lags) - np.square(centre), 1)
        sd_seconds = np.clip(np.sqrt(2 * variance) / sfreq, *SD_SECONDS)
        peaks = np.clip(peaks + np.round(centre).astype(int), onsets, stops)

    tones = _tones(hz, sd_seconds, sfreq)
    phasors = (around[peaks] * tones.conj()).sum(1) / np.square(abs(tones)).sum(1)
    return RippleFit(peaks, hz, sd_seconds, phasors)
