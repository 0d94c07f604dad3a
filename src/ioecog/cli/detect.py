"""`ioecog detect`: from a recording to its spikes, ripples and fast ripples."""

from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.events import sources_of_file, write_events
from ioecog.features.detectors.choice import SETS
from ioecog.features.detectors.scanning import scan
from ioecog.recordings.given.sources import Source
from ioecog.report.detections import events_figure
from ioecog.system.overwriting import PICTURE_MARK, PICTURE_METADATA, claim_files
from ioecog.system.storage import atomic

TABLE = "events.tsv"
PICTURE = "events.png"


def _per_minute(events: pd.DataFrame, source: Source, minutes: pd.Series) -> pd.Series:
    """Return each channel's rate of events; NaN where none of the channel was searched."""
    counts = events["channel"].value_counts().reindex(source.channels, fill_value=0)
    return counts / np.where(minutes, minutes, np.nan)


def detect_in_recording(path: Path, assignments: list[str], out: Path, overwrite: bool) -> str:
    """Write the events and their picture into `out`. Return the rates, and what was left out."""
    targets = claim_files(out, {TABLE: None, PICTURE: PICTURE_MARK}, overwrite)
    sources, notes = sources_of_file(path, assignments)
    detections = []
    rates = []
    for source in sources:
        columns = {}
        for detector in SETS["default"]:
            events_name = f"{detector.kind.replace('_', ' ')}s"
            if source.sfreq <= detector.above_sfreq:
                notes.append(f"At {source.sfreq:g} Hz, {events_name} lie above Nyquist.")
                continue
            events, minutes = scan(detector, source)
            columns["minutes"] = minutes
            columns[f"{events_name} a minute"] = _per_minute(events, source, minutes)
            detections.append((events, source))
        rates.append(pd.DataFrame(columns))

    with atomic(targets[PICTURE]) as target:
        events_figure(detections).savefig(target, format="png", dpi=110, metadata=PICTURE_METADATA)
    all_events = pd.concat(events for events, _ in detections)
    write_events(all_events, targets[TABLE], overwrite=overwrite)
    table = pd.concat(rates).rename_axis("channel").reset_index()
    table_text = table.to_string(index=False, float_format="{:.1f}".format, na_rep="")
    return "\n".join([table_text, "", *notes, f"The events and a picture of some are in {out}"])
