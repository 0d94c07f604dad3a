"""Read the source into windows, and split them by patient."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ioecog.params.data import Ingest
from ioecog.params.pipeline import Params
from ioecog.privacy.withdrawn import is_withdrawn
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.sources.survey import known_outcomes
from ioecog.recordings.windowing.cohort import processing_of, read_cohort, require_usable
from ioecog.recordings.windowing.splits import independent_groups, split_groups
from ioecog.recordings.windowing.summary import totals
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import INJURED, SIGNAL
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder
from ioecog.system.trials import project_path


def _outcomes(source: Path, rows: pd.DataFrame, settings: Ingest) -> pd.DataFrame:
    """Return a row per patient whose outcome is known. It matters only beside injured tissue."""
    by_recording = known_outcomes(source, settings) if rows["label"].eq(INJURED).any() else {}
    outcomes = rows[["subject"]].assign(seizure_free=rows["recording"].map(by_recording)).dropna()
    return outcomes.astype({"seizure_free": bool}).groupby("subject", as_index=False).min()


def run(params: Params) -> None:
    settings = params.ingest
    source = project_path(params.data.source)
    cohort = read_cohort(source, settings, is_withdrawn=is_withdrawn)
    require_usable(cohort, settings.strict)
    windows = cohort.windows
    groups, unit = independent_groups(windows.rows)
    split = split_groups(
        groups, windows.rows["label"], settings.validation_share, settings.test_share, params.seed
    )
    about = windows.about | {"split_by": unit, "processing": processing_of(settings, windows.rows)}
    windows = replace(windows, rows=windows.rows.assign(group=groups, split=split), about=about)
    with atomic_folder(layout.INGESTED) as folder:
        windows.save(folder)
        if cohort.whole:
            splits = windows.rows.drop_duplicates(SIGNAL)[[*SIGNAL, "split"]]
            rows = cohort.whole.rows.merge(splits, how="left", on=SIGNAL)
            replace(cohort.whole, rows=rows).save(folder / layout.WHOLE)
        skipped = pd.DataFrame(cohort.skipped, columns=Skipped._fields)
        outcomes = _outcomes(source, windows.rows, settings)
        write_tables(folder, {"skipped": skipped, "outcomes": outcomes})
    counts = groups.groupby(split).nunique()
    sizes = ", ".join(f"{count} {name}" for name, count in counts.items())
    print(f"Split by {unit}: {sizes}.")
    print(totals(cohort))
