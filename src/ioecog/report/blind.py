"""The blind test: a page on which a reader marks traces as real or synthetic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ioecog.report.page import render
from ioecog.signals.windows import Windows

BLIND_TEST = "blind_test.html"
TRACES, SECONDS = 20, 10  # of each side, and of each trace
MOST_POINTS = 6000  # of a trace; a screen shows fewer


def _drawn(trace: np.ndarray) -> list[float]:
    """Keep each stretch's lowest and highest sample, in their order, so that no spike is lost."""
    if (step := -(-2 * len(trace) // MOST_POINTS)) > 2:
        pieces = trace[: len(trace) // step * step].reshape(-1, step)
        extremes = np.sort(np.c_[pieces.argmin(1), pieces.argmax(1)])
        trace = np.take_along_axis(pieces, extremes, 1).ravel()
    return (trace - np.median(trace)).astype(float).round(1).tolist()


def blind_test(pairs: Sequence[tuple[Windows, Windows]], simulated: bool, seed: int) -> str:
    """Return the page. Each pair of real and synthetic windows gives equally many of both."""
    rng, traces, sfreq = np.random.default_rng(seed), list[dict[str, Any]](), pairs[0][0].sfreq
    samples = min(pairs[0][0].signals.shape[1], round(SECONDS * sfreq))
    for number, pair in enumerate(pairs):
        count = min(len(range(number, TRACES, len(pairs))), *map(len, pair))
        for real, windows in zip((True, False), pair, strict=True):
            rows = rng.permutation(len(windows))[:count]
            traces += [{"real": real, "uv": _drawn(own)} for own in windows.signals[rows, :samples]]
    # One scale for all, as on a clinician's screen.
    reach = max(1.0, float(np.quantile([np.abs(own["uv"]).max() for own in traces] or 1, 0.95)))
    test = {
        "traces": [traces[at] for at in rng.permutation(len(traces))],
        "seconds": samples / sfreq,
        "reach": 1.1 * reach,
    }
    return render("blind.html", test=test, simulated=simulated)
