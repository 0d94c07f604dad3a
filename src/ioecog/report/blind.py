"""The blind test: a page on which a reader marks traces as real or synthetic."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from ioecog.report.rendering import render
from ioecog.signals.windows import Windows

BLIND_TEST = "blind_test.html"
TRACES_PER_SIDE = 20
TRACE_SECONDS = 10
MAX_POINTS = 6000  # of a trace; a screen shows fewer
# The scale fits this share of the traces' peaks, with a margin.
FITTED_SHARE = 0.95
SCALE_MARGIN = 1.1
MIN_PEAK_UV = 1.0


class Trace(TypedDict):
    """A trace as the page's script reads it."""

    real: bool
    uv: list[float]


def _points_to_draw(signal: np.ndarray) -> list[float]:
    """Centre and round a signal, and thin out a long one.

    Thinning keeps each stretch's lowest and highest sample, in order, so that no spike is lost.
    """
    stretch_samples = math.ceil(2 * len(signal) / MAX_POINTS)
    if stretch_samples > 2:
        whole_samples = len(signal) // stretch_samples * stretch_samples
        stretches = signal[:whole_samples].reshape(-1, stretch_samples)
        extremes = np.sort(np.c_[stretches.argmin(axis=1), stretches.argmax(axis=1)])
        signal = np.take_along_axis(stretches, extremes, axis=1).ravel()
    return (signal - np.median(signal)).astype(float).round(1).tolist()


def _scale_uv(traces: list[Trace]) -> float:
    """Return how far the axis reaches from zero. All traces share it, as on a clinical screen."""
    peaks = [np.abs(trace["uv"]).max() for trace in traces]
    high_peak = float(np.quantile(peaks, FITTED_SHARE)) if peaks else MIN_PEAK_UV
    return SCALE_MARGIN * max(MIN_PEAK_UV, high_peak)


def blind_test(pairs: Sequence[tuple[Windows, Windows]], simulated: bool, seed: int) -> str:
    """Return the page. Each pair of real and synthetic windows gives equally many of both."""
    rng = np.random.default_rng(seed)
    first_real, _ = pairs[0]
    samples = min(first_real.signals.shape[1], round(TRACE_SECONDS * first_real.sfreq))
    traces: list[Trace] = []
    for turn, (real, synthetic) in enumerate(pairs):
        # The traces are dealt out to the pairs in turn.
        quota = len(range(turn, TRACES_PER_SIDE, len(pairs)))
        count = min(quota, len(real), len(synthetic))
        for is_real, windows in ((True, real), (False, synthetic)):
            rows = rng.permutation(len(windows))[:count]
            for signal in windows.signals[rows, :samples]:
                traces.append(Trace(real=is_real, uv=_points_to_draw(signal)))
    test = {
        "traces": [traces[index] for index in rng.permutation(len(traces))],
        "seconds": samples / first_real.sfreq,
        "reach": _scale_uv(traces),
    }
    return render("blind.html", test=test, simulated=simulated)
