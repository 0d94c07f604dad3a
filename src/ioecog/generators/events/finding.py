"""Find the spikes and ripples of recorded windows, and take them out."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from ioecog.features.detectors.ripples import RIPPLES, band_gain
from ioecog.features.detectors.scanning import Padded
from ioecog.features.detectors.spikes import GAP_SECONDS, MEASURES, SPIKES
from ioecog.generators.events.ripple_fit import fit_ripples
from ioecog.generators.events.shapes import add_waveforms, bumps, extents, placed_ripples
from ioecog.generators.events.spike_fit import ShapePrior, SpikyWindow, fit_spikes, spike_trace
from ioecog.generators.events.tracks import Found, Tracks
from ioecog.system.cores import parallel_map

# Below the detector's usual threshold, so that the background keeps none that nearly pass it.
SPIKE_THRESHOLD = 7.0
MATCHED_HZ = (5.0, 45.0)  # the band in which a window's spikes are aligned
MATCHED_SECONDS = 0.1  # to each side of the peak
MOST_SHIFT_SECONDS = 0.05
ALIGNING_ROUNDS = 2
ENVELOPE_HZ = (15.0, 45.0)  # the band in which sharp waves are counted
SEIZURE_HZ = 2.0  # more sharp waves than this in a second make a seizure
ON_SPIKE_SECONDS = 0.06  # a ripple that peaks this close to a spike rides on it
RIPPLE_COLUMNS = ["window", "peak", "hz", "sd_seconds", "amplitude"]


def _analytic(trace: np.ndarray, band_hz: tuple[float, float], sfreq: float) -> np.ndarray:
    padded = Padded.of(trace, sfreq)
    return padded.analytic(band_gain(band_hz, 2, padded.length, sfreq))


def _aligned(window: SpikyWindow, sfreq: float) -> SpikyWindow:
    """Move each spike to where it best matches the others, and give all the prevailing sign.

    A detector marks now this phase of a spike and now that one, so that like spikes seem unlike.
    """
    sign = np.copysign(1, window.heights.sum())
    reach = round(MATCHED_SECONDS * sfreq)
    most_shift = round(MOST_SHIFT_SECONDS * sfreq)
    shifts = np.arange(-most_shift, most_shift + 1)
    places = (window.peaks[:, None] + shifts).clip(0, len(window.trace) - 1)
    filtered = np.pad(_analytic(window.trace, MATCHED_HZ, sfreq).real, reach)
    around = np.lib.stride_tricks.sliding_window_view(filtered, 2 * reach + 1)

    peaks = window.peaks[sign * window.heights > 0]
    for _ in range(ALIGNING_ROUNDS):
        matches = around[places] @ around[peaks].mean(0)
        peaks = places[np.arange(len(places)), matches.argmax(1)]
    return SpikyWindow(window.trace, peaks, sign * abs(window.heights))


def _is_seizure(trace: np.ndarray, peaks: np.ndarray, sfreq: float) -> bool:
    """Tell whether waves about as sharp as the spikes at these peaks come one after another."""
    envelope = abs(_analytic(trace, ENVELOPE_HZ, sfreq))
    gap = round(GAP_SECONDS * sfreq)
    sharpness = np.median(ndimage.maximum_filter1d(envelope, gap // 2)[peaks])
    alike, _ = signal.find_peaks(envelope, height=sharpness / 2, distance=gap)
    return len(alike) > SEIZURE_HZ * len(trace) / sfreq


def _spiky_window(trace: np.ndarray, sfreq: float) -> SpikyWindow | None:
    found = SPIKES.with_threshold(SPIKE_THRESHOLD).find(trace - trace.mean(), sfreq)
    if not found:
        return None
    spikes = dict(zip(["onset", "duration", *MEASURES], np.transpose(sorted(found)), strict=True))
    peaks = np.round((spikes["onset"] + spikes["peak"]) * sfreq).astype(int)
    if _is_seizure(trace, peaks, sfreq):  # its beats are for the vocoder to make
        return None
    heights = spikes["polarity"] * (spikes["left_amplitude"] + spikes["right_amplitude"]) / 2
    return _aligned(SpikyWindow(trace, peaks, heights), sfreq)


def spiky_windows(signals: np.ndarray, sfreq: float) -> dict[int, SpikyWindow]:
    """Return those of the windows (n, samples) that have spikes, by their row."""
    if sfreq <= SPIKES.above_sfreq:
        return {}
    windows = parallel_map(partial(_spiky_window, sfreq=sfreq), list(signals))
    return {row: window for row, window in enumerate(windows) if window}


def _ripples(signals: np.ndarray, tracks: Tracks, sfreq: float, row: int) -> np.ndarray:
    """Return a window's ripples (ripples, RIPPLE_COLUMNS), and add them to its track."""
    trace = signals[row]
    found = RIPPLES.find(trace - trace.mean(), sfreq) if sfreq > RIPPLES.above_sfreq else []
    if not found:
        return np.empty((0, len(RIPPLE_COLUMNS)))
    onset, duration, _, hz, _ = np.transpose(found)
    onsets, stops = np.round([onset * sfreq, (onset + duration) * sfreq]).astype(int)
    fit = fit_ripples(trace - tracks.spikes[row], onsets, stops, hz, sfreq)
    rows = np.full(len(found), row)
    ripples = placed_ripples(rows, fit.peaks, fit.phasors, fit.hz, fit.sd_seconds, sfreq)
    add_waveforms(tracks.ripples, rows, ripples.starts, ripples.waveforms)
    return np.column_stack([rows, fit.peaks, fit.hz, fit.sd_seconds, abs(fit.phasors)])


def _hosts(spikes: pd.DataFrame, ripples: pd.DataFrame, sfreq: float) -> np.ndarray:
    nearest = pd.merge_asof(
        ripples[["window", "peak"]].reset_index(names="ripple").sort_values("peak"),
        spikes[["window", "peak"]].reset_index(names="spike").sort_values("peak"),
        on="peak",
        by="window",
        tolerance=round(ON_SPIKE_SECONDS * sfreq),
        direction="nearest",
    )
    return nearest.sort_values("ripple")["spike"].fillna(-1).to_numpy(int)


def _table(rows: object, columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns, dtype="f8")
    return table.astype({"window": "i8", "peak": "i8"})


def take_out(
    signals: np.ndarray, spiky: dict[int, SpikyWindow], prior: ShapePrior, sfreq: float
) -> Found:
    """Fit the events of windows (n, samples). Less their tracks, the windows are background."""
    tracks = Tracks.silent(*signals.shape)
    fits = parallel_map(partial(fit_spikes, prior=prior, sfreq=sfreq), list(spiky.values()))
    spikes = []
    for (row, window), fit in zip(spiky.items(), fits, strict=True):
        tracks.spikes[row] = spike_trace(window, fit.removed, sfreq)
        spikes += [(row, *spike) for spike in zip(window.peaks, window.heights, strict=True)]
    shapes = np.concatenate([np.empty((0, len(bumps(sfreq)))), *(fit.shapes for fit in fits)])
    ripples = parallel_map(partial(_ripples, signals, tracks, sfreq), range(len(signals)))
    spike_table = _table(spikes, ["window", "peak", "height"])
    spike_table["extent"] = abs(spike_table["height"]) * extents(shapes, sfreq)
    ripple_table = _table(np.concatenate(ripples), RIPPLE_COLUMNS)
    ripple_table["host"] = _hosts(spike_table, ripple_table, sfreq)
    return Found(spike_table, shapes, ripple_table, tracks)
