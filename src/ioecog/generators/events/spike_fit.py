"""Split recorded windows into their spikes and the background beneath them.

Around a spike, the signal is the spike plus the background. All that is known beforehand is the
background's spectrum, and a Gaussian *prior* of the spikes' shapes. Each way in which a shape may
vary is shared out between the two by their variances. So a spike that is drawn like the fitted
ones, on a background that is drawn like the remaining one, varies as much as the recording did.

The spikes of one contact are much alike. So each window has a *template*, around which they vary.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ioecog.generators.events.shapes import add_waveforms, bumps, spike_lags
from ioecog.generators.levels.analysis import margin_samples, pad
from ioecog.generators.levels.spectrum import fit_spectrum, response
from ioecog.system.cores import parallel_map

SWEEPS = 4  # each refits the background's spectrum, and then one spike after another
PRIOR_SWEEPS = 7
MOST_PRIOR_SPIKES = 1500
FIRST_SD = 0.5  # of each bump's weight, in the spike's heights
LEAST_VARIANCE = 1e-8
# By which whitening lengthens a spike. With less, fits drift up on pedestals of slow waves.
RINGING_SECONDS = 1.5


def _factor(deviations: np.ndarray, freedom: int, earlier: np.ndarray) -> np.ndarray:
    """Return the factor of a covariance, widest column first. An earlier one counts as one row."""
    covariance = (deviations.T @ deviations + earlier @ earlier.T) / (freedom + 1)
    variances, directions = np.linalg.eigh(covariance)
    return np.fliplr(directions * np.sqrt(variances.clip(LEAST_VARIANCE))).copy()


class ShapePrior(NamedTuple):
    """Gaussians of the bumps' weights, for an upright spike of height 1.

    A factor (bumps, bumps) times its transpose is a covariance.
    """

    mean: np.ndarray  # (bumps,)
    between: np.ndarray  # the factor of the windows' templates
    within: np.ndarray  # and of a spike around its template

    @classmethod
    def vague(cls, sfreq: float) -> "ShapePrior":
        count = len(bumps(sfreq))
        return cls(np.zeros(count), FIRST_SD * np.eye(count), FIRST_SD * np.eye(count))

    def updated(self, shapes_by_window: list[np.ndarray]) -> "ShapePrior":
        templates = np.array([shapes.mean(0) for shapes in shapes_by_window])
        deviations = np.concatenate([shapes - shapes.mean(0) for shapes in shapes_by_window])
        mean = templates.mean(0)
        return ShapePrior(
            mean,
            between=_factor(templates - mean, len(templates), self.between),
            within=_factor(deviations, len(deviations) - len(templates), self.within),
        )


class SpikyWindow(NamedTuple):
    trace: np.ndarray  # (samples,) in µV
    peaks: np.ndarray  # (spikes,) in samples
    heights: np.ndarray  # in µV, negative for a spike that points down


class SpikeFit(NamedTuple):
    shapes: np.ndarray  # (spikes, bumps): each spike's weights, over its height
    removed: np.ndarray  # likewise, what to subtract so that the background is left

    @classmethod
    def first(cls, window: SpikyWindow, prior: ShapePrior) -> "SpikeFit":
        usual = np.tile(prior.mean, (len(window.peaks), 1))
        return cls(usual, usual)


def spike_trace(window: SpikyWindow, weights: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the sum (samples,) of a window's spikes, given their weights (spikes, bumps)."""
    trace = np.zeros((1, len(window.trace)), "f4")
    waveforms = (window.heights[:, None] * weights) @ bumps(sfreq)
    starts = window.peaks + spike_lags(sfreq)[0]
    add_waveforms(trace, np.zeros_like(starts), starts, waveforms)
    return trace[0]


def _whitened(background: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the background and the bumps (bumps, lags), under the filter that whitens it."""
    centred = (background - background.mean())[None]
    whitening = -fit_spectrum(centred, sfreq)

    def whiten(rows: np.ndarray, length: int) -> np.ndarray:
        return fft.irfft(fft.rfft(rows, length) * response(whitening, length, sfreq), length)

    padded = pad(centred, sfreq, mirror="even")
    start = margin_samples(sfreq)
    white = whiten(padded, padded.shape[1])[0, start : start + len(background)]
    lags = bumps(sfreq).shape[1] + round(RINGING_SECONDS * sfreq)
    white_bumps = whiten(bumps(sfreq).astype("f4"), 2 * fft.next_fast_len(lags, real=True))
    return white.astype("f8"), white_bumps[:, :lags].astype("f8")


class _Sharing:
    """Shares out what is seen between the spikes, whose prior has this factor, and white noise."""

    def __init__(self, factor: np.ndarray, white_bumps: np.ndarray) -> None:
        variations = factor.T @ white_bumps
        # Along these directions, both the prior and the whitened background are uncorrelated.
        self._powers, directions = np.linalg.eigh(variations @ variations.T)
        self._to_weights = factor @ directions

    def __call__(self, evidence: np.ndarray, squared_height: float) -> np.ndarray:
        """Return the weights (2, bumps) that the spike gets, and that the background loses."""
        snr = np.maximum(squared_height * self._powers, 1e-9)
        least_squares = evidence @ self._to_weights / snr
        spike_share = np.sqrt(snr / (1 + snr))
        background_share = np.sqrt(1 / (1 + snr))
        return np.array([spike_share, 1 - background_share]) * least_squares @ self._to_weights.T


def _sweep(window: SpikyWindow, earlier: SpikeFit, prior: ShapePrior, sfreq: float) -> SpikeFit:
    """Fit the template again, and then each spike, to what the others leave."""
    removed = earlier.removed
    heights = window.heights
    white, white_bumps = _whitened(window.trace - spike_trace(window, removed, sfreq), sfreq)
    lags = white_bumps.shape[1]
    white = np.pad(white, lags)
    starts = lags + window.peaks + spike_lags(sfreq)[0]
    stretches = [white[start : start + lags] for start in starts]  # views, which are changed

    def evidence(spike: int) -> np.ndarray:
        """Return how each bump matches what the spike has beyond the prior's mean."""
        beyond_mean = heights[spike] * (removed[spike] - prior.mean) @ white_bumps
        return heights[spike] * white_bumps @ (stretches[spike] + beyond_mean)

    squares = np.square(heights)
    of_all = np.sum([evidence(spike) for spike in range(len(heights))], 0)
    template = prior.mean + _Sharing(prior.between, white_bumps)(of_all, squares.sum())
    around_template = _Sharing(prior.within, white_bumps)

    fit = SpikeFit(np.empty_like(removed), np.empty_like(removed))
    for spike, square in enumerate(squares):
        contrast = evidence(spike) - of_all * square / squares.sum()
        fit.shapes[spike], fit.removed[spike] = template + around_template(contrast, square)
        stretches[spike] -= heights[spike] * (fit.removed[spike] - removed[spike]) @ white_bumps
    return fit


def fit_spikes(window: SpikyWindow, prior: ShapePrior, sfreq: float) -> SpikeFit:
    fit = SpikeFit.first(window, prior)
    for _ in range(SWEEPS):
        fit = _sweep(window, fit, prior, sfreq)
    return fit


def fit_prior(windows: list[SpikyWindow], sfreq: float) -> ShapePrior:
    """Fit the spikes and their prior in turn, on evenly spaced windows."""
    spikes = sum(len(window.peaks) for window in windows)
    windows = windows[:: 1 + spikes // MOST_PRIOR_SPIKES]
    prior = ShapePrior.vague(sfreq)
    fits = [SpikeFit.first(window, prior) for window in windows]

    def sweep(index: int) -> SpikeFit:
        return _sweep(windows[index], fits[index], prior, sfreq)

    for _ in range(PRIOR_SWEEPS):
        fits = parallel_map(sweep, range(len(windows)))
        prior = prior.updated([fit.shapes for fit in fits])
    return prior
