"""Write the report: one page that works offline, and the folder that a site hands on."""

from pathlib import Path

import pandas as pd

from ioecog.evaluation.verdicts import withheld
from ioecog.params.pipeline import Params
from ioecog.report.blind import BLIND_TEST, blind_test
from ioecog.report.card import save_with_card
from ioecog.report.channels import channel_table
from ioecog.report.pipeline import Results, pipeline_page, shown_pairs
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.tables import Tables, read_tables
from ioecog.signals.windows import BASE, Windows
from ioecog.stages import layout
from ioecog.system.storage import atomic, atomic_folder


def _hand_on(folder: Path, tables: Tables, params: Params) -> None:
    selection, reason = tables["selection"], "No model in train_gan.models has a base."
    for base in selection[selection["chosen"] & (selection["cluster"] == BASE)].to_dict("records"):
        if not (fault := withheld(base, tables, params.generate)):
            saved = layout.generator_folder(base["model"], BASE)
            save_with_card(saved, folder, base, tables, params.generate)
            return
        print(reason := f"The base {fault}, so it is not handed on. The report has the findings.")
    (folder / "README").write_text(f"{reason}\n")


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
    results = Results(params, real, Windows.load(layout.SYNTHETIC), clustering, tables, histories)
    page, pairs = pipeline_page(results), list(shown_pairs(results).values())
    with atomic(layout.REPORT.with_name(BLIND_TEST)) as path:
        path.write_text(blind_test(pairs, real.about["simulated"], params.seed), "utf-8")
    with atomic_folder(layout.FIGURES) as folder:
        page.save_figures(folder)
    with atomic(layout.REPORT.with_name("channels.csv")) as path:
        write_csv(tables["channels"], path)
    with atomic(layout.REPORT) as path:
        page.save(path)
    with atomic_folder(layout.HANDOFF) as folder:
        _hand_on(folder, tables, params)
    print(f"The report is at {layout.REPORT.absolute()}")
