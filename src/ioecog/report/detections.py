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
from ioecog.report.drawing import PALETTE, panels

ROWS, COLUMNS = 2, 4  # for each kind


def _draw(axes: Axes, event: pd.Series, source: Source) -> None:
    sfreq, onset = source.sfreq, event["onset"]
    middle = source.to_stored(onset) + event["duration"] / 2
    middle += event.get("epoch", 0) * source.epoch_samples / sfreq
    reach = max(0.5 if event["kind"] == "spike" else 0.15, event["duration"])
    start, stop = np.clip(np.round(sfreq * (middle + np.array([-reach, reach]))), 0, source.samples)
    row = list(source.channels).index(event["channel"])
    trace = np.asarray(next(islice(source.read(int(start), int(stop)), row, None)), float)
    time, trace = (start + np.arange(len(trace))) / sfreq - middle, trace - np.nanmedian(trace)
    axes.plot(1000 * time, trace, color="black", linewidth=0.7)
    if np.isfinite(hz := event.get("frequency", np.nan)):
        known = np.isfinite(trace)
        padded = Padded.of(np.interp(time, time[known], trace[known]), sfreq)
        band = padded.analytic(band_gain((0.7 * hz, 1.5 * hz), 4, padded.length, sfreq)).real
        span = np.ptp(trace[known])
        below = np.nanmin(trace) - span / 3 + span / 4 * band / np.abs(band).max()
        axes.plot(1000 * time, below, color=PALETTE[0], linewidth=0.7)
    axes.axvspan(
        -500 * event["duration"], 500 * event["duration"], color=PALETTE[4], alpha=0.3, linewidth=0
    )
    when = f"{onset:.2f} s" + (f" of epoch {event['epoch']}" if "epoch" in event else "")
    axes.set_title(f"{event['kind']} on {event['channel']} at {when}", fontsize=8)
    axes.set_axis_on()


def events_figure(found: Sequence[tuple[pd.DataFrame, Source]], shown: bool = False) -> Figure:
    """Show events that are evenly spread over each kind's ranking by score."""
    events = pd.concat([own.assign(source=n) for n, (own, _) in enumerate(found)])
    kinds = list(events.groupby("kind", sort=False))
    figure, grid = panels(ROWS * max(1, len(kinds)), COLUMNS, 1.6, shown)
    for axes in grid.flat:
        axes.set_axis_off()
    for places, (_, own) in zip(grid.reshape(-1, ROWS * COLUMNS), kinds, strict=False):
        own = own.sort_values("score", ascending=False) if "score" in own else own
        ranks = np.unique(np.linspace(0, len(own) - 1, len(places)).round().astype(int))
        for axes, (_, event) in zip(places, own.iloc[ranks].iterrows(), strict=False):
            _draw(axes, event, found[event["source"]][1])
    note = "From the strongest to the weakest. Blue: a ripple's band, enlarged."
    figure.suptitle(note if kinds else "No events were found.", fontsize=9)
    if kinds:
        figure.supxlabel("Time (ms)", fontsize=9)
        figure.supylabel("µV", fontsize=9)
    return figure
