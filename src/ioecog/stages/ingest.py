"""Read the source into windows, and split them by patient."""

from dataclasses import replace

import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.privacy.withdrawn import is_withdrawn
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.windowing.cohort import processing_of, read_cohort, require_usable
from ioecog.recordings.windowing.splits import independent_groups, split_groups
from ioecog.recordings.windowing.summary import totals
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import SIGNAL
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder
from ioecog.system.trials import project_path


def run(params: Params) -> None:
    settings = params.ingest
    cohort = read_cohort(project_path(params.data.source), settings, is_withdrawn=is_withdrawn)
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
        write_tables(folder, {"skipped": pd.DataFrame(cohort.skipped, columns=Skipped._fields)})
    counts = groups.groupby(split).nunique()
    sizes = ", ".join(f"{count} {name}" for name, count in counts.items())
    print(f"Split by {unit}: {sizes}.")
    print(totals(cohort))
