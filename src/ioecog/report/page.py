"""The one report builder: sections of text, tables and figures, in one offline HTML file."""

import base64
import io
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.verdicts import Verdict

SIMULATED = "Simulated data"


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    text = files("ioecog.report").joinpath(template).read_text("utf-8")
    return environment.from_string(text).render(**values)


def _cell(value: Any, digits: int) -> Any:
    if isinstance(value, Verdict):
        return {"answer": value.answer.words, "tone": value.answer.tone, "reason": value.reason}
    if pd.isna(value):
        return "–"
    return f"{round(value, digits) + 0:.{digits}f}" if isinstance(value, float) else str(value)


@dataclass
class Page:
    title: str
    simulated: bool
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def section(self, title: str) -> None:
        self.blocks.append({"kind": "section", "text": title})

    def text(self, text: str, warning: bool = False) -> None:
        self.blocks.append({"kind": "warning" if warning else "text", "text": text})

    def link(self, text: str, target: str) -> None:
        self.blocks.append({"kind": "link", "text": text, "target": target})

    def table(
        self, table: pd.DataFrame, caption: str, folded: bool = False, digits: int = 2
    ) -> None:
        """Add a table. Its index is not shown; a folded one opens on a click."""
        rows = [[_cell(value, digits) for value in row] for row in table.itertuples(index=False)]
        columns = [str(column) for column in table.columns]
        self.blocks.append(
            {"kind": "table", "text": caption, "columns": columns, "rows": rows, "folded": folded}
        )

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        if self.simulated:  # figures travel without their page
            figure.suptitle(SIMULATED, x=0.995, ha="right", fontsize=8, color="0.4")
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=120)
        self.blocks.append({"kind": "figure", "name": name, "text": caption, "png": png.getvalue()})

    def save_figures(self, folder: Path) -> None:
        for block in self.blocks:
            if block["kind"] == "figure":
                (folder / f"{block['name']}.png").write_bytes(block["png"])

    def save(self, path: Path) -> None:
        path.write_text(render("page.html", page=self), "utf-8")


def mean_and_spread(table: pd.DataFrame, keys: list[str], titles: dict[str, str]) -> pd.DataFrame:
    """Return a row per value of the keys, with each titled column as `mean ± SD`."""

    def cell(values: pd.Series) -> str | None:
        spread = f" ± {values.std():.2f}" if values.count() > 1 else ""
        return f"{round(values.mean(), 2) + 0:.2f}{spread}" if values.count() else None

    cells = table.groupby(keys, sort=False)[list(titles)].agg(cell).reset_index()
    return plain_titles(cells.rename(columns=titles))


def p_text(p: float) -> str | None:
    return None if pd.isna(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def plain_titles(table: pd.DataFrame) -> pd.DataFrame:
    """Turn column names such as `false_alarms` into titles. Symbols such as p stay as they are."""
    return table.rename(
        columns=lambda n: n if len(n) == 1 else n[0].upper() + n[1:].replace("_", " ")
    )
