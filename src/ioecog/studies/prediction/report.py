"""The study's report and headline metrics."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from ioecog.report.drawing import curves_figure, legend_below, panels, style
from ioecog.report.page import Page, mean_and_spread, p_text, plain_titles
from ioecog.signals.tables import Tables
from ioecog.signals.windows import Windows
from ioecog.studies.prediction.folds import (
    AUGMENTED,
    NOISE,
    REAL,
    SOURCES,
    SYNTHETIC,
    WAVEFORMS,
    fold_keys,
    make_fold,
)
from ioecog.studies.prediction.params import Params

SCHEME = ["model", "trained_on", "tested_on"]
WINDOWS = {
    "recall": "Sensitivity",
    "specificity": "Specificity",
    "accuracy": "Accuracy",
    "auc": "AUC",
}
ALARMS = {"seizure_sensitivity": "Seizures predicted", "false_per_hour": "False alarms per hour"}
EXAMPLES = 2
FALSE_RATES = np.linspace(0, 1, 201)


def headline(tables: Tables) -> dict[str, float]:
    own = tables["scores"].query("model == 'CESP' and tested_on == @REAL").groupby("trained_on")
    names = {
        "auc": "auc",
        "recall": "sensitivity",
        "specificity": "specificity",
        **{name: name for name in ALARMS},
    }
    means = own[list(names)].mean().rename(columns=names)
    wanted = [(name, source) for name in means for source in (REAL, SYNTHETIC, AUGMENTED)]
    wanted += [("auc", WAVEFORMS), ("auc", NOISE)]
    return {f"{name}_{source}": means[name].get(source, np.nan) for name, source in wanted}


def _image_figure(data: Windows, made: Windows) -> Figure:
    fold = make_fold(data, *fold_keys(data.rows)[0])
    sets = {REAL: fold.train} | {s: fold.synthetic(made, s) for s in (SYNTHETIC, WAVEFORMS, NOISE)}
    figure, grid = panels(2, len(sets) * EXAMPLES, 1.7, subplot_kw={"xticks": [], "yticks": []})
    for truth, name in enumerate(("Interictal", "Pre-ictal")):
        grid[truth, 0].set(ylabel=name)
        for row, (source, own) in zip(grid[truth].reshape(-1, EXAMPLES), sets.items(), strict=True):
            images = own.features[own.classes == truth]
            for axes, image in zip(row, images[:: max(1, len(images) // EXAMPLES)], strict=False):
                axes.imshow(image, origin="lower", vmin=-0.7, vmax=0.7, aspect="auto")
                axes.set(title=source)
    return figure


def _mean_roc(predictions: pd.DataFrame) -> np.ndarray:
    """Return the folds' mean sensitivity at each of `FALSE_RATES`."""
    curves = [
        np.interp(FALSE_RATES, *roc_curve(fold["truth"], fold["probability"])[:2])
        for _, fold in predictions.groupby("fold")
        if fold["truth"].nunique() > 1
    ]
    return np.mean(curves, 0) if curves else FALSE_RATES * np.nan


def _roc_figure(predictions: pd.DataFrame) -> Figure:
    real = predictions.query("model == 'CESP' and tested_on == @REAL")
    figure, grid = panels(1, len(SOURCES), 2.3, sharex=True, sharey=True)
    for axes, source in zip(grid[0], SOURCES, strict=True):
        for index, (patient, own) in enumerate(
            real[real["trained_on"] == source].groupby("patient")
        ):
            axes.plot(FALSE_RATES, _mean_roc(own), label=patient, color=style(index)["color"])
        axes.plot([0, 1], [0, 1], ":", color="0.5")
        axes.set(title=f"Trained on {source}", xlabel="1 − specificity")
    grid[0, 0].set(ylabel="Sensitivity")
    legend_below(figure, grid[0, 0])
    return figure


def _add_alarms(page: Page, tables: Tables, params: Params) -> None:
    page.section("Alarms")
    if (timed := tables["scores"].dropna(subset="false_per_hour")).empty:
        page.text("Unavailable: the clips have no times.")
        return
    page.table(
        mean_and_spread(timed, SCHEME[:2], ALARMS),
        f"An alarm sounds when {params.alarms.votes} of the last {params.alarms.windows} windows "
        f"are called pre-ictal. It is true if a seizure begins {params.periods.horizon_minutes:g} "
        f"to {params.periods.horizon_minutes + params.periods.occurrence_minutes:g} minutes "
        "later. Hours are interictal ones.",
    )
    counts = timed[["seizures", "predicted", "false_alarms"]].astype(int)
    shown = timed[["patient", *SCHEME[:2]]].join([counts, timed["interictal_hours"]])
    shown["chance_p"] = timed["chance_p"].map(p_text)
    page.table(
        plain_titles(shown),
        "Each patient, with the chance that a random predictor with as many false alarms does as "
        "well.",
    )
    page.table(plain_titles(tables["patients"]), "Each patient's periods", folded=True)


def fill(page: Page, tables: Tables, data: Windows, made: Windows, params: Params) -> None:
    scores, comparisons = tables["scores"], tables["comparisons"]
    page.section("Did the synthetic images help?")
    added = tables["screening"].query("`class` == 'preictal'").groupby("patient")["kept"].mean()
    shown = comparisons.assign(
        p=comparisons["p"].map(p_text),
        images_added=comparisons["patient"]
        .map(added)
        .astype(int)
        .astype(str)
        .where(comparisons["trained_on"] == AUGMENTED, ""),
    ).rename(columns={"first_auc": "CESP's AUC", "second_auc": "the other's AUC"})
    page.table(
        plain_titles(shown),
        "Synthetic images are the DCGAN's, and waveforms are spectrograms of the main pipeline's "
        "generator. Noise is the control: it has each row's real mean and SD, and nothing else. "
        "Hanley and McNeil's test on real test windows. It takes windows for independent, which "
        "neighbours in time are not, so p is too small. Images added are the screened pre-ictal "
        "ones per fold; where there are none, augmentation was not measured.",
    )
    if params.transfer.networks and params.transfer.weights.lower() == "untrained":
        page.text(
            "The transferred networks started from untrained weights, so nothing was transferred.",
            warning=True,
        )
    page.section("Windows")
    page.table(
        mean_and_spread(scores, SCHEME, WINDOWS),
        "Mean and SD over patients. A fold's test windows are unseen by its GANs, screen and "
        "classifiers. Scores on synthetic images say how alike those are, and nothing about "
        "patients.",
    )
    expected = data.rows.groupby("patient")["fold"].nunique().sum()
    if (
        lost := expected
        - scores.query("trained_on == @SYNTHETIC and tested_on == @REAL")["folds"].sum()
    ):
        page.text(
            f"In {lost} of {expected} folds too few images passed the screen, so the synthetic "
            "rows leave those folds out.",
            warning=True,
        )
    page.figure(
        "roc",
        _roc_figure(tables["predictions"]),
        "CESP on real test windows, with a line per patient: the mean of their folds.",
    )
    _add_alarms(page, tables, params)
    page.section("Synthetic images")
    page.figure(
        "images",
        _image_figure(data, made),
        "The first fold's images. Time runs rightwards; channels, and "
        "within each its frequencies, run upwards. Yellow is above that row's mean power.",
    )
    page.table(
        plain_titles(
            tables["screening"][["patient", "fold", "class", "real", "made", "kept", "steps"]]
        ),
        "What each GAN made and the screen kept, and where it stopped",
        folded=True,
    )
    curves = tables["curves"][tables["curves"]["run"].isin(tables["curves"]["run"].unique()[:2])]
    titles = {"critic_loss": "Discriminator's loss", "generator_loss": "Generator's loss"}
    page.figure("training", curves_figure(curves, titles), "The first fold's GANs.")
