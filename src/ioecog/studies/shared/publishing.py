"""The frame of every study's report."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ioecog.params.pipeline import Project
from ioecog.recordings.sources.catalogue import Skipped, commonest_reasons
from ioecog.report.metrics import write_metrics
from ioecog.report.page import Page
from ioecog.report.provenance import add_provenance
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.tables import Tables, read_tables, write_tables
from ioecog.stages import layout
from ioecog.studies.shared.outputs import ingested_about
from ioecog.system.storage import atomic, atomic_folder


def _add_left_out(page: Page, skipped: pd.DataFrame) -> None:
    reasons = commonest_reasons([Skipped(*row) for row in skipped.itertuples(index=False)])
    if not reasons:
        return
    page.section("Left out")
    rows = [(count, example.reason, example.recording) for count, example in reasons]
    page.table(
        pd.DataFrame(rows, columns=["Count", "Reason", "Example"]),
        "evaluation/skipped.csv lists each.",
    )


def publish(
    params: Project,
    title: str,
    fill: Callable[[Page], None],
    tables: Tables,
    metrics: Mapping[str, Any],
) -> None:
    """Write the report, its figures and tables, and the headline metrics that could be measured."""
    about = ingested_about()
    skipped = read_tables(layout.INGESTED)["skipped"]

    page = Page(f"{title}: {params.project}", about["simulated"])
    for note in about["notes"]:
        page.text(note, warning=True)
    fill(page)
    _add_left_out(page, skipped)
    add_provenance(page, {"Data fingerprint": about["fingerprint"]}, params)

    with atomic_folder(layout.EVALUATION) as folder:
        write_tables(folder, tables)
        for name, table in (tables | {"skipped": skipped}).items():
            write_csv(table, folder / f"{name}.csv")
    with atomic_folder(layout.FIGURES) as folder:
        page.save_figures(folder)
    with atomic(layout.REPORT) as path:
        page.save(path)
    print(write_metrics(layout.METRICS, metrics, about["simulated"]))
    print(f"The report is at {layout.REPORT.absolute()}")
