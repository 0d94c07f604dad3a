"""Write an export's events as a BIDS `events.tsv`, with the columns that `events.json` explains."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.recordings.export.content import TIME_DECIMALS, Export, rounded_times
from ioecog.recordings.formats.marks import EXPORTED_EVENTS_HEADER
from ioecog.system.steps import Progress

# Our table is known by its header and a synthetic channel in its first row, if it has one.
TABLE_MARK = rb"\A" + re.escape(EXPORTED_EVENTS_HEADER) + rb"(\Z|([^\t\n]*\t){3}SYN)"
MEASURE_DECIMALS = 2
COLUMN_MEANINGS = {
    "trial_type": {
        "Description": "What the generator of ioecog placed here",
        "Levels": {"spike": "An interictal spike", "ripple": "A high-frequency oscillation"},
    },
    "peak": {"Description": "The time of the event's peak", "Units": "s"},
    "polarity": {"Description": "A spike's direction, 1 or -1"},
    "amplitude": {"Description": "The event's height", "Units": "uV"},
    "size": {"Description": "The amplitude in standard deviations of the background"},
    "frequency": {"Description": "A ripple's frequency", "Units": "Hz"},
}
MEANINGS_MARK = rb"What the generator of ioecog placed here"


def _rows(export: Export, block: slice) -> pd.DataFrame:
    events = export.events_in(block)
    onsets, durations = rounded_times(events["onset"], events["duration"], export.seconds)
    return (
        pd.DataFrame(events)
        .round(MEASURE_DECIMALS)
        .assign(
            onset=onsets,
            duration=durations,
            trial_type=events["kind"],
            channel=np.array(export.names)[events["channel"]],
            peak=events["peak"].round(TIME_DECIMALS),
        )
    )


def write_events_table(export: Export, path: Path, progress: Progress) -> None:
    columns = EXPORTED_EVENTS_HEADER.decode().split()
    with path.open("wb") as file:
        file.write(EXPORTED_EVENTS_HEADER)
        for block in export.blocks("Listing events", progress):
            rows = _rows(export, block)[columns]
            rows.to_csv(
                file, sep="\t", header=False, index=False, na_rep="n/a", lineterminator="\n"
            )
