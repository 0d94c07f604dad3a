"""The study's scores, report and headline metrics."""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.decomposition import FastICA, KernelPCA, TruncatedSVD
from sklearn.manifold import TSNE

from ioecog.evaluation import verdicts
from ioecog.evaluation.binary import metrics_by, paired_gain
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
from ioecog.studies.detection.params import CLASS_WEIGHTS, NOTHING, REAL, SHUFFLED

GAIN_KEYS = ["classifier", "augmenter", "against"]
TITLES = {
    "precision": "Precision",
    "recall": "Recall",
    "specificity": "Specificity",
    "f1": "F1",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "auc": "AUC",
    "loss": "Loss",
}


def score(tables: Tables, groups: pd.Series, seed: int) -> Tables:
    """Return the metrics per fold, and each augmenter's paired gains over adding no rows."""
    predictions, gains, plain = tables["predictions"], {}, [NOTHING, CLASS_WEIGHTS]
    for classifier, own in predictions.groupby("classifier", sort=False):
        wide = own.pivot(index=["row", "truth"], columns="augmenter", values="probability")
        for name, against in product(own["augmenter"].unique(), plain):
            if name not in (*plain, SHUFFLED):
                # SMOTE and ADASYN decline a fold that is balanced already, or has too few rows.
                both = wide[[name, against]].dropna()
                rows, truth = (both.index.get_level_values(level) for level in (0, 1))
                gains[classifier, name, against] = paired_gain(
                    truth, both[name], both[against], groups[rows], seed
                )
    rows = [dict(zip(GAIN_KEYS, key, strict=True)) | gain.to_dict() for key, gain in gains.items()]
    return {
        "scores": metrics_by(predictions, ["classifier", "augmenter", "fold"]),
        "gains": pd.DataFrame(
            rows, columns=[*GAIN_KEYS, "gain", "gain_low", "gain_high", "test_groups"]
        ),
    }


def headline(tables: Tables) -> dict[str, float]:
    """A gain is the smaller of the two, in balanced accuracy."""
    means = tables["scores"].groupby(["classifier", "augmenter"])[list(TITLES)].mean()
    gains, metrics = tables["gains"].groupby(["classifier", "augmenter"])["gain"].min(), {}
    for classifier, short in (("random forest", "forest"), ("LSTM", "lstm")):
        for name in (NOTHING, CLASS_WEIGHTS, "SMOTE", "wgan_gp"):
            metrics[f"{short}_accuracy_{name.lower().split()[-1]}"] = means["accuracy"].get(
                (classifier, name), np.nan
            )
        metrics[f"{short}_auc"] = means["auc"][classifier, NOTHING]
        for name in ("wgan_gp", "waveforms"):
            metrics[f"{short}_gain_{name}"] = gains.get((classifier, name), np.nan)
    return metrics


def _quantile_figure(samples: dict[str, np.ndarray]) -> Figure:
    real, names = samples[REAL], list(samples)[1:]
    figure, grid = panels(1, len(names), 2, sharex=True, sharey=True)
    levels, spread = np.linspace(0.02, 0.98, 25), real.std(0) + 1e-9
    quantiles = {
        name: np.quantile((rows - real.mean(0)) / spread, levels, axis=0)
        for name, rows in samples.items()
    }
    for axes, name in zip(grid[0], names, strict=True):
        low, middle, high = np.quantile(quantiles[name], [0.1, 0.5, 0.9], axis=1)
        along = np.median(quantiles[REAL], axis=1)
        axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
        axes.fill_between(along, low, high, color=style(1)["color"], alpha=0.2, linewidth=0)
        axes.plot(along, middle, markersize=2.5, **style(1))
        axes.set(title=name, xlabel="Real quantile (SD)")
    grid[0, 0].set(ylabel="Synthetic quantile (SD)")
    return figure


def _projection_figure(samples: dict[str, np.ndarray], seed: int) -> Figure:
    real, names = samples[REAL], list(samples)[1:]
    methods = {
        "FastICA": FastICA(2, random_state=seed),
        "Kernel PCA": KernelPCA(2, kernel="rbf", random_state=seed),
        "Truncated SVD": TruncatedSVD(2, random_state=seed),
        "t-SNE": TSNE(perplexity=min(30, len(real) / 2), max_iter=400, random_state=seed),
    }
    figure, grid = panels(len(names), len(methods), 2)
    for row, name in zip(grid, names, strict=True):
        for axes, (title, method) in zip(row, methods.items(), strict=True):
            with warnings.catch_warnings(
                action="ignore"
            ):  # FastICA need not converge for a picture
                points = method.fit_transform(np.r_[real, samples[name]])
            draw_points(axes, points, np.repeat([REAL, "synthetic"], len(real)), f"{name}: {title}")
    legend_below(figure, grid[0, 0])
    return figure


def _add_samples(page: Page, table: pd.DataFrame, seed: int) -> None:
    samples = {
        str(name): own.drop(columns="source").to_numpy()
        for name, own in table.groupby("source", sort=False)
    }
    page.section("Synthetic features")
    manifold = pd.DataFrame(
        {name: manifold_scores(samples[REAL], rows) for name, rows in list(samples.items())[1:]}
    )
    page.table(
        manifold.T.rename(columns=str.capitalize).reset_index(names="Augmenter"),
        "Against the rarer class's training rows in the first fold; all four are near 1 at best. "
        "A GAN that repeats its training rows scores well here.",
    )
    page.figure(
        "quantiles",
        _quantile_figure(samples),
        "Q-Q plots: the median over features, with the 10th to 90th percentile.",
    )
    page.figure("projections", _projection_figure(samples, seed), "The two clouds should coincide.")


def _rows_added(sizes: pd.DataFrame) -> dict[str, str]:
    counts = sizes.set_index(["augmenter", "fold"])
    added = counts.sub(counts.loc[NOTHING], level="fold").groupby("augmenter")
    return {
        str(name): f"{own['ictal'].mean():.0f} ictal, {own['interictal'].mean():.0f} interictal, "
        f"in {len(own)} folds"
        for name, own in added
        if own.to_numpy().any()
    }


def _add_verdicts(page: Page, tables: Tables) -> None:
    added, rows = _rows_added(tables["sizes"]), dict[str, dict[str, Any]]()
    for _, gain in tables["gains"].iterrows():
        if (name := gain["augmenter"]) in added:
            row = rows.setdefault(name, {"Augmenter": name, "Rows added": added[name]})
            change = Estimate.read(gain.to_dict(), "gain", gain["test_groups"])
            row[f"{gain['classifier']}, against {gain['against']}"] = verdicts.useful(change, "It")
    page.section("Did augmentation help?")
    if idle := [
        name
        for name in ("SMOTE", "ADASYN", *tables["gains"]["augmenter"].unique())
        if name not in added
    ]:
        page.text(f"Not measured, as they added no rows: {', '.join(dict.fromkeys(idle))}.")
    if rows:
        page.table(
            pd.DataFrame(rows.values()),
            "Balanced accuracy on all folds' test patients. An augmenter has to beat both ways "
            "that add no rows; if the AUC below stays the same, it only moved the threshold. "
            "Intervals are over patients, uncorrected for the many comparisons.",
        )


def fill(page: Page, tables: Tables, seed: int) -> None:
    scores = tables["scores"]
    _add_verdicts(page, tables)
    page.section("Scores")
    for classifier, own in scores.groupby("classifier", sort=False):
        page.table(
            mean_and_spread(own, ["augmenter"], TITLES),
            f"{classifier}: mean and SD over the {own['fold'].nunique()} folds of patients. SMOTE "
            "and ADASYN skip a fold that gives them nothing to do. Two rows are controls: noise "
            "has each feature's real mean and SD, and shuffled labels should score at chance.",
        )
    wide = scores.pivot_table("balanced_accuracy", ["augmenter", "fold"], "classifier", sort=False)
    figure = strips_figure(wide, "augmenter", {name: f"Balanced accuracy: {name}" for name in wide})
    page.figure("scores", figure, "A dot per fold, and their mean.")
    _add_samples(page, tables["samples"], seed)
    page.section("Training")
    curves = tables["curves"][tables["curves"]["run"].str.fullmatch("lstm-.*-0")]
    curves = curves.assign(run=curves["run"].str.slice(len("lstm-"), -len("-0")))
    figure = curves_figure(curves, {"loss": "Training loss", "validation_score": "Validation loss"})
    caption = "The LSTM in the first fold. The epoch of the lowest validation loss is kept."
    page.figure("training", figure, caption)
