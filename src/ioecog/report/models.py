"""The section that compares the trained models."""

import pandas as pd

from ioecog.evaluation.selection import training_length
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
    # A plug-in reports its validation score, and no losses.
    with_losses = [key for key, history in histories.items() if history.filter(like="_loss").size]
    models = list(dict.fromkeys(model for model, _ in with_losses))
    for model in models:
        curves = [
            history.assign(run=names[cluster])
            for (trained_model, cluster), history in histories.items()
            if trained_model == model
        ]
        losses = curves[0].filter(regex="_loss$").columns
        metrics = [*losses, "validation_score"]
        titles = {name: name.replace("_", " ").capitalize() for name in metrics}
        page.figure(
            "training" if model == models[0] else f"training_{model}",
            curves_figure(pd.concat(curves), titles),
            f"The losses of {model}, and its validation score: the energy distance to validation "
            "windows, near 0 at best.",
        )


def _model_table(selection: pd.DataFrame, scores: pd.DataFrame, names: Names) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Cluster": selection["cluster"].map(names),
            "Model": selection["model"] + selection["chosen"].map({True: " (chosen)", False: ""}),
            "Budget": [training_length(row) for row in selection.to_dict("records")],
            "Judges' mean AUC": selection["panel_score"],
            "Scored on": selection["scored_on"],
            "Copy rate": selection["copy_rate"],
        }
    )
    if not scores.empty:
        by_measure = scores.pivot_table(values="value", index=["cluster", "set"], columns="measure")
        # The chosen model's scores are under the set "synthetic", and a rival's under its name.
        sets = selection["model"].mask(selection["chosen"], SYNTHETIC)
        keys = pd.MultiIndex.from_arrays([selection["cluster"], sets])
        table[list(TEST_SCORES.values())] = by_measure[list(TEST_SCORES)].reindex(keys).to_numpy()
    return table


def _screening_table(scores: pd.DataFrame, names: Names) -> pd.DataFrame:
    wanted = scores[scores["measure"].isin(["coverage", "precision", "detection_auc"])]
    by_set = wanted.pivot_table(values="value", index=["cluster", "measure"], columns="set")
    table = by_set[[UNSCREENED, SYNTHETIC]].rename(index=names).reset_index()
    return table.set_axis(["Cluster", "Measure", "Before screening", "After screening"], axis=1)


def add_models(
    page: Page, selection: pd.DataFrame, comparison: Comparison, histories: Histories, names: Names
) -> None:
    scores = comparison.scores
    page.section("Models")
    page.table(
        _model_table(selection, scores, names),
        "Models with enough steps rank first, then those that do not copy, then the lowest mean "
        "AUC. Test scores play no part in the choice. A rival with too few steps gets none, since "
        "they would say nothing of its design.",
    )
    if not scores.empty and UNSCREENED in set(scores["set"]):
        page.table(
            _screening_table(scores, names),
            "What screening by a one-class SVM gains and costs. Registered generators do not "
            "screen.",
        )
    _add_curves(page, histories, names)
