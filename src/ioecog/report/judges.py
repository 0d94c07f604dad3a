"""The section on the judges, and on what gave the synthetic windows away."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.judges import JUDGES
from ioecog.evaluation.sets import SURROGATES, SYNTHETIC, TRAINING
from ioecog.evaluation.verdicts import cluster_scores, strongest_judge
from ioecog.report.comparison import Names, rows_of
from ioecog.report.drawing import COLOURS, MARKERS, legend_below, panels
from ioecog.report.page import Page
from ioecog.signals.tables import Tables


def _judge_figure(scores: dict[str, pd.Series]) -> Figure:
    figure, grid = panels(1, len(scores), 2.2, sharex=True, sharey=True)
    for axes, (title, own) in zip(grid[0], scores.items(), strict=True):
        axes.axvline(0.5, color="0.5", linestyle=":")
        for index, name in enumerate((TRAINING, SYNTHETIC, SURROGATES)):
            if (name, "detection_auc") in own:
                aucs = [own[name, f"{judge}_auc"] for judge in JUDGES]
                places = np.arange(len(JUDGES)) + 0.2 * (index - 1)
                axes.plot(aucs, places, MARKERS[index], color=COLOURS[name], label=name)
        axes.set(title=title, xlabel="AUC against real windows")
    grid[0, 0].set_yticks(range(len(JUDGES)), list(JUDGES))
    grid[0, 0].invert_yaxis()
    legend_below(figure, grid[0, 0])
    return figure


def add_judges(page: Page, tables: Tables, names: Names) -> None:
    page.section("Judges")
    page.text(
        "Six judges learn to tell a set from real windows, and are tested on patients that they "
        "have not met. They look at general descriptors, the raw waveform, the bands' bursts, the "
        "whole spectrum, narrow lines in it, and position in the window. The strongest one counts."
    )
    scores = {c: own for c in names if (own := cluster_scores(tables, c)) is not None}
    page.figure(
        "judges",
        _judge_figure({names[cluster]: own for cluster, own in scores.items()}),
        "Each judge's AUC. At the dotted line, a set cannot be told from real windows.",
    )
    rows = [
        (names[cluster], judge, clue, deviations)
        for cluster, own in scores.items()
        for _, judge, clue, deviations in rows_of(
            tables["clues"], cluster, judge=strongest_judge(own)
        ).to_numpy()
    ]
    page.table(
        pd.DataFrame(
            rows, columns=["Cluster", "Strongest judge", "Clue", "Synthetic less real, in SD"]
        ),
        "What gave the signals away: the strongest judge's clues that differ most. Under about "
        "0.5 SD, a single clue may be chance. evaluation/clues.csv has every judge's.",
    )
