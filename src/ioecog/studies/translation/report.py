"""The study's report and headline metrics."""

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ioecog.features.descriptors import welch
from ioecog.report.drawing import (
    PALETTE,
    curves_figure,
    legend_below,
    panels,
    strips_figure,
)
from ioecog.report.page import Page, mean_and_spread, plain_titles
from ioecog.signals.tables import Tables
from ioecog.signals.traces import draw_traces
from ioecog.studies.translation.params import MAIN, RANDOM, UNTRAINED
from ioecog.studies.translation.template import CENTRE_MM

TITLES = {
    "dtw": "DTW",
    "psd": "PSD error",
    "hellinger": "Hellinger",
    "agreement": "Waveform agreement",
    "invented": "Invented spikes/min",
}
COLOURS = {"scalp": PALETTE[2], "depth": PALETTE[0], "translation": PALETTE[1]}
TRACE_SECONDS, MOST_MAPS, FEWEST_INTERPOLATED = 8, 8, 4


def headline(tables: Tables) -> dict[str, float]:
    means = tables["scores"].groupby("variant")[list(TITLES)].mean()
    metrics = {str(name): value for name, value in means.loc[MAIN].items()}
    for control in (RANDOM, UNTRAINED, "scalp", "linear_regression"):
        metrics[f"agreement_{control}"] = means["agreement"].get(control, np.nan)
    references = [
        (name, variant)
        for variant in ("linear_regression", "fixed_filter")
        for name in ("psd", "hellinger")
    ]
    return metrics | {f"{name}_{variant}": means[name][variant] for name, variant in references}


def _example_figure(examples: pd.DataFrame, sfreq: float) -> Figure:
    figure, grid = panels(len(examples), 2, 2, width_ratios=[3, 1])
    for (left, right), (_, example) in zip(grid, examples.iterrows(), strict=True):
        signals = np.stack(example[list(COLOURS)].tolist())
        shown = signals[:, : round(TRACE_SECONDS * sfreq)]
        draw_traces(left, shown, sfreq, 0.8 * np.ptp(shown, axis=1).max(), list(COLOURS.values()))
        freqs, power = welch(signals, sfreq)
        for (name, colour), own in zip(COLOURS.items(), power, strict=True):
            right.plot(freqs[1:-1], 10 * np.log10(own[1:-1]), color=colour, label=name, linewidth=1)
        right.set(xlabel="Frequency (Hz)", ylabel="dB")
    legend_below(figure, grid[0, 1])
    return figure


def _flatten(places: np.ndarray) -> np.ndarray:
    """Project places in mm onto a disc, where the head's equator has radius one."""
    x, y, z = (places - CENTRE_MM).T
    radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def _map_figure(table: pd.DataFrame) -> Figure:
    patients = list(table.groupby("patient"))[:MOST_MAPS]
    bands = table.columns.drop(["patient", "channel", "x", "y", "z"])
    figure, grid = panels(len(patients), len(bands), 2.2)
    for row, (patient, own) in zip(grid, patients, strict=True):
        points = _flatten(own[["x", "y", "z"]].to_numpy(float))
        for axes, band in zip(row, bands, strict=True):
            if len(own) >= FEWEST_INTERPOLATED:
                mne.viz.plot_topomap(
                    own[band].to_numpy(),
                    points,
                    axes=axes,
                    show=False,
                    vlim=(-1, 1),
                    cmap="RdBu_r",
                    sphere=1.1,
                    contours=0,
                    extrapolate="local",
                    image_interp="nearest",
                    res=128,
                )
            dots = axes.scatter(
                *points.T,
                c=own[band],
                s=25,
                vmin=-1,
                vmax=1,
                cmap="RdBu_r",
                edgecolors="black",
                linewidths=0.5,
            )
            for name, point in zip(own["channel"], points, strict=True):
                axes.annotate(
                    name, point, (0, 4), textcoords="offset points", ha="center", fontsize=7
                )
            axes.set(
                title=f"{patient}: {band}",
                xticks=[],
                yticks=[],
                xlim=(-1.4, 1.4),
                ylim=(-1.4, 1.4),
                aspect="equal",
            )
    figure.colorbar(dots, ax=grid, shrink=0.4, label="Correlation")
    return figure


def fill(page: Page, tables: Tables, sfreq: float) -> None:
    scores = tables["scores"].assign(variant=tables["scores"]["variant"].str.replace("_", " "))
    page.section("Scores")
    page.table(
        mean_and_spread(scores, ["variant"], TITLES),
        f"Mean and SD over {(scores['variant'] == MAIN).sum()} held-out patients. The three "
        "distances are log2 ratios to the scalp signal's, so −1 is half as far from the depth "
        "signal. The fixed filter only gives the scalp the depth's typical spectrum. Nearest "
        "pairs are other pairs, with a baseline of their own.",
    )
    page.text(
        "Agreement is the correlation of waveforms. A translator has learned something only if it "
        "beats the controls: its own input (scalp), itself untrained, and itself trained on random "
        "pairs. The distances alone show little, since a fixed filter lowers them too. An invented "
        "spike is one where the depth signal has not even a faint one."
    )
    chosen = tables["matching"].query("variant == @MAIN").drop(columns="variant")
    if unmatched := chosen.query("test_pairs == 0")["patient"].tolist():
        page.text(
            f"Not scored, as no contact lies within the chosen distances: {', '.join(unmatched)}.",
            warning=True,
        )
    figure = strips_figure(scores, "variant", TITLES, line=0)
    page.figure("scores", figure, "A dot per held-out patient, and their mean.")
    page.section("Traces")
    examples = tables["examples"][
        tables["examples"]["patient"] == tables["examples"]["patient"].iloc[0]
    ]
    page.figure(
        "traces",
        _example_figure(examples, sfreq),
        "Evenly spaced test pairs of the first patient: scalp, depth and translation, at one "
        "scale.",
    )
    page.section("Matching")
    page.table(
        plain_titles(chosen.set_index("patient").reset_index()),
        "The distances chosen without each patient, and the pairs that they give.",
        digits=0,
    )
    page.table(
        plain_titles(tables["intervals"]),
        "On all patients: the share of windows in which spectra differ more with distance from "
        "the reference electrode",
        folded=True,
    )
    page.section("Perturbation")
    page.figure(
        "perturbation",
        _map_figure(tables["perturbation"]),
        "Each matched scalp channel of held-out patients, nose up. Red: more power in the band "
        "makes the translation's spectrum worse. Blue: it makes it better.",
    )
    page.section("Training")
    curves = tables["curves"][tables["curves"]["run"].str.startswith(f"{MAIN}-")]
    figure = curves_figure(curves, {"error": "Error", "generator_loss": "Generator's loss"})
    page.figure("training", figure, "Each training is named after the patient that it leaves out.")
