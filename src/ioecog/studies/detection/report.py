"""The study's report."""

import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.decomposition import FastICA, KernelPCA, TruncatedSVD
from sklearn.manifold import TSNE

from ioecog.evaluation import verdicts
from ioecog.evaluation.diversity import manifold_scores
from ioecog.report.drawing import (
    curves_figure,
    draw_points,
    legend_below,
    panels,
    strips_figure,
    style,
)
from ioecog.report.page import Page, mean_and_spread
from ioecog.signals.tables import Tables
from ioecog.stats.estimate import Estimate
from ioecog.studies.detection.params import NOTHING
from ioecog.studies.shared.sources import REAL

METRIC_TITLES = {
    "precision": "Precision",
    "recall": "Recall",
    "specificity": "Specificity",
    "f1": "F1",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "auc": "AUC",
    "loss": "Loss",
}
QUANTILE_LEVELS = np.linspace(0.02, 0.98, 25)


def _quantile_figure(real: np.ndarray, synthetic: dict[str, np.ndarray]) -> Figure:
    mean = real.mean(0)
    sd = real.std(0) + 1e-9

    def quantiles(rows: np.ndarray) -> np.ndarray:
        """Return (levels, features), in SDs of the real rows."""
        return np.quantile((rows - mean) / sd, QUANTILE_LEVELS, axis=0)

    real_quantiles = np.median(quantiles(real), axis=1)
    figure, grid = panels(1, len(synthetic), 2, sharex=True, sharey=True)
    for axes, (name, rows) in zip(grid[0], synthetic.items(), strict=True):
        low, median, high = np.quantile(quantiles(rows), [0.1, 0.5, 0.9], axis=1)
        axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
        axes.fill_between(
            real_quantiles, low, high, color=style(1)["color"], alpha=0.2, linewidth=0
        )
        axes.plot(real_quantiles, median, markersize=2.5, **style(1))
        axes.set(title=name, xlabel="Real quantile (SD)")
    grid[0, 0].set(ylabel="Synthetic quantile (SD)")
    return figure


def _projection_figure(real: np.ndarray, synthetic: dict[str, np.ndarray], seed: int) -> Figure:
    methods = {
        "FastICA": FastICA(2, random_state=seed),
        "Kernel PCA": KernelPCA(2, kernel="rbf", random_state=seed),
        "Truncated SVD": TruncatedSVD(2, random_state=seed),
        "t-SNE": TSNE(perplexity=min(30, len(real) / 2), max_iter=400, random_state=seed),
    }
    origins = np.repeat([REAL, "synthetic"], len(real))
    figure, grid = panels(len(synthetic), len(methods), 2)
    for panel_row, (name, rows) in zip(grid, synthetic.items(), strict=True):
        for axes, (title, method) in zip(panel_row, methods.items(), strict=True):
            # FastICA warns if it does not converge, which a picture does not need.
            with warnings.catch_warnings(action="ignore"):
                points = method.fit_transform(np.r_[real, rows])
            draw_points(axes, points, origins, f"{name}: {title}")
    legend_below(figure, grid[0, 0])
    return figure


def _add_samples(page: Page, samples: pd.DataFrame, seed: int) -> None:
    synthetic = {
        str(source): rows.drop(columns="source").to_numpy()
        for source, rows in samples.groupby("source", sort=False)
    }
    real = synthetic.pop(REAL)
    page.section("Synthetic features")
    manifold = pd.DataFrame({name: manifold_scores(real, rows) for name, rows in synthetic.items()})
    page.table(
        manifold.T.rename(columns=str.capitalize).reset_index(names="Augmenter"),
        "Against the rarer class's training rows in the first fold; all four are near 1 at best. "
        "A GAN that repeats its training rows scores well here.",
    )
    page.figure(
        "quantiles",
        _quantile_figure(real, synthetic),
        "Q-Q plots: the median over features, with the 10th to 90th percentile.",
    )
    page.figure(
        "projections", _projection_figure(real, synthetic, seed), "The two clouds should coincide."
    )


def _rows_added(sizes: pd.DataFrame) -> dict[str, str]:
    """Describe what each augmenter added to a fold on average, if it added anything."""
    counts = sizes.set_index(["augmenter", "fold"])
    added = counts.sub(counts.loc[NOTHING], level="fold")
    return {
        str(augmenter): f"{folds['ictal'].mean():.0f} ictal, "
        f"{folds['interictal'].mean():.0f} interictal, in {len(folds)} folds"
        for augmenter, folds in added.groupby("augmenter")
        if folds.to_numpy().any()
    }


def _verdicts(gains: pd.DataFrame) -> dict[str, verdicts.Verdict]:
    """Return the verdict on one augmenter for each classifier and baseline."""
    cells = {}
    for row in gains.to_dict("records"):
        gain = Estimate.read(row, "gain", row["test_groups"])
        cells[f"{row['classifier']}, against {row['against']}"] = verdicts.useful(gain, "It")
    return cells


def _add_verdicts(page: Page, gains: pd.DataFrame, sizes: pd.DataFrame) -> None:
    added = _rows_added(sizes)
    page.section("Did augmentation help?")
    # SMOTE and ADASYN have no gains if they declined every fold.
    augmenters = dict.fromkeys(["SMOTE", "ADASYN", *gains["augmenter"]])
    idle = [name for name in augmenters if name not in added]
    if idle:
        page.text(f"Not measured, as they added no rows: {', '.join(idle)}.")
    rows = [
        {"Augmenter": name, "Rows added": added[name], **_verdicts(augmenter_gains)}
        for name, augmenter_gains in gains.groupby("augmenter", sort=False)
        if name in added
    ]
    if rows:
        page.table(
            pd.DataFrame(rows),
            "Balanced accuracy on all folds' test patients. An augmenter has to beat both ways "
            "that add no rows; if the AUC below stays the same, it only moved the threshold. "
            "Intervals are over patients, uncorrected for the many comparisons.",
        )
    if any(name.startswith("partner") for name in added):
        page.text(
            "A partner adds both classes, without any check of its signals, and without our mains "
            "notches. Its single channels are put side by side at random to form windows."
        )


def _add_scores(page: Page, scores: pd.DataFrame) -> None:
    page.section("Scores")
    for classifier, rows in scores.groupby("classifier", sort=False):
        page.table(
            mean_and_spread(rows, ["augmenter"], METRIC_TITLES),
            f"{classifier}: mean and SD over the {rows['fold'].nunique()} folds of patients. SMOTE "
            "and ADASYN skip a fold that gives them nothing to do. Two rows are controls: noise "
            "has each feature's real mean and SD, and shuffled labels should score at chance.",
        )
    accuracies = scores.pivot_table(
        "balanced_accuracy", index=["augmenter", "fold"], columns="classifier", sort=False
    )
    titles = {classifier: f"Balanced accuracy: {classifier}" for classifier in accuracies}
    figure = strips_figure(accuracies, "augmenter", titles)
    page.figure("scores", figure, "A dot per fold, and their mean.")


def _add_training(page: Page, curves: pd.DataFrame) -> None:
    page.section("Training")
    # A run is named after its network, its augmenter and its fold.
    augmenters = curves["run"].str.extract("^lstm-(.*)-0$", expand=False)
    first_fold = curves.assign(run=augmenters).dropna(subset="run")
    titles = {"loss": "Training loss", "validation_score": "Validation loss"}
    caption = "The LSTM in the first fold. The epoch of the lowest validation loss is kept."
    page.figure("training", curves_figure(first_fold, titles), caption)


def fill(page: Page, tables: Tables, seed: int) -> None:
    _add_verdicts(page, tables["gains"], tables["sizes"])
    _add_scores(page, tables["scores"])
    _add_samples(page, tables["samples"], seed)
    _add_training(page, tables["curves"])
