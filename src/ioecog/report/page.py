"""The one report builder: sections of text, tables and figures, in one offline HTML file."""

import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.verdicts import Verdict
from ioecog.report.rendering import render

SIMULATED = "Simulated data"
FIGURE_DPI = 120
SMALLEST_PRINTED_P = 0.001

Block = dict[str, Any]  # its `kind` tells the template what else it has


def _fixed(number: float, digits: int) -> str:
    """Print a number with so many decimals. Adding 0 turns −0.00 into 0.00."""
    return f"{round(number, digits) + 0:.{digits}f}"


def _cell(content: Any, digits: int) -> str | dict[str, str]:
    """Return a table cell as the template takes it: text, or the parts of a verdict."""
    if isinstance(content, Verdict):
        answer = content.answer
        return {"answer": answer.words, "tone": answer.tone, "reason": content.reason}
    if pd.isna(content):
        return "–"
    return _fixed(content, digits) if isinstance(content, float) else str(content)


class AnswerRow(NamedTuple):
    """One question of a report's first page."""

    question: str
    verdict: Verdict
    meaning: str  # in plain words, if the verdict's reason needs them
    others: list[str]  # what the other generators' answers are


@dataclass
class Page:
    """A report that grows block by block. `page.html` lays the blocks out."""

    title: str
    simulated: bool
    blocks: list[Block] = field(default_factory=list)
    folds_sections: bool = False

    def fold_the_rest(self) -> None:
        """Let every later section show only its title, until the reader opens it."""
        self.folds_sections = True

    def section(self, title: str) -> None:
        self.blocks.append({"kind": "section", "text": title, "folded": self.folds_sections})

    def text(self, text: str, warning: bool = False) -> None:
        self.blocks.append({"kind": "warning" if warning else "text", "text": text})

    def links(self, targets: dict[str, str]) -> None:
        """Add a line of links, each a text and the file that it opens."""
        self.blocks.append({"kind": "links", "targets": targets})

    def answers(self, rows: list[AnswerRow], caption: str) -> None:
        self.blocks.append({"kind": "answers", "rows": rows, "text": caption})

    def table(
        self, table: pd.DataFrame, caption: str, folded: bool = False, digits: int = 2
    ) -> None:
        """Add a table. Its index is not shown; a folded one opens on a click."""
        rows = [[_cell(cell, digits) for cell in row] for row in table.itertuples(index=False)]
        columns = [str(column) for column in table.columns]
        self.blocks.append(
            {"kind": "table", "text": caption, "columns": columns, "rows": rows, "folded": folded}
        )

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        if self.simulated:  # figures travel without their page
            figure.suptitle(SIMULATED, x=0.995, ha="right", fontsize=8, color="0.4")
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=FIGURE_DPI)
        self.blocks.append({"kind": "figure", "name": name, "text": caption, "png": png.getvalue()})

    def save_figures(self, folder: Path) -> None:
        for block in self.blocks:
            if block["kind"] == "figure":
                (folder / f"{block['name']}.png").write_bytes(block["png"])

    def parts(self) -> list[tuple[Block | None, list[Block]]]:
        """Return each section with its blocks. What precedes the first has the section None."""
        parts: list[tuple[Block | None, list[Block]]] = [(None, [])]
        for block in self.blocks:
            if block["kind"] == "section":
                parts.append((block, []))
            else:
                parts[-1][1].append(block)
        return parts

    def save(self, path: Path) -> None:
        path.write_text(render("page.html", page=self), "utf-8")


def mean_and_spread(table: pd.DataFrame, keys: list[str], titles: dict[str, str]) -> pd.DataFrame:
    """Return a row per value of the keys, with each titled column as `mean ± SD`."""
    cells = table.groupby(keys, sort=False)[list(titles)].agg(_mean_and_sd).reset_index()
    return plain_titles(cells.rename(columns=titles))


def _mean_and_sd(scores: pd.Series) -> str | None:
    if scores.count() == 0:
        return None
    mean = _fixed(scores.mean(), digits=2)
    return mean if scores.count() == 1 else f"{mean} ± {scores.std():.2f}"


def without_repeats(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Blank each cell of a column that only repeats the one above it."""
    cells = table[column]
    return table.assign(**{column: cells.mask(cells == cells.shift(), "")})


def p_text(p: float) -> str | None:
    if pd.isna(p):
        return None
    return f"< {SMALLEST_PRINTED_P}" if p < SMALLEST_PRINTED_P else f"{p:.3f}"


def _plain_title(column: str) -> str:
    if len(column) == 1:
        return column
    return column[0].upper() + column[1:].replace("_", " ")


def plain_titles(table: pd.DataFrame) -> pd.DataFrame:
    """Turn column names such as `false_alarms` into titles. Symbols such as p stay as they are."""
    return table.rename(columns=_plain_title)
