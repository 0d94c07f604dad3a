"""`ioecog detect`: from a recording to its spikes and ripples."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.cli.classify import ANY_SITUATION
from ioecog.events import write_events
from ioecog.features.detectors.ripples import RIPPLES
from ioecog.features.detectors.scanning import Source, scan
from ioecog.features.detectors.spikes import SPIKES
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.cohort import require_some, single_recording
from ioecog.recordings.windowing.montage import read_signals
from ioecog.recordings.windowing.reading import Opened, check_amplitude, open_signals
from ioecog.recordings.windowing.summary import reason_lines
from ioecog.report.detections import events_figure
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic

# Every channel keeps its own rate, so the working rate only says which are too slow.
READING = [ANY_SITUATION, "ingest.window_seconds=1", "ingest.sfreq=101"]


def _source(opened: Opened) -> Source:
    stream, spreads = opened.stream, list[float]()

    def read(start: int, stop: int) -> Iterator[np.ndarray]:
        traces = list(read_signals(stream, opened.derivations, opened.average_of, start, stop))
        if not spreads:
            spreads.extend(np.nanstd(own) for own in traces if np.isfinite(own).any())
            if spreads:
                unit = str(opened.derivations[0].contacts[0].channel.unit)
                check_amplitude(float(np.median(spreads)), unit)
        for trace in traces:
            trace[[at - start for at in stream.breaks if start <= at < stop]] = np.nan
            yield trace

    return Source([own.name for own in opened.derivations], opened.sfreq, stream.samples, read)


def detect_in_recording(path: Path, assignments: list[str], out: Path) -> str:
    """Write the events and their picture into `out`. Return the rates, and what was left out."""
    if (out / "events.tsv").exists():
        raise IoecogError(f"{out / 'events.tsv'} exists already. Choose another folder with --out.")
    settings = override(Params(), [*READING, *assignments]).ingest
    surveyed = single_recording(path, settings)
    streams, skipped = open_signals(surveyed.usable[0], settings, surveyed.sfreq)
    require_some(len(streams), skipped, settings.strict)
    found, timed, rates, notes = [], [], [], reason_lines(skipped)
    for opened in streams:
        source, own = _source(opened), {}
        for detector in (SPIKES, RIPPLES):
            if source.sfreq <= detector.above_sfreq:
                notes.append(f"At {source.sfreq:g} Hz, {detector.kind}s lie above Nyquist.")
                continue
            events, own["minutes"] = scan(detector, source)
            counts = events["channel"].value_counts().reindex(source.channels, fill_value=0)
            own[f"{detector.kind}s a minute"] = counts / np.where(
                own["minutes"], own["minutes"], np.nan
            )
            clock = events["onset"].map(opened.stream.to_clock)
            found.append((events.assign(clock=clock), source))
            moved = events.filter(["onset", "peak"]).add(clock - events["onset"], axis=0)
            timed.append(events.assign(**moved))
        rates.append(pd.DataFrame(own))
    with atomic(out.absolute() / "events.png") as target:
        events_figure(found).savefig(target, dpi=110)
    write_events(pd.concat(timed), out / "events.tsv")
    table = pd.concat(rates).rename_axis("channel").reset_index()
    shown = table.to_string(index=False, float_format="{:.1f}".format, na_rep="")
    return "\n".join([shown, "", *notes, f"The events and a picture of some are in {out}"])
