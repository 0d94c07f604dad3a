"""What each judge looks at. Only the descriptors play a part in training a generator.

A view turns signals (n, samples) in µV into clues: columns that are named in plain words.
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from ioecog.features.descriptors import descriptor_columns
from ioecog.signals.measures import TINY, standardise
from ioecog.signals.windows import Windows, chunks
from ioecog.system.cores import parallel_map

WHITENING_BINS = 41  # over which the spectrum is smoothed
# These are added before a logarithm, so that a value near zero does not dominate.
AMPLITUDE_FLOOR = 0.1  # of a series of unit power
POWER_FLOOR = 1e-16

# The judge of waveform.
KERNELS = 8
TAPS = 9
DILATIONS = (1, 2, 4, 8)
PERSISTENCE_LAGS = (2, 6, 16)  # in steps of a kernel's response

# The judge of bursts. It follows the bands with these centres, as shares of Nyquist, but not 0.
BAND_CENTRES = np.array([0, 0.012, 0.025, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45, 0.55, 0.7, 0.85, 1])
BAND_STEP = 4  # samples of the signal per sample of a band's amplitude
EDGE_DIVISOR = 64  # one part in so many is left out at each end of a band's amplitude
MODULATION_BANDS = 8

# The judges of spectrum and of lines.
SEGMENT_SAMPLES = 512
PEAK_SURROUNDING_BINS = 9
LINE_SURROUNDING_BINS = 65
LINE_BANDS = 8

# The judge of position.
PERIOD_SAMPLES = 64  # a network's upsampling leaves a pattern that repeats within this
POWER_BINS = 64  # along the window
POWER_BINS_PER_OFFSET_BIN = 4
EDGE_SAMPLES = (1, 2, 4, 8, 16)

Clues = dict[str, np.ndarray]  # (n,) each
View = Callable[[np.ndarray, float], Clues]


def _named(pattern: str, coordinates: object, columns: np.ndarray) -> Clues:
    """Name each of the columns (n, k) by the pattern, filled with its frequency, time or number."""
    names = map(pattern.format, np.asarray(coordinates).tolist())
    return dict(zip(names, columns.T, strict=True))


def _whitened_transform(z_scores: np.ndarray) -> np.ndarray:
    """Return the FFT with its smooth spectrum divided out, so that faint bands count too."""
    ramp = np.linspace(z_scores[:, 0], z_scores[:, -1], z_scores.shape[1], axis=1, dtype="f4")
    transform = fft.rfft(z_scores - ramp)  # a step between the ends would reach every frequency
    moving_average = np.full(WHITENING_BINS, 1 / WHITENING_BINS, "f4")
    smooth_power = ndimage.convolve1d(np.abs(transform) ** 2, moving_average)
    return transform / np.sqrt(smooth_power + 1e-12)


def _unit_power(series: np.ndarray) -> np.ndarray:
    return series / np.sqrt(np.square(series).mean(-1, keepdims=True) + TINY)


def _response_statistics(
    series: np.ndarray, kernels: np.ndarray, dilation: int, sfreq: float
) -> dict[str, np.ndarray]:
    """Apply dilated kernels (kernels, taps). Return each statistic (n, kernels) of the response."""
    stride = dilation + 1
    spans = sliding_window_view(series, (TAPS - 1) * dilation + 1, axis=1)
    taps = np.ascontiguousarray(spans[:, ::stride, ::dilation].mT)
    response = _unit_power((kernels - kernels.mean(1, keepdims=True)) @ taps)
    magnitude = np.abs(response)
    mean_magnitude = magnitude.mean(2)
    statistics = {
        "Evenness": mean_magnitude,
        "Positive share": (response > 0).mean(2),
        "Lack of pauses": np.log(magnitude + AMPLITUDE_FLOOR).mean(2),
    }
    for lag in PERSISTENCE_LAGS:
        if lag < magnitude.shape[2]:
            lagged_product = (magnitude[..., lag:] * magnitude[..., :-lag]).mean(2)
            persistence = lagged_product / (mean_magnitude**2 + TINY)
            lag_ms = 1000 * lag * stride / sfreq
            statistics[f"Persistence over {lag_ms:.3g} ms"] = np.log(persistence + TINY)
    return statistics


def waveform(signals: np.ndarray, sfreq: float) -> Clues:
    """Random kernels on the raw signal: how sparse, lopsided and lasting each response is."""
    z_scores = standardise(signals)
    forms = {
        "signal": z_scores,
        "slope": np.diff(z_scores),
        "whitened signal": fft.irfft(_whitened_transform(z_scores)),
    }
    rng = np.random.default_rng(0)  # every set meets the same kernels
    clues: Clues = {}
    for form, series in forms.items():
        for dilation in DILATIONS:
            kernel_samples = TAPS * dilation
            if series.shape[1] < 4 * kernel_samples:
                continue
            kernel_ms = 1000 * kernel_samples / sfreq
            kernels = rng.standard_normal((KERNELS, TAPS), "f4")
            statistics = _response_statistics(series, kernels, dilation, sfreq)
            for statistic, by_kernel in statistics.items():
                pattern = f"{statistic} of the {form} under kernel {{}} of {kernel_ms:.3g} ms"
                clues |= _named(pattern, range(1, KERNELS + 1), by_kernel)
    return clues


def _band_amplitudes(signals: np.ndarray) -> np.ndarray:
    """Return the amplitude envelopes (n, bands, time) of triangular bands, at unit power."""
    transform = _whitened_transform(standardise(signals))
    nyquist_shares = np.linspace(0, 1, transform.shape[1])
    fractional_band = np.interp(nyquist_shares, BAND_CENTRES, np.arange(len(BAND_CENTRES)))
    length = signals.shape[1] // BAND_STEP
    bands = []
    for band in range(1, len(BAND_CENTRES)):
        weights = np.clip(1 - np.abs(fractional_band - band), 0, 1).astype("f4")
        inside = weights >= min(weights.max(), 1e-6)  # never empty, however short the window
        bands.append(fft.ifft(transform[:, inside] * np.sqrt(weights[inside]), length))
    edge = max(1, length // EDGE_DIVISOR)  # the window's ends are for the judge of position
    return _unit_power(np.abs(np.stack(bands, 1))[..., edge:-edge])


def _band_correlations(envelopes: np.ndarray, bands_hz: np.ndarray) -> Clues:
    correlations = envelopes @ envelopes.mT / envelopes.shape[2]
    clues = {}
    for low, high in combinations(range(len(bands_hz)), 2):
        name = f"Correlation of the amplitudes at {bands_hz[low]:.3g} and {bands_hz[high]:.3g} Hz"
        clues[name] = correlations[:, low, high]
    return clues


def _modulation_spectrum(envelopes: np.ndarray, bands_hz: np.ndarray, sfreq: float) -> Clues:
    power = np.abs(fft.rfft(envelopes)) ** 2
    edges = np.geomspace(1, power.shape[2] - 1, MODULATION_BANDS + 1).astype(int)
    first_bins = np.unique(edges)[:-1]
    log_power = np.log(np.add.reduceat(power, first_bins, axis=2) + TINY)
    rates_hz = first_bins * sfreq / BAND_STEP / envelopes.shape[2]
    clues: Clues = {}
    for index, rate_hz in enumerate(rates_hz):
        pattern = f"Changes from {rate_hz:.3g} Hz up in the amplitude at {{:.3g}} Hz"
        clues |= _named(pattern, bands_hz, log_power[..., index])
    return clues


def bursts(signals: np.ndarray, sfreq: float) -> Clues:
    """How each band's amplitude is spread, how fast it changes, and which bands move together."""
    bands_hz = BAND_CENTRES[1:] * sfreq / 2
    amplitudes = _band_amplitudes(signals)
    log_amplitudes = np.log(amplitudes + AMPLITUDE_FLOOR)
    log_fourth_moment = np.log(np.square(np.square(amplitudes)).mean(2) + TINY)
    envelopes = _unit_power(log_amplitudes - log_amplitudes.mean(2, keepdims=True))
    return (
        _named("Evenness of the amplitude at {:.3g} Hz", bands_hz, amplitudes.mean(2))
        | _named("Spread of the amplitude at {:.3g} Hz", bands_hz, log_amplitudes.std(2))
        | _named("Peaks of the amplitude at {:.3g} Hz", bands_hz, log_fourth_moment)
        | _band_correlations(envelopes, bands_hz)
        | _modulation_spectrum(envelopes, bands_hz, sfreq)
    )


def spectrum(signals: np.ndarray, sfreq: float) -> Clues:
    """The whole spectrum up to Nyquist."""
    z_scores = standardise(signals.astype("f8"))
    segment = min(z_scores.shape[1], SEGMENT_SAMPLES)
    # This taper leaks under -90 dB, so a stop band shows as it is.
    freqs, power = signal.welch(z_scores, sfreq, window="blackmanharris", nperseg=segment)
    log_power = np.log(power + POWER_FLOOR)
    peaks = log_power - ndimage.uniform_filter1d(log_power, PEAK_SURROUNDING_BINS)
    clues = _named("Power at {:.4g} Hz", freqs, log_power)
    return clues | _named("Peak at {:.4g} Hz", freqs, peaks)


def lines(signals: np.ndarray, sfreq: float) -> Clues:
    """Every frequency that the window resolves, over its surroundings: a hum, however faint."""
    slopes = np.diff(standardise(signals.astype("f8")))
    freqs, power = signal.periodogram(slopes, sfreq, window=("tukey", 0.25), nfft=signals.shape[1])
    log_power = np.log(power + POWER_FLOOR)
    surroundings = ndimage.uniform_filter1d(log_power, LINE_SURROUNDING_BINS)
    heights = np.exp((log_power - surroundings) / 2)  # as a ratio of amplitudes
    clues = _named("Line at {:.6g} Hz", freqs, np.arcsinh(heights / 3))

    # A hum may have another frequency in each window, so each wide band's highest line counts too.
    bands = np.array_split(heights, LINE_BANDS, axis=1)
    highest = np.column_stack([band.max(1) for band in bands])
    band_starts_hz = np.arange(LINE_BANDS) * sfreq / (2 * LINE_BANDS)
    return clues | _named("Sharpest line from {:.3g} Hz up", band_starts_hz, np.log(highest))


def _mean_period(series: np.ndarray) -> np.ndarray:
    """Average each row over its whole periods: (n, PERIOD_SAMPLES)."""
    samples = series.shape[1] // PERIOD_SAMPLES * PERIOD_SAMPLES
    return series[:, :samples].reshape(len(series), -1, PERIOD_SAMPLES).mean(1)


def position(signals: np.ndarray, sfreq: float) -> Clues:
    """Where in the window power and offset lie: edges, seams and a network's grid."""
    samples = signals.shape[1]
    z_scores = standardise(signals)
    extrapolated_start = 2 * z_scores[:, :1] - z_scores[:, 1:2]
    slopes = standardise(np.diff(z_scores, prepend=extrapolated_start))
    power = np.square(slopes) + 1e-4

    power_starts = np.linspace(0, samples, POWER_BINS, endpoint=False).astype(int)
    binned_power = np.add.reduceat(power, power_starts, axis=1)
    clues = _named(
        "Power of the slope from {:.3g} s on", power_starts / sfreq, np.log(binned_power)
    )
    offset_starts = power_starts[::POWER_BINS_PER_OFFSET_BIN]
    offsets = np.add.reduceat(z_scores, offset_starts, axis=1)
    clues |= _named("Offset from {:.3g} s on", offset_starts / sfreq, offsets)

    phases = range(PERIOD_SAMPLES)
    at_phase = f"at sample {{}} of every {PERIOD_SAMPLES}"
    clues |= _named(f"Mean slope {at_phase}", phases, _mean_period(slopes))
    clues |= _named(f"Power {at_phase}", phases, np.log(_mean_period(power)))

    jumps = np.log1p(np.abs(standardise(np.diff(slopes))))
    clues |= _named("Jump at {:.6g} s", np.arange(1, samples) / sfreq, jumps)
    for count in EDGE_SAMPLES:
        clues[f"Power of the first {count} samples"] = np.log(power[:, :count].mean(1))
        clues[f"Power of the last {count} samples"] = np.log(power[:, -count:].mean(1))
    return clues


def _clue_table(view: View, signals: np.ndarray, sfreq: float) -> pd.DataFrame:
    by_chunk = parallel_map(lambda chunk: view(np.asarray(chunk, "f4"), sfreq), chunks(signals))
    blocks = [np.stack(list(clues.values()), axis=1, dtype="f8") for clues in by_chunk]
    return pd.DataFrame(np.concatenate(blocks), columns=list(by_chunk[0]))


DESCRIPTORS = "descriptors"
LINES = "lines"
POSITION = "position"
JUDGES: dict[str, Callable[[np.ndarray, float], pd.DataFrame]] = {
    DESCRIPTORS: partial(_clue_table, descriptor_columns),
    "waveform": partial(_clue_table, waveform),
    "bursts": partial(_clue_table, bursts),
    "spectrum": partial(_clue_table, spectrum),
    LINES: partial(_clue_table, lines),
    POSITION: partial(_clue_table, position),
}


def descriptors_of(windows: Windows) -> np.ndarray:
    """Return the first judge's clues (n, about 40), which other measures share."""
    return windows.measured(JUDGES[DESCRIPTORS]).to_numpy()


def strongest_judge(scores: Mapping[str, float]) -> str:
    return max(JUDGES, key=lambda judge: scores[f"{judge}_auc"])
