"""Draw signals as a clinician reads them: stacked, over scale bars."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def trace_spacing(signals: np.ndarray) -> float:
    """Return the µV between stacked traces at which few touch."""
    typical_range = float(np.quantile(np.ptp(signals, axis=1), 0.7))
    return max(1e-6, 0.9 * typical_range)


def _round_down(length: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    decade = 10 ** np.floor(np.log10(length))
    digit = max(digit for digit in (1, 2, 5) if digit * decade <= length * 1.001)
    return float(digit * decade)


def draw_traces(
    axes: "Axes", signals: np.ndarray, sfreq: float, spacing: float, colour: Any
) -> None:
    """Stack signals (n, samples) in µV from the top, `spacing` µV apart, over scale bars."""
    time = np.arange(signals.shape[1]) / sfreq
    colours = np.broadcast_to(colour, len(signals))
    for row, trace in enumerate(signals):
        axes.plot(time, trace - trace.mean() - row * spacing, color=colours[row], linewidth=0.6)
    right = time[-1]
    bottom = -(len(signals) + 0.35) * spacing
    bar_microvolts = _round_down(0.7 * spacing)
    bar_seconds = _round_down(right / 6)
    axes.plot(
        [right - bar_seconds, right, right],
        [bottom, bottom, bottom + bar_microvolts],
        color="black",
        linewidth=1.2,
    )
    axes.annotate(
        f"{bar_seconds:g} s, {bar_microvolts:g} µV",
        xy=(right - bar_seconds, bottom),
        xytext=(-5, 0),
        textcoords="offset points",
        ha="right",
    )
    axes.set(xlim=(0, right * 1.01), ylim=(bottom - 0.1 * spacing, 0.9 * spacing))
    axes.set_axis_off()
