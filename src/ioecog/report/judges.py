"""The section on the judges, and on what gave the synthetic windows away."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.judges import JUDGES
from ioecog.evaluation.sets import SURROGATES, SYNTHETIC, TRAINING
from ioecog.evaluation.tables import Comparison
from ioecog.report.clues import strongest_clues
from ioecog.report.comparison import Names
from ioecog.report.drawing import COLOURS, MARKERS, legend_below, panels
from ioecog.report.page import Page, without_repeats
from ioecog.stats.auc import CHANCE_AUC


def _judge_figure(clusters: dict[str, Comparison]) -> Figure:
    figure, grid = panels(1, len(clusters), row_height=2.2, sharex=True, sharey=True)
    for axes, (title, comparison) in zip(grid[0], clusters.items(), strict=True):
        axes.axvline(CHANCE_AUC, color="0.5", linestyle=":")
        for index, name in enumerate((TRAINING, SYNTHETIC, SURROGATES)):
            scores = comparison.scores_of(name)
            if "detection_auc" in scores:
                aucs = [scores[f"{judge}_auc"] for judge in JUDGES]
                heights = np.arange(len(JUDGES)) + 0.2 * (index - 1)
                axes.plot(aucs, heights, MARKERS[index], color=COLOURS[name], label=name)
        axes.set(title=title, xlabel="AUC against real windows")
    grid[0, 0].set_yticks(range(len(JUDGES)), list(JUDGES))
    grid[0, 0].invert_yaxis()
    legend_below(figure, grid[0, 0])
    return figure


def _clue_table(clusters: dict[str, Comparison]) -> pd.DataFrame:
    """Return the clues of each titled cluster's strongest judge."""
    rows = []
    for title, comparison in clusters.items():
        for clue in strongest_clues(comparison):
            doubt = ", may be chance" if clue.may_be_chance else ""
            rows.append((f"{title}: {clue.judge}", clue.sentence, f"{clue.gap:.1f} SD{doubt}"))
    table = pd.DataFrame(rows, columns=["Strongest judge", "Clue", "Gap"])
    return without_repeats(table, "Strongest judge")


def add_judges(page: Page, comparison: Comparison, names: Names) -> None:
    page.section("Judges and their clues")
    page.text(
        "Six judges learn to tell a set from real windows, and are tested on patients that they "
        "have not met. They look at general descriptors, the raw waveform, the bands' bursts, the "
        "whole spectrum, narrow lines in it, and position in the window. The strongest one counts."
    )
    clusters = {title: comparison.of_cluster(cluster) for cluster, title in names.items()}
    page.figure(
        "judges",
        _judge_figure(clusters),
        "Each judge's AUC. At the dotted line, a set cannot be told from real windows.",
    )
    page.table(
        _clue_table(clusters),
        "The measures that differ most. Training and test patients may differ in them too.",
    )
