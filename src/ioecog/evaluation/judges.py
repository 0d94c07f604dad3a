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

KERNELS, TAPS, DILATIONS = 8, 9, (1, 2, 4, 8)
# Centres of the bands whose amplitudes are followed, as shares of Nyquist.
BANDS = np.array([0, 0.012, 0.025, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45, 0.55, 0.7, 0.85, 1])
BAND_STEP = 4  # samples of the signal per sample of a band's amplitude
SEGMENT = 512  # samples, of the spectrum
PERIOD, PLACES = 64, 64  # of the position's grid in samples, and its bins along the window
EDGE_SAMPLES = (1, 2, 4, 8, 16)

Clues = dict[str, np.ndarray]
View = Callable[[np.ndarray, float], Clues]


def _named(pattern: str, places: object, values: np.ndarray) -> Clues:
    return dict(zip(map(pattern.format, np.asarray(places).tolist()), values.T, strict=True))


def _whitened_transform(scores: np.ndarray) -> np.ndarray:
    """Return the FFT with its smooth spectrum divided out, so that faint bands count too."""
    ramp = np.linspace(scores[:, 0], scores[:, -1], scores.shape[1], axis=1, dtype="f4")
    transform = fft.rfft(scores - ramp)
    level = ndimage.convolve1d(np.abs(transform) ** 2, np.full(41, 1 / 41, "f4"))
    return transform / np.sqrt(level + 1e-12)


def _unit_power(series: np.ndarray) -> np.ndarray:
    return series / np.sqrt(np.square(series).mean(-1, keepdims=True) + TINY)


def waveform(signals: np.ndarray, sfreq: float) -> Clues:
    """Random kernels on the raw signal: how sparse, lopsided and lasting each response is."""
    scores, rng, clues = standardise(signals), np.random.default_rng(0), Clues()
    whitened = fft.irfft(_whitened_transform(scores))
    for name, series in {
        "signal": scores,
        "slope": np.diff(scores),
        "whitened signal": whitened,
    }.items():
        for dilation in (d for d in DILATIONS if 4 * TAPS * d <= series.shape[1]):
            kernels = rng.standard_normal((KERNELS, TAPS), "f4")
            spans = sliding_window_view(series, (TAPS - 1) * dilation + 1, 1)
            taps = np.ascontiguousarray(spans[:, :: dilation + 1, ::dilation].mT)
            response = _unit_power((kernels - kernels.mean(1, keepdims=True)) @ taps)
            size = np.abs(response)
            mean = size.mean(2)
            found = {
                "Evenness": mean,
                "Positive share": (response > 0).mean(2),
                "Lack of pauses": np.log(size + 0.1).mean(2),
            }
            for lag in (lag for lag in (2, 6, 16) if lag < size.shape[2]):
                together = (size[..., lag:] * size[..., :-lag]).mean(2) / (mean**2 + TINY)
                found[f"Persistence over {1000 * lag * (dilation + 1) / sfreq:.3g} ms"] = np.log(
                    together + TINY
                )
            for what, values in found.items():
                reach = 1000 * TAPS * dilation / sfreq
                pattern = f"{what} of the {name} under kernel {{}} of {reach:.3g} ms"
                clues |= _named(pattern, range(1, KERNELS + 1), values)
    return clues


def bursts(signals: np.ndarray, sfreq: float) -> Clues:
    """How each band's amplitude is spread, how fast it changes, and which bands move together."""
    transform, hertz = _whitened_transform(standardise(signals)), BANDS[1:] * sfreq / 2
    place = np.interp(np.linspace(0, 1, transform.shape[1]), BANDS, np.arange(len(BANDS)))
    length, bands = signals.shape[1] // BAND_STEP, []
    for band in range(1, len(BANDS)):
        weights = np.clip(1 - np.abs(place - band), 0, 1).astype("f4")
        inside = weights >= min(weights.max(), 1e-6)
        bands.append(fft.ifft(transform[:, inside] * np.sqrt(weights[inside]), length))
    rim = max(1, length // 64)  # the window's ends are for the judge of position
    size = _unit_power(np.abs(np.stack(bands, 1))[..., rim:-rim])
    level = np.log(size + 0.1)
    clues = _named("Evenness of the amplitude at {:.3g} Hz", hertz, size.mean(2))
    clues |= _named("Spread of the amplitude at {:.3g} Hz", hertz, level.std(2))
    peaks = np.log(np.square(np.square(size)).mean(2) + TINY)
    clues |= _named("Peaks of the amplitude at {:.3g} Hz", hertz, peaks)
    level = _unit_power(level - level.mean(2, keepdims=True))
    together = level @ level.mT / level.shape[2]
    for a, b in combinations(range(len(hertz)), 2):
        clues[f"Correlation of the amplitudes at {hertz[a]:.3g} and {hertz[b]:.3g} Hz"] = together[
            :, a, b
        ]
    power = np.abs(fft.rfft(level)) ** 2
    edges = np.unique(np.geomspace(1, power.shape[2] - 1, 9).astype(int))[:-1]
    changes = np.log(np.add.reduceat(power, edges, 2) + TINY)
    for rate, own in zip(
        edges * sfreq / BAND_STEP / level.shape[2], changes.transpose(2, 0, 1), strict=True
    ):
        clues |= _named(
            f"Changes from {rate:.3g} Hz up in the amplitude at {{:.3g}} Hz", hertz, own
        )
    return clues


def spectrum(signals: np.ndarray, sfreq: float) -> Clues:
    """The whole spectrum up to Nyquist."""
    scores = standardise(signals.astype("f8"))
    # This taper leaks under -90 dB, so a stop band shows as it is.
    hertz, power = signal.welch(scores, sfreq, "blackmanharris", min(scores.shape[1], SEGMENT))
    level = np.log(power + 1e-16)
    return _named("Power at {:.4g} Hz", hertz, level) | _named(
        "Peak at {:.4g} Hz", hertz, level - ndimage.uniform_filter1d(level, 9)
    )


def lines(signals: np.ndarray, sfreq: float) -> Clues:
    """Every frequency that the window resolves, over its surroundings: a hum, however faint."""
    slopes = np.diff(standardise(signals.astype("f8")))
    hertz, power = signal.periodogram(slopes, sfreq, ("tukey", 0.25), signals.shape[1])
    level = np.log(power + 1e-16)
    height = np.exp((level - ndimage.uniform_filter1d(level, 65)) / 2)
    # A hum may have another frequency in each window.
    highest = np.column_stack([part.max(1) for part in np.array_split(height, 8, axis=1)])
    return _named("Line at {:.6g} Hz", hertz, np.arcsinh(height / 3)) | _named(
        "Sharpest line from {:.3g} Hz up", np.arange(8) * sfreq / 16, np.log(highest)
    )


def position(signals: np.ndarray, sfreq: float) -> Clues:
    """Where in the window power and offset lie: edges, seams and a network's grid."""
    scores, samples = standardise(signals), signals.shape[1]
    slopes = standardise(np.diff(scores, prepend=2 * scores[:, :1] - scores[:, 1:2]))
    power = np.square(slopes) + 1e-4
    folded, folded_power = (
        series[:, : samples // PERIOD * PERIOD].reshape(len(signals), -1, PERIOD).mean(1)
        for series in (slopes, power)
    )
    starts = np.linspace(0, samples, PLACES, endpoint=False).astype(int)
    clues = _named(
        "Power of the slope from {:.3g} s on",
        starts / sfreq,
        np.log(np.add.reduceat(power, starts, 1)),
    )
    clues |= _named(
        "Offset from {:.3g} s on", starts[::4] / sfreq, np.add.reduceat(scores, starts[::4], 1)
    )
    clues |= _named(f"Mean slope at sample {{}} of every {PERIOD}", range(PERIOD), folded)
    clues |= _named(f"Power at sample {{}} of every {PERIOD}", range(PERIOD), np.log(folded_power))
    jumps = np.log1p(np.abs(standardise(np.diff(slopes))))
    clues |= _named("Jump at {:.6g} s", np.arange(1, samples) / sfreq, jumps)
    for count in EDGE_SAMPLES:
        clues[f"Power of the first {count} samples"] = np.log(power[:, :count].mean(1))
        clues[f"Power of the last {count} samples"] = np.log(power[:, -count:].mean(1))
    return clues


def _clues(view: View, signals: np.ndarray, sfreq: float) -> pd.DataFrame:
    parts = parallel_map(lambda chunk: view(np.asarray(chunk, "f4"), sfreq), chunks(signals))
    values = np.concatenate([np.stack(list(part.values()), 1, dtype="f8") for part in parts])
    return pd.DataFrame(values, columns=list(parts[0]))


DESCRIPTORS, LINES, POSITION = "descriptors", "lines", "position"
JUDGES: dict[str, Callable[[np.ndarray, float], pd.DataFrame]] = {
    DESCRIPTORS: partial(_clues, descriptor_columns),
    **{
        view.__name__: partial(_clues, view)
        for view in (waveform, bursts, spectrum, lines, position)
    },
}


def descriptors_of(windows: Windows) -> np.ndarray:
    """Return the first judge's clues (n, about 40), which other measures share."""
    return windows.measured(JUDGES[DESCRIPTORS]).to_numpy()


def strongest_judge(scores: Mapping[str, float]) -> str:
    return max(JUDGES, key=lambda name: scores[f"{name}_auc"])
