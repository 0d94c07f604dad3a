"""The study's report."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from ioecog.report.drawing import curves_figure, legend_below, panels, style
from ioecog.report.page import Page, mean_and_spread, p_text, plain_titles
from ioecog.signals.tables import Tables
from ioecog.studies.prediction.folds import AUGMENTED, SOURCES, SYNTHETIC, fold_keys, make_fold
from ioecog.studies.prediction.params import CLASSES, Params
from ioecog.studies.prediction.scores import cesp_on_real
from ioecog.studies.shared.derived import WindowImages
from ioecog.studies.shared.sources import NOISE, REAL, WAVEFORMS

PREDICTOR = ["model", "trained_on"]
WINDOW_TITLES = {
    "recall": "Sensitivity",
    "specificity": "Specificity",
    "accuracy": "Accuracy",
    "auc": "AUC",
}
ALARM_TITLES = {
    "seizure_sensitivity": "Seizures predicted",
    "false_per_hour": "False alarms per hour",
}
EXAMPLE_IMAGES = 2  # of each source and class
FALSE_RATES = np.linspace(0, 1, 201)


def _image_figure(real: WindowImages, generated: WindowImages) -> Figure:
    patient, number = fold_keys(real.rows)[0]
    fold = make_fold(real, patient, number)
    by_source = {REAL: fold.train}
    for source in (SYNTHETIC, WAVEFORMS, NOISE):
        examples = fold.examples_from(generated, source)
        if len(examples.classes):
            by_source[source] = examples

    columns = len(by_source) * EXAMPLE_IMAGES
    figure, grid = panels(len(CLASSES), columns, 1.7, subplot_kw={"xticks": [], "yticks": []})
    for truth, title in enumerate(("Interictal", "Pre-ictal")):
        grid[truth, 0].set(ylabel=title)
        panel_groups = grid[truth].reshape(-1, EXAMPLE_IMAGES)
        for panel_group, (source, examples) in zip(panel_groups, by_source.items(), strict=True):
            images = examples.features[examples.classes == truth]
            stride = max(1, len(images) // EXAMPLE_IMAGES)
            for axes, image in zip(panel_group, images[::stride], strict=False):
                axes.imshow(image, origin="lower", vmin=-0.7, vmax=0.7, aspect="auto")
                axes.set(title=source)
    return figure


def _mean_roc(predictions: pd.DataFrame) -> np.ndarray:
    """Return the folds' mean sensitivity at each of `FALSE_RATES`."""
    curves = []
    for _, fold in predictions.groupby("fold"):
        if fold["truth"].nunique() == len(CLASSES):
            false_rates, sensitivities, _ = roc_curve(fold["truth"], fold["probability"])
            curves.append(np.interp(FALSE_RATES, false_rates, sensitivities))
    return np.mean(curves, axis=0) if curves else np.full_like(FALSE_RATES, np.nan)


def _roc_figure(predictions: pd.DataFrame) -> Figure:
    on_real = cesp_on_real(predictions)
    sources = [source for source in SOURCES if source in set(on_real["trained_on"])]
    figure, grid = panels(1, len(sources), 2.3, sharex=True, sharey=True)
    for axes, source in zip(grid[0], sources, strict=True):
        by_patient = on_real[on_real["trained_on"] == source].groupby("patient")
        for index, (patient, rows) in enumerate(by_patient):
            axes.plot(FALSE_RATES, _mean_roc(rows), label=patient, color=style(index)["color"])
        axes.plot([0, 1], [0, 1], ":", color="0.5")
        axes.set(title=f"Trained on {source}", xlabel="1 − specificity")
    grid[0, 0].set(ylabel="Sensitivity")
    legend_below(figure, grid[0, 0])
    return figure


def _add_comparisons(page: Page, tables: Tables, params: Params) -> None:
    comparisons = tables["comparisons"]
    preictal = tables["screening"].query("`class` == 'preictal'")
    kept_per_fold = preictal.groupby("patient")["kept"].mean()
    added = comparisons["patient"].map(kept_per_fold).astype(int).astype(str)
    table = comparisons.assign(
        p=comparisons["p"].map(p_text),
        p_corrected=comparisons["p_corrected"].map(p_text),
        images_added=added.where(comparisons["trained_on"] == AUGMENTED, ""),
    )
    titles = {
        "first_auc": "CESP's AUC",
        "second_auc": "the other's AUC",
        "p_corrected": "corrected one-tailed p",
    }
    page.section("Did the synthetic images help?")
    page.table(
        plain_titles(table.rename(columns=titles)),
        "Synthetic images are the DCGAN's, and waveforms are spectrograms of the main pipeline's "
        "generator. Noise is the control: it has each row's real mean and SD, and nothing else. "
        "Images added are the screened pre-ictal ones per fold; where there are none, "
        "augmentation was not measured.",
    )
    page.text(
        "p is two-sided, by Hanley and McNeil's test on real test windows. The corrected one is "
        "the paper's: it asks only whether CESP's AUC is the higher, and is multiplied by the "
        "number of that patient's comparisons with transferred networks, or else between training "
        "sets. Both take windows for independent, which neighbours in time are not, so both are "
        "too small."
    )
    if params.gan.pooled:
        page.text("The DCGANs learned from all patients' training images (gan.pooled).")
    if params.transfer.networks and params.transfer.weights.lower() == "untrained":
        page.text(
            "The transferred networks started from untrained weights, so nothing was transferred.",
            warning=True,
        )


def _add_windows(page: Page, tables: Tables, fold_count: int) -> None:
    scores = tables["scores"]
    page.section("Windows")
    page.table(
        mean_and_spread(scores, [*PREDICTOR, "tested_on"], WINDOW_TITLES),
        "Mean and SD over patients. A fold's test windows are unseen by its GANs, screen and "
        "classifiers. Scores on synthetic images say how alike those are, and nothing about "
        "patients.",
    )
    synthetic = scores[(scores["trained_on"] == SYNTHETIC) & (scores["tested_on"] == REAL)]
    lost_folds = fold_count - synthetic["folds"].sum()
    if lost_folds:
        page.text(
            f"In {lost_folds} of {fold_count} folds too few images passed the screen, so the "
            "synthetic rows leave those folds out.",
            warning=True,
        )
    page.figure(
        "roc",
        _roc_figure(tables["predictions"]),
        "CESP on real test windows, with a line per patient: the mean of their folds.",
    )


def _add_alarms(page: Page, tables: Tables, params: Params) -> None:
    page.section("Alarms")
    timed = tables["scores"].dropna(subset="false_per_hour")
    if timed.empty:
        page.text("Unavailable: the clips have no times.")
        return
    earliest_minutes = params.periods.horizon_minutes
    latest_minutes = earliest_minutes + params.periods.occurrence_minutes
    page.table(
        mean_and_spread(timed, PREDICTOR, ALARM_TITLES),
        f"An alarm sounds when {params.alarms.votes} of the last {params.alarms.windows} windows "
        f"are called pre-ictal. It is true if a seizure begins {earliest_minutes:g} "
        f"to {latest_minutes:g} minutes later. Hours are interictal ones. No alarm sounds "
        "while an earlier one still waits for its seizure.",
    )
    counts = timed[["seizures", "predicted", "false_alarms"]].astype(int)
    by_patient = timed[["patient", *PREDICTOR]].join([counts, timed["interictal_hours"]])
    by_patient["chance_p"] = timed["chance_p"].map(p_text)
    page.table(
        plain_titles(by_patient),
        "Each patient, with the chance that a random predictor with as many false alarms does as "
        "well. That predictor gets at least one false alarm, since a few quiet hours do not show a "
        "rate of zero.",
    )
    page.table(plain_titles(tables["patients"]), "Each patient's periods", folded=True)


def _add_images(page: Page, tables: Tables, real: WindowImages, generated: WindowImages) -> None:
    page.section("Synthetic images")
    page.figure(
        "images",
        _image_figure(real, generated),
        "The first fold's images. Time runs rightwards; channels, and "
        "within each its frequencies, run upwards. Yellow is above that row's mean power.",
    )
    screening = tables["screening"][["patient", "fold", "class", "real", "made", "kept", "steps"]]
    page.table(
        plain_titles(screening),
        "What each GAN made and the screen kept, and where it stopped",
        folded=True,
    )
    curves = tables["curves"]
    first_gans = curves["run"].unique()[: len(CLASSES)]
    titles = {"critic_loss": "Discriminator's loss", "generator_loss": "Generator's loss"}
    figure = curves_figure(curves[curves["run"].isin(first_gans)], titles)
    page.figure("training", figure, "The first fold's GANs.")


def fill(
    page: Page, tables: Tables, real: WindowImages, generated: WindowImages, params: Params
) -> None:
    _add_comparisons(page, tables, params)
    _add_windows(page, tables, fold_count=len(fold_keys(real.rows)))
    _add_alarms(page, tables, params)
    _add_images(page, tables, real, generated)
