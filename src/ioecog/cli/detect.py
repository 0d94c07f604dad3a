"""`ioecog detect`: from a recording to its spikes and ripples."""

from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.events import sources_of_file, write_events
from ioecog.features.detectors.ripples import RIPPLES
from ioecog.features.detectors.scanning import scan
from ioecog.features.detectors.spikes import SPIKES
from ioecog.report.detections import events_figure
from ioecog.system.overwriting import PICTURE_MARK, PICTURE_METADATA, claim_files
from ioecog.system.storage import atomic


def detect_in_recording(path: Path, assignments: list[str], out: Path, overwrite: bool) -> str:
    """Write the events and their picture into `out`. Return the rates, and what was left out."""
    targets = claim_files(out, {"events.tsv": None, "events.png": PICTURE_MARK}, overwrite)
    (sources, notes), found, rates = sources_of_file(path, assignments), [], []
    for source in sources:
        own = {}
        for detector in (SPIKES, RIPPLES):
            if source.sfreq <= detector.above_sfreq:
                notes.append(f"At {source.sfreq:g} Hz, {detector.kind}s lie above Nyquist.")
                continue
            events, own["minutes"] = scan(detector, source)
            counts = events["channel"].value_counts().reindex(source.channels, fill_value=0)
            own[f"{detector.kind}s a minute"] = counts / np.where(
                own["minutes"], own["minutes"], np.nan
            )
            found.append((events, source))
        rates.append(pd.DataFrame(own))
    with atomic(targets["events.png"]) as target:
        events_figure(found).savefig(target, format="png", dpi=110, metadata=PICTURE_METADATA)
    every_event = pd.concat(events for events, _ in found)
    write_events(every_event, targets["events.tsv"], overwrite=overwrite)
    table = pd.concat(rates).rename_axis("channel").reset_index()
    shown = table.to_string(index=False, float_format="{:.1f}".format, na_rep="")
    return "\n".join([shown, "", *notes, f"The events and a picture of some are in {out}"])
