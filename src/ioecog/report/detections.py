"""A gallery of detected events, so that a reader can judge the detector."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ioecog.features.detectors.ripples import band_gain
from ioecog.features.detectors.scanning import Padded
from ioecog.recordings.given.sources import Source
from ioecog.report.drawing import BLUE, ORANGE, panels

# The panels of each kind of event.
ROWS = 2
COLUMNS = 4
# The least signal that is drawn on either side of an event's middle.
SPIKE_CONTEXT_SECONDS = 0.5
RIPPLE_CONTEXT_SECONDS = 0.15
# The filter for a ripple's band, whose edges are multiples of the ripple's frequency.
BAND_LOW_FACTOR = 0.7
BAND_HIGH_FACTOR = 1.5
BAND_FILTER_ORDER = 4


def _read_around(event: pd.Series, source: Source) -> tuple[np.ndarray, np.ndarray]:
    """Return seconds from the event's middle, and its channel's µV about their median."""
    sfreq = source.sfreq
    middle = source.to_stored(event["onset"]) + event["duration"] / 2
    middle += event.get("epoch", 0) * source.epoch_samples / sfreq
    least_context = SPIKE_CONTEXT_SECONDS if event["kind"] == "spike" else RIPPLE_CONTEXT_SECONDS
    context = max(least_context, event["duration"])
    edges = np.round(sfreq * (middle + np.array([-context, context])))
    start, stop = np.clip(edges, 0, source.samples)
    row = list(source.channels).index(event["channel"])
    channel_traces = source.read(int(start), int(stop))
    trace = np.asarray(next(islice(channel_traces, row, None)), float)
    seconds = (start + np.arange(len(trace))) / sfreq - middle
    return seconds, trace - np.nanmedian(trace)


def _band_below(seconds: np.ndarray, trace: np.ndarray, hz: float, sfreq: float) -> np.ndarray:
    """Return the trace's band around `hz`, enlarged and shifted to lie below the trace."""
    is_finite = np.isfinite(trace)
    without_gaps = np.interp(seconds, seconds[is_finite], trace[is_finite])
    padded = Padded.of(without_gaps, sfreq)
    edges_hz = (BAND_LOW_FACTOR * hz, BAND_HIGH_FACTOR * hz)
    band = padded.analytic(band_gain(edges_hz, BAND_FILTER_ORDER, padded.length, sfreq)).real
    trace_height = np.ptp(trace[is_finite])
    baseline = np.nanmin(trace) - trace_height / 3
    return baseline + trace_height / 4 * band / np.abs(band).max()


def _draw_event(axes: Axes, event: pd.Series, source: Source) -> None:
    seconds, trace = _read_around(event, source)
    milliseconds = 1000 * seconds
    axes.plot(milliseconds, trace, color="black", linewidth=0.7)
    ripple_hz = event.get("frequency", np.nan)
    if np.isfinite(ripple_hz):
        band = _band_below(seconds, trace, ripple_hz, source.sfreq)
        axes.plot(milliseconds, band, color=BLUE, linewidth=0.7)
    half_duration_ms = 1000 * event["duration"] / 2
    axes.axvspan(-half_duration_ms, half_duration_ms, color=ORANGE, alpha=0.3, linewidth=0)
    title = f"{event['kind']} on {event['channel']} at {event['onset']:.2f} s"
    if "epoch" in event:
        title += f" of epoch {event['epoch']}"
    axes.set_title(title, fontsize=8)
    axes.set_axis_on()


def _spread_over_ranking(events: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return up to `count` events, at even steps from the strongest to the weakest."""
    if "score" in events:
        events = events.sort_values("score", ascending=False)
    ranks = np.linspace(0, len(events) - 1, count).round().astype(int)
    return events.iloc[np.unique(ranks)]


def events_figure(detections: Sequence[tuple[pd.DataFrame, Source]], shown: bool = False) -> Figure:
    """Draw examples of each kind of event, from tables of events with the source of each.

    pyplot, and so a notebook, knows of the figure only if it is `shown`.
    """
    sources = [source for _, source in detections]
    events = pd.concat([table.assign(source=index) for index, (table, _) in enumerate(detections)])
    events_by_kind = [of_kind for _, of_kind in events.groupby("kind", sort=False)]
    rows = ROWS * max(1, len(events_by_kind))
    figure, grid = panels(rows, COLUMNS, row_height=1.6, in_pyplot=shown)
    for axes in grid.flat:
        axes.set_axis_off()
    if not events_by_kind:
        figure.suptitle("No events were found.", fontsize=9)
        return figure

    for kind_panels, of_kind in zip(grid.reshape(-1, ROWS * COLUMNS), events_by_kind, strict=True):
        examples = _spread_over_ranking(of_kind, len(kind_panels))
        for axes, (_, event) in zip(kind_panels, examples.iterrows(), strict=False):
            _draw_event(axes, event, sources[event["source"]])
    note = "From the strongest to the weakest. Blue: a ripple's band, enlarged."
    figure.suptitle(note, fontsize=9)
    figure.supxlabel("Time (ms)", fontsize=9)
    figure.supylabel("µV", fontsize=9)
    return figure
