"""The section that compares the trained models."""

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.selection import budget
from ioecog.evaluation.sets import SYNTHETIC, UNSCREENED
from ioecog.report.comparison import Names
from ioecog.report.drawing import draw_curves, legend_below, panels
from ioecog.report.page import Page
from ioecog.signals.tables import Tables

Histories = dict[tuple[str, int], pd.DataFrame]  # by model and cluster

TEST_SCORES = {
    "detection_auc": "Test detection AUC",
    "coverage": "Test coverage",
    "spectral_error_db": "Test spectral error (dB)",
}


def _loss_figure(histories: Histories, names: Names) -> Figure:
    models = list(dict.fromkeys(model for model, _ in histories))
    losses = max(own.filter(regex="_loss$").shape[1] for own in histories.values())
    figure, grid = panels(losses + 1, len(models), 1.7, sharex="col")
    for column, model in zip(grid.T, models, strict=True):
        curves = pd.concat(
            history.assign(run=names[cluster])
            for (own, cluster), history in histories.items()
            if own == model
        )
        metrics = [*curves.filter(regex="_loss$").columns, "validation_score"]
        for axes in column[1 : len(column) - len(metrics) + 1]:  # a model may have only one loss
            axes.set_visible(False)
        shown = [axes for axes in column if axes.get_visible()]
        for axes, name in zip(shown, metrics, strict=True):
            draw_curves(axes, curves, name, name.replace("_", " ").capitalize())
            axes.set(xlabel="Step" if axes is column[-1] else "")
        column[0].set(title=model)
    legend_below(figure, grid[0, 0])
    return figure


def add_models(page: Page, tables: Tables, histories: Histories, names: Names) -> None:
    page.section("Models")
    selection = tables["selection"]
    table = pd.DataFrame(
        {
            "Cluster": selection["cluster"].map(names),
            "Model": selection["model"] + selection["chosen"].map({True: " (chosen)", False: ""}),
            "Budget": [budget(row) for row in selection.to_dict("records")],
            "Judges' mean AUC": selection["panel_score"],
            "Scored on": selection["scored_on"],
            "Copy rate": selection["copy_rate"],
        }
    )
    if "scores" in tables:
        scores = tables["scores"].pivot_table("value", ["cluster", "set"], "measure")[
            list(TEST_SCORES)
        ]
        own = scores.reindex(
            pd.MultiIndex.from_arrays(
                [selection["cluster"], selection["model"].mask(selection["chosen"], SYNTHETIC)]
            )
        )
        table[list(TEST_SCORES.values())] = own.to_numpy()
    page.table(
        table,
        "The lowest mean AUC wins, among models that do not copy. Test scores play no part in the "
        "choice. A rival with too few steps gets none, since they would say nothing of its design.",
    )
    if "scores" in tables and UNSCREENED in set(tables["scores"]["set"]):
        shown = tables["scores"].query("measure in ['coverage', 'precision', 'detection_auc']")
        wide = (
            shown.pivot_table("value", ["cluster", "measure"], "set")[[UNSCREENED, SYNTHETIC]]
            .rename(index=names)
            .reset_index()
        )
        page.table(
            wide.set_axis(["Cluster", "Measure", "Before screening", "After screening"], axis=1),
            "What screening by a one-class SVM gains and costs. Registered generators do not "
            "screen.",
        )
    page.figure(
        "training",
        _loss_figure(histories, names),
        "Losses, and the validation score: the energy distance to validation windows, near 0 at "
        "best.",
    )
