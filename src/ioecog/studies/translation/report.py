"""The study's report and headline metrics."""

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from ioecog.features.descriptors import welch
from ioecog.report.drawing import PALETTE, curves_figure, legend_below, panels, strips_figure, style
from ioecog.report.page import Page, mean_and_spread, plain_titles
from ioecog.signals.tables import Tables
from ioecog.signals.traces import draw_traces
from ioecog.studies.translation.params import E2SGAN, MAIN, RANDOM, UNTRAINED
from ioecog.studies.translation.template import CENTRE_MM, XYZ

TITLES = {
    "dtw": "DTW",
    "psd": "PSD error",
    "hellinger": "Hellinger",
    "raw_hellinger": "Raw Hellinger",
    "error_spread": "Error spread",
    "agreement": "Waveform agreement",
    "invented": "Invented spikes/min",
}
COLOURS = {"scalp": PALETTE[2], "depth": PALETTE[0], "translation": PALETTE[1]}
# The three that the paper compares over time, between the main translator and two controls.
OVER_TIME = (MAIN, E2SGAN, "no_attention", "neither", "scalp", RANDOM)
TRACE_SECONDS = 8
MOST_MAPPED_PATIENTS = 8
FEWEST_CHANNELS_TO_INTERPOLATE = 4
MAP_COLOURS = "RdBu_r"
MAP_LIMITS = (-1.4, 1.4)  # in head radii


def headline(tables: Tables) -> dict[str, float]:
    means = tables["scores"].groupby("variant")[list(TITLES)].mean()
    metrics = {score: means[score][MAIN] for score in TITLES}
    for control in (RANDOM, UNTRAINED, "scalp", "linear_regression"):
        metrics[f"agreement_{control}"] = means["agreement"].get(control, np.nan)
    for baseline in ("linear_regression", "fixed_filter"):
        for score in ("psd", "hellinger"):
            metrics[f"{score}_{baseline}"] = means[score][baseline]
    return metrics


def _example_figure(examples: pd.DataFrame, sfreq: float) -> Figure:
    figure, grid = panels(len(examples), 2, row_height=2, width_ratios=[3, 1])
    for (trace_axes, spectrum_axes), (_, example) in zip(grid, examples.iterrows(), strict=True):
        signals = np.stack([example[name] for name in COLOURS])
        traces = signals[:, : round(TRACE_SECONDS * sfreq)]
        spacing = 0.8 * np.ptp(traces, axis=1).max()
        draw_traces(trace_axes, traces, sfreq, spacing, list(COLOURS.values()))
        freqs, spectra = welch(signals, sfreq)
        for (name, colour), power in zip(COLOURS.items(), spectra, strict=True):
            decibels = 10 * np.log10(power[1:-1])  # without 0 Hz and Nyquist
            spectrum_axes.plot(freqs[1:-1], decibels, color=colour, label=name, linewidth=1)
        spectrum_axes.set(xlabel="Frequency (Hz)", ylabel="dB")
    legend_below(figure, grid[0, 1])
    return figure


def _spread_figure(spreads: pd.DataFrame, sfreq: float) -> Figure:
    means = spreads.pivot_table("spread", index="width", columns="variant")
    figure, grid = panels(1, 1, row_height=3)
    axes = grid[0, 0]
    for index, variant in enumerate(OVER_TIME):
        if variant in means:
            label = variant.replace("_", " ")
            line = {"linewidth": 1, "markersize": 4, "markevery": 0.1} | style(index)
            axes.plot(means.index / sfreq, means[variant], label=label, **line)
    axes.set(xscale="log", xlabel="Width of the pieces (s)", ylabel="SD of their RMS error (µV)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(ncols=2, loc="upper right")  # in one row, it would be wider than the figure
    return figure


def _score_figure(scores: pd.DataFrame) -> Figure:
    """Seven panels are narrow, so each word of a title gets a line."""
    titles = {score: title.replace(" ", "\n") for score, title in TITLES.items()}
    return strips_figure(scores, "variant", titles, line=0)


def _flatten(positions: np.ndarray) -> np.ndarray:
    """Project positions in mm onto a disc, where the head's equator has radius one."""
    x, y, z = (positions - CENTRE_MM).T
    radius = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth)])


def _draw_map(axes: Axes, channels: pd.DataFrame, band: str, title: str) -> PathCollection:
    """Draw one band's correlations on the head. Return the channels' dots, for a colour bar."""
    points = _flatten(channels[XYZ].to_numpy(float))
    if len(channels) >= FEWEST_CHANNELS_TO_INTERPOLATE:
        mne.viz.plot_topomap(
            channels[band].to_numpy(),
            points,
            axes=axes,
            show=False,
            vlim=(-1, 1),
            cmap=MAP_COLOURS,
            sphere=1.1,
            contours=0,
            extrapolate="local",
            image_interp="nearest",
            res=128,
        )
    x, y = points.T
    dots = axes.scatter(
        x,
        y,
        c=channels[band],
        s=25,
        vmin=-1,
        vmax=1,
        cmap=MAP_COLOURS,
        edgecolors="black",
        linewidths=0.5,
    )
    for name, point in zip(channels["channel"], points, strict=True):
        axes.annotate(name, point, (0, 4), textcoords="offset points", ha="center", fontsize=7)
    axes.set(title=title, xticks=[], yticks=[], xlim=MAP_LIMITS, ylim=MAP_LIMITS, aspect="equal")
    return dots


def _map_figure(perturbation: pd.DataFrame) -> Figure:
    patients = list(perturbation.groupby("patient"))[:MOST_MAPPED_PATIENTS]
    bands = perturbation.columns.drop(["patient", "channel", *XYZ])
    figure, grid = panels(len(patients), len(bands), row_height=2.2)
    for row, (patient, channels) in zip(grid, patients, strict=True):
        for axes, band in zip(row, bands, strict=True):
            dots = _draw_map(axes, channels, band, title=f"{patient}: {band}")
    figure.colorbar(dots, ax=grid, shrink=0.4, label="Correlation")
    return figure


def _add_scores(page: Page, scores: pd.DataFrame, matching: pd.DataFrame) -> None:
    scores = scores.assign(variant=scores["variant"].str.replace("_", " "))
    page.table(
        mean_and_spread(scores, ["variant"], TITLES),
        f"Mean and SD over {(scores['variant'] == MAIN).sum()} held-out patients. The first "
        "five columns are log2 ratios to the scalp signal's, so −1 is half as far from the depth "
        "signal. Hellinger compares the shapes of spectra; the raw one, which is the paper's, "
        "compares their power too. The fixed filter only gives the scalp the depth's typical "
        "spectrum. Nearest pairs are other pairs, with a baseline of their own.",
    )
    page.text(
        "Agreement is the correlation of waveforms. A translator has learned something only if it "
        "beats the controls: its own input (scalp), itself untrained, and itself trained on random "
        "pairs. The distances alone show little, since a fixed filter lowers them too. An invented "
        "spike is one where the depth signal has not even a faint one."
    )
    if scores["variant"].isin(["asae", "eeggan", "utsgan", "gansynth"]).any():
        page.text(
            "ASAE, EEGGAN, uTSGAN and GANSynth are small versions after the paper's short "
            "descriptions. None grows progressively, and the GANs use the plain gradient penalty. "
            "A short training says nothing of what they could reach."
        )
    unmatched = matching.loc[matching["test_pairs"] == 0, "patient"].tolist()
    if unmatched:
        page.text(
            f"Not scored, as no contact lies within the chosen distances: {', '.join(unmatched)}.",
            warning=True,
        )
    page.figure("scores", _score_figure(scores), "A dot per held-out patient, and their mean.")


def _add_traces(page: Page, examples: pd.DataFrame, sfreq: float) -> None:
    first_patient = examples["patient"].iloc[0]
    page.figure(
        "traces",
        _example_figure(examples[examples["patient"] == first_patient], sfreq),
        "Evenly spaced test pairs of the first patient: scalp, depth and translation, at one "
        "scale.",
    )


def _add_matching(page: Page, matching: pd.DataFrame, intervals: pd.DataFrame) -> None:
    with_patient_first = matching.set_index("patient").reset_index()
    page.table(
        plain_titles(with_patient_first),
        "The distances chosen without each patient, and the pairs that they give.",
        digits=0,
    )
    page.table(
        plain_titles(intervals),
        "On all patients: the share of windows in which spectra differ more with distance from "
        "the reference electrode",
        folded=True,
    )


def fill(page: Page, tables: Tables, sfreq: float) -> None:
    matching = tables["matching"]
    main_matching = matching[matching["variant"] == MAIN].drop(columns="variant")
    page.section("Scores")
    _add_scores(page, tables["scores"], main_matching)
    page.section("Robustness over time")
    page.figure(
        "robustness",
        _spread_figure(tables["spreads"], sfreq),
        "Each test window is cut into pieces. A high line means that the error comes in bursts. "
        "The error spread above is the mean over the widths. An output that is merely weak can "
        "lie low too, so compare with the translator that trained on random pairs.",
    )
    page.section("Traces")
    _add_traces(page, tables["examples"], sfreq)
    page.section("Matching")
    _add_matching(page, main_matching, tables["intervals"])
    page.section("Perturbation")
    page.figure(
        "perturbation",
        _map_figure(tables["perturbation"]),
        "Each matched scalp channel of held-out patients, nose up. Red: more power in the band "
        "makes the translation's spectrum worse. Blue: it makes it better.",
    )
    page.section("Training")
    curves = tables["curves"]
    main_curves = curves[curves["run"].str.startswith(f"{MAIN}-")]
    figure = curves_figure(main_curves, {"error": "Error", "generator_loss": "Generator's loss"})
    page.figure("training", figure, "Each training is named after the patient that it leaves out.")
