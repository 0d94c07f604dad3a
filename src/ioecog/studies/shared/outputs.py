"""How every study stores its input and its training curves."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ioecog.recordings.sources.catalogue import Skipped
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import Windows, fingerprint
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder


def save_ingested(windows: Windows, skipped: list[Skipped], **tables: pd.DataFrame) -> None:
    """Store a study's input. `about["notes"]` holds the warnings that its report repeats."""
    from ioecog.recordings.windowing.summary import reason_lines

    windows = replace(
        windows, about={"notes": [], **windows.about, "fingerprint": fingerprint(windows)}
    )
    with atomic_folder(layout.INGESTED) as folder:
        windows.save(folder)
        write_tables(folder, {"skipped": pd.DataFrame(skipped, columns=Skipped._fields), **tables})
    totals = f"{len(windows)} windows at {windows.sfreq:g} Hz. Skipped: {len(skipped)}."
    print("\n".join([totals, *reason_lines(skipped), *windows.about["notes"]]))


def ingested() -> Windows:
    return Windows.load(layout.INGESTED)


def curve_table(curves: Mapping[str, list[dict[str, float]]]) -> pd.DataFrame:
    """Join trainings' curves. `track` finds them in a table of the name `curves`."""
    points = [{"run": name, **point} for name, curve in curves.items() for point in curve]
    return pd.DataFrame(points) if points else pd.DataFrame(columns=["run", "step"])
