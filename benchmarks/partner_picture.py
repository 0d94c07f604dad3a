"""The README's picture, from the table of `small_sites`."""

from pathlib import Path

import pandas as pd

from ioecog.evaluation.utility import MEAN, PARTNERED, WEIGHTED
from ioecog.report.drawing import PALETTE, panels

THEIR_REAL = "real + partner's real windows"
LINES = {
    PARTNERED: ("With the partner's generator", PALETTE[1], "o-"),
    THEIR_REAL: ("With the partner's recordings", PALETTE[2], "s--"),
    WEIGHTED: ("Own patients alone", PALETTE[0], "^-"),
}


def draw(table: pd.DataFrame, path: Path) -> None:
    figure, grid = panels(1, 1, 2.9)
    axes, table = grid[0, 0], table[table["classifier"] == MEAN]
    for source, (label, colour, marks) in LINES.items():
        own = table[table["trained on"] == source]
        patients, before = (
            own["test"].str.split().str[-1].astype(int),
            own["accuracy"] - own["gain"],
        )
        axes.plot(patients, own["accuracy"], marks, color=colour, label=label)
        if source == PARTNERED:
            ends = before + own["low"], before + own["high"]
            axes.fill_between(
                patients,
                *ends,
                color=colour,
                alpha=0.15,
                linewidth=0,
                label="95% interval of its gain",
            )
    axes.set(
        xticks=patients,
        xlabel="The site's own patients",
        ylabel="Balanced accuracy on unseen patients",
    )
    axes.set(title="Telling N2 from N3 sleep in real iEEG", ylim=(0.68, 0.82))
    axes.legend(loc="lower right", fontsize=8)
    figure.savefig(path, dpi=140)
