"""Draw signals as a clinician reads them: stacked, over scale bars."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def trace_spacing(signals: np.ndarray) -> float:
    """Return the µV between stacked traces at which few touch."""
    return max(1e-6, 0.9 * float(np.quantile(np.ptp(signals, axis=1), 0.7)))


def _round_down(value: float) -> float:
    decade = 10 ** np.floor(np.log10(value))
    return float(max(step for step in (1, 2, 5) if step * decade <= value * 1.001) * decade)


def draw_traces(
    axes: "Axes", signals: np.ndarray, sfreq: float, spacing: float, colour: Any
) -> None:
    """Stack signals (n, samples) in µV from the top, so many µV apart, over scale bars."""
    time, colours = np.arange(signals.shape[1]) / sfreq, np.broadcast_to(colour, len(signals))
    for row, trace in enumerate(signals):
        axes.plot(time, trace - trace.mean() - row * spacing, color=colours[row], linewidth=0.6)
    microvolts, seconds = _round_down(0.7 * spacing), _round_down(time[-1] / 6)
    bottom, right = -(len(signals) + 0.35) * spacing, time[-1]
    axes.plot(
        [right - seconds, right, right],
        [bottom, bottom, bottom + microvolts],
        color="black",
        linewidth=1.2,
    )
    axes.annotate(
        f"{seconds:g} s, {microvolts:g} µV",
        (right - seconds, bottom),
        (-5, 0),
        textcoords="offset points",
        ha="right",
    )
    axes.set(xlim=(0, right * 1.01), ylim=(bottom - 0.1 * spacing, 0.9 * spacing))
    axes.set_axis_off()
