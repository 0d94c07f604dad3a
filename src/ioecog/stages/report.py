"""Write the report and its summary, which work offline, and the folder that a site hands on."""

from pathlib import Path

import pandas as pd

from ioecog.evaluation.tables import Comparison, Utility
from ioecog.params.pipeline import Params
from ioecog.report.blind import BLIND_TEST, blind_test
from ioecog.report.card import save_with_card
from ioecog.report.channels import channel_table
from ioecog.report.handoff import chosen_base, handoff_note, why_withheld
from ioecog.report.pipeline import SUMMARY, Results, pipeline_page, real_and_synthetic_by_cluster
from ioecog.report.spreadsheets import write_csv
from ioecog.report.summary import summary_page
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.system.storage import atomic, atomic_folder
from ioecog.tissue.classifier import open_tissue_classifier


def _hand_on(folder: Path, selection: pd.DataFrame, comparison: Comparison, params: Params) -> None:
    base = chosen_base(selection)
    limits = params.generate
    note = handoff_note(base, comparison, limits)
    print(note)
    if base is None or why_withheld(base, comparison, limits):
        (folder / "README").write_text(f"{note}\n")
    else:
        saved = layout.generator_folder(base["model"], BASE)
        save_with_card(saved, folder, base, comparison, limits)


def read_results(params: Params) -> Results:
    tables: dict[str, pd.DataFrame] = {}
    for folder in (
        layout.INGESTED,
        layout.CLEAN,
        layout.CLUSTERS,
        layout.SYNTHETIC,
        layout.PARTNERS,
        layout.LEARNING_CURVE,
        layout.TISSUE,
    ):
        tables |= read_tables(folder)
    real = layout.read_clustered()
    clustering = layout.read_clustering()
    tables["channels"] = channel_table(
        tables["skipped"], tables["gates"], real.rows, clustering["names"]
    )
    histories = {
        (model, cluster): pd.read_csv(layout.history_file(model, Scope.from_id(cluster)))
        for model, cluster in tables["selection"][["model", "cluster"]].to_numpy()
    }
    synthetic = Windows.load(layout.SYNTHETIC)
    evaluation = read_tables(layout.EVALUATION)
    comparison = Comparison.read(evaluation)
    utility = Utility.read(evaluation)
    of_tissue = open_tissue_classifier(layout.CLASSIFIER)
    return Results(
        params, real, synthetic, clustering, comparison, utility, tables, histories, of_tissue
    )


def run(params: Params) -> None:
    results = read_results(params)
    page = pipeline_page(results)
    pairs = list(real_and_synthetic_by_cluster(results).values())

    with atomic(layout.REPORT.with_name(BLIND_TEST)) as path:
        path.write_text(blind_test(pairs, page.simulated, params.seed), "utf-8")
    with atomic_folder(layout.FIGURES) as folder:
        page.save_figures(folder)
    with atomic(layout.REPORT.with_name("channels.csv")) as path:
        write_csv(results.tables["channels"], path)
    with atomic(layout.REPORT) as path:
        page.save(path)
    with atomic(layout.REPORT.with_name(SUMMARY)) as path:
        summary_page(results).save(path)
    with atomic_folder(layout.HANDOFF) as folder:
        _hand_on(folder, results.tables["selection"], results.comparison, params)
    print(f"The report is at {layout.REPORT.absolute()}")
