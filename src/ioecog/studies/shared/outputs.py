"""How every study stores its input and its training curves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ioecog.recordings.sources.catalogue import Skipped
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import Windows, fingerprint
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder

# A column of rows in memory: a window's traces in µV by channel, or None. It is stored apart.
WAVES = "waves"


def single_channels(waves: pd.Series, sfreq: float) -> Windows:
    """Return a window for each trace, with its `row` and `channel`."""
    traces = [(row, *trace) for row, own in waves.dropna().items() for trace in own.items()]
    rows, channels, signals = zip(*traces, strict=True)
    return Windows.of(np.array(signals), sfreq, row=rows, channel=channels)


def save_ingested(windows: Windows, skipped: list[Skipped], **tables: pd.DataFrame) -> None:
    """Store a study's input. `about["notes"]` holds the warnings that its report repeats."""
    from ioecog.recordings.windowing.summary import reason_lines

    about = {"notes": [], **windows.about, "fingerprint": fingerprint(windows)}
    waves, rows = windows.rows.get(WAVES), windows.rows.drop(columns=WAVES, errors="ignore")
    windows = replace(windows, rows=rows, about=about)
    with atomic_folder(layout.INGESTED) as folder:
        windows.save(folder)
        if waves is not None and waves.notna().any():
            single_channels(waves, windows.sfreq).save(folder / WAVES)
        write_tables(folder, {"skipped": pd.DataFrame(skipped, columns=Skipped._fields), **tables})
    totals = f"{len(windows)} windows at {windows.sfreq:g} Hz. Skipped: {len(skipped)}."
    print("\n".join([totals, *reason_lines(skipped), *windows.about["notes"]]))


def ingested() -> Windows:
    return Windows.load(layout.INGESTED)


def ingested_with_waves() -> Windows:
    data, waves = ingested(), dict[int, dict[str, np.ndarray]]()
    if (layout.INGESTED / WAVES).is_dir():
        single = Windows.load(layout.INGESTED / WAVES)
        for (row, channel), trace in zip(single.rows.to_numpy(), single.signals, strict=True):
            waves.setdefault(row, {})[channel] = np.asarray(trace)
    return replace(data, rows=data.rows.assign(waves=[waves.get(row) for row in data.rows.index]))


def curve_table(curves: Mapping[str, list[dict[str, float]]]) -> pd.DataFrame:
    """Join trainings' curves. `track` finds them in a table of the name `curves`."""
    points = [{"run": name, **point} for name, curve in curves.items() for point in curve]
    return pd.DataFrame(points) if points else pd.DataFrame(columns=["run", "step"])
