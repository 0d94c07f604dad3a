"""Write the report: one page that works offline."""

import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.report.channels import channel_table
from ioecog.report.pipeline import Results, pipeline_page
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.system.storage import atomic, atomic_folder


def run(params: Params) -> None:
    tables: dict[str, pd.DataFrame] = {}
    for folder in (
        layout.INGESTED,
        layout.CLEAN,
        layout.CLUSTERS,
        layout.SYNTHETIC,
        layout.EVALUATION,
        layout.LEARNING_CURVE,
    ):
        tables |= read_tables(folder)
    real, clustering = layout.read_clustered(), layout.read_clustering()
    tables["channels"] = channel_table(
        tables["skipped"], tables["gates"], real.rows, clustering["names"]
    )
    histories = {
        (str(model), cluster): pd.read_csv(layout.history_file(model, cluster))
        for model in params.train_gan.models
        for cluster in params.cluster.ids
    }
    page = pipeline_page(
        Results(params, real, Windows.load(layout.SYNTHETIC), clustering, tables, histories)
    )
    with atomic_folder(layout.FIGURES) as folder:
        page.save_figures(folder)
    with atomic(layout.REPORT.with_name("channels.csv")) as path:
        write_csv(tables["channels"], path)
    with atomic(layout.REPORT) as path:
        page.save(path)
    print(f"The report is at {layout.REPORT.absolute()}")
