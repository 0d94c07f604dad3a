"""The section that compares the trained models."""

import pandas as pd

from ioecog.evaluation.selection import budget
from ioecog.evaluation.sets import SYNTHETIC, UNSCREENED
from ioecog.evaluation.tables import Comparison
from ioecog.report.comparison import Names
from ioecog.report.drawing import curves_figure
from ioecog.report.page import Page

Histories = dict[tuple[str, int], pd.DataFrame]  # by model and cluster

TEST_SCORES = {
    "detection_auc": "Test detection AUC",
    "coverage": "Test coverage",
    "spectral_error_db": "Test spectral error (dB)",
}


def _add_curves(page: Page, histories: Histories, names: Names) -> None:
    for number, model in enumerate(dict.fromkeys(model for model, _ in histories)):
        own = [h.assign(run=names[c]) for (name, c), h in histories.items() if name == model]
        metrics = [*own[0].filter(regex="_loss$"), "validation_score"]
        titles = {name: name.replace("_", " ").capitalize() for name in metrics}
        page.figure(
            f"training_{model}" if number else "training",
            curves_figure(pd.concat(own), titles),
            f"The losses of {model}, and its validation score: the energy distance to validation "
            "windows, near 0 at best.",
        )


def add_models(
    page: Page, selection: pd.DataFrame, comparison: Comparison, histories: Histories, names: Names
) -> None:
    page.section("Models")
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
    if not comparison.scores.empty:
        scores = comparison.scores.pivot_table("value", ["cluster", "set"], "measure")[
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
        "Models with enough steps rank first, then those that do not copy, then the lowest mean "
        "AUC. Test scores play no part in the choice. A rival with too few steps gets none, since "
        "they would say nothing of its design.",
    )
    if not comparison.scores.empty and UNSCREENED in set(comparison.scores["set"]):
        shown = comparison.scores.query("measure in ['coverage', 'precision', 'detection_auc']")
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
    _add_curves(page, histories, names)
