"""How every study stores its input and its training curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ioecog.recordings.sources.catalogue import Skipped
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import Windows, fingerprint
from ioecog.stages import layout
from ioecog.studies.shared.derived import WindowFeatures, WindowImages
from ioecog.system.storage import atomic_folder

# A column that rows have only in memory: a window's traces in µV by channel, or None.
# On disk, the traces are in a subfolder of this name.
WAVES = "waves"


def single_channels(waves: pd.Series, sfreq: float) -> Windows:
    """Return a window for each trace, with its `row` and `channel`."""
    entries = [
        (row, channel, trace)
        for row, traces in waves.dropna().items()
        for channel, trace in traces.items()
    ]
    rows, channels, signals = zip(*entries, strict=True)
    return Windows.of(np.array(signals), sfreq, row=rows, channel=channels)


def save_ingested(
    dataset: Windows | WindowFeatures | WindowImages, skipped: list[Skipped], **tables: pd.DataFrame
) -> None:
    """Store a study's input. `about["notes"]` holds the warnings that its report repeats."""
    from ioecog.recordings.windowing.summary import reason_lines

    stored = dataset if isinstance(dataset, Windows) else dataset.as_stored()
    about = {"notes": [], **stored.about, "fingerprint": fingerprint(stored)}
    waves = stored.rows.get(WAVES)
    rows = stored.rows.drop(columns=WAVES, errors="ignore")
    with atomic_folder(layout.INGESTED) as folder:
        replace(stored, rows=rows, about=about).save(folder)
        if waves is not None and waves.notna().any():
            single_channels(waves, stored.sfreq).save(folder / WAVES)
        write_tables(folder, {"skipped": pd.DataFrame(skipped, columns=Skipped._fields), **tables})
    totals = f"{len(stored)} windows at {stored.sfreq:g} Hz. Skipped: {len(skipped)}."
    print("\n".join([totals, *reason_lines(skipped), *about["notes"]]))


def ingested() -> Windows:
    """Return the input of a study that keeps its windows' signals."""
    return Windows.load(layout.INGESTED)


def ingested_rows() -> pd.DataFrame:
    """Return the rows of any study's input."""
    return Windows.load(layout.INGESTED).rows


def ingested_about() -> dict[str, Any]:
    """Return the facts about any study's input."""
    return Windows.load(layout.INGESTED).about


def with_waves(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the ingested rows their column of traces back."""
    traces_by_row: dict[int, dict[str, np.ndarray]] = {}
    if (layout.INGESTED / WAVES).is_dir():
        traces = Windows.load(layout.INGESTED / WAVES)
        for (row, channel), trace in zip(traces.rows.to_numpy(), traces.signals, strict=True):
            traces_by_row.setdefault(row, {})[channel] = np.asarray(trace)
    return rows.assign(waves=[traces_by_row.get(row) for row in rows.index])


def curve_table(curves: Mapping[str, list[dict[str, float]]]) -> pd.DataFrame:
    """Join trainings' curves. `track` finds them in a table of the name `curves`."""
    points = [{"run": name, **point} for name, curve in curves.items() for point in curve]
    return pd.DataFrame(points) if points else pd.DataFrame(columns=["run", "step"])
