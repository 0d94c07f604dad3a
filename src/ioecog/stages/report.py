"""Write the report: one page that works offline, and the folder that a site hands on."""

import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.report.card import save_with_card
from ioecog.report.channels import channel_table
from ioecog.report.pipeline import Results, pipeline_page
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import BASE, Windows
from ioecog.stages import layout
from ioecog.system.storage import atomic, atomic_folder


def run(params: Params) -> None:
    tables: dict[str, pd.DataFrame] = {}
    for folder in (
        layout.INGESTED,
        layout.CLEAN,
        layout.CLUSTERS,
        layout.SYNTHETIC,
        layout.PARTNERS,
        layout.EVALUATION,
        layout.LEARNING_CURVE,
    ):
        tables |= read_tables(folder)
    real, clustering = layout.read_clustered(), layout.read_clustering()
    tables["channels"] = channel_table(
        tables["skipped"], tables["gates"], real.rows, clustering["names"]
    )
    histories = {
        (model, cluster): pd.read_csv(layout.history_file(model, cluster))
        for model, cluster in tables["selection"][["model", "cluster"]].to_numpy()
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
    with atomic_folder(layout.HANDOFF) as folder:
        for base in (bases := tables["selection"].query("chosen and cluster == @BASE")).to_dict(
            "records"
        ):
            save_with_card(
                layout.generator_folder(base["model"], BASE), folder, base, tables, params.generate
            )
        if bases.empty:
            (folder / "README").write_text("No model in train_gan.models has a base to hand on.\n")
    print(f"The report is at {layout.REPORT.absolute()}")
