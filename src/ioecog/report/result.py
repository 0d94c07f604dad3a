"""What `ioecog.evaluate` returns."""

from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ioecog.evaluation import verdicts
from ioecog.evaluation.comparison import ComparedSets
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison
from ioecog.params.pipeline import Params
from ioecog.report.blind import BLIND_TEST, blind_test
from ioecog.report.comparison import ORDER, overview_figure
from ioecog.report.metrics import write_metrics
from ioecog.report.pipeline import stand_in_notes, standalone_page
from ioecog.report.spreadsheets import write_csv
from ioecog.system.overwriting import claim_files
from ioecog.system.storage import atomic

HEADLINE = ["detection_auc", "coverage", "spectral_error_db", "amplitude_ratio", "copy_rate"]
HEADLINE += ["membership_auc", "grid_auc"]
REPORT, SCORES, METRICS = "report.html", "scores.csv", "metrics.json"
# By these, our own earlier output is known.
MARKS = {
    REPORT: rb"<title>Synthetic against real signals",
    BLIND_TEST: rb"<title>Blind test: real or synthetic\?",
    SCORES: rb"\A(set,measure|measure,set),value\n[\s\S]*detection_auc",
    METRICS: rb'"coverage": [\s\S]*"simulated": (true|false)\s*}\s*\Z',
}


class Evaluation(dict[str, float]):
    """The scores of synthetic windows by name, as a dict. It also knows what they mean.

    A copy or a pickle of it is a plain dict, so that no recorded signal travels with the scores.
    """

    def __new__(cls, *given: Any) -> Any:
        return super().__new__(cls) if len(given) > 1 else dict(*given)  # as `asdict` copies

    def __init__(self, comparison: Comparison, compared: ComparedSets, params: Params) -> None:
        scores = comparison.scores_of(SYNTHETIC)
        super().__init__({name: round(float(value), 4) for name, value in scores.items()})
        self._comparison, self._compared, self._params = comparison, compared, params
        sets = [compared.real, compared.train, *compared.sets.values()]
        self._simulated = any(own.about.get("simulated") for own in sets if own)

    @property
    def table(self) -> pd.DataFrame:
        """A row per measure: the synthetic score, its 95% interval if any, and the references.

        Training data is the best that a generator could do. Phase surrogates need no learning.
        """
        wide = self._comparison.scores.pivot_table("value", "measure", "set", sort=False)
        wide = wide.reindex(wide.index.union(list(self), sort=False))
        wide[SYNTHETIC] = pd.Series(self)  # which has the scores of whole grids too
        ends = {end: wide[SYNTHETIC].filter(regex=f"_{end}$") for end in ("low", "high")}
        table = wide.drop(index=[name for own in ends.values() for name in own.index])
        for end, own in ends.items():
            table[end] = own.set_axis(own.index.str.removesuffix(f"_{end}"))
        columns = dict.fromkeys([SYNTHETIC, "low", "high", *ORDER])
        return table.filter(columns).rename_axis(columns=None)

    @property
    def verdicts(self) -> pd.DataFrame:
        """A row per question, such as "Realistic?", with its `answer` and `reason`."""
        answers = verdicts.judge(Findings.read(self._comparison), self._params.generate)
        rows = [(verdict.answer.words, verdict.reason) for verdict in answers.values()]
        return pd.DataFrame(rows, list(map(str, answers)), ["answer", "reason"])

    def plot(self) -> Any:
        """Return a Matplotlib figure of real and synthetic traces, and of their spectra."""
        real, made = self._compared.real, self._compared.sets[SYNTHETIC]
        return overview_figure(real.signals, made.signals, real.sfreq, self._comparison.spectra)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> Path:
        """Write `report.html`, `blind_test.html`, `scores.csv` and `metrics.json` into a folder.

        Returns the report's path. Both pages show real signal. An earlier report is replaced, and
        another file of these names only with `overwrite`.
        """
        targets, compared = claim_files(folder, MARKS, overwrite), self._compared
        with atomic(targets[REPORT]) as path:
            standalone_page(self._comparison, compared, self._simulated, self._params).save(path)
        with atomic(targets[BLIND_TEST]) as path:
            pairs = [(compared.real, compared.sets[SYNTHETIC])]
            path.write_text(blind_test(pairs, self._simulated, self._params.seed), "utf-8")
        with atomic(targets[SCORES]) as path:
            write_csv(self._comparison.scores.drop(columns="cluster"), path)
        write_metrics(targets[METRICS], self, self._simulated)
        return targets[REPORT]

    def _notes(self) -> list[str]:
        return ["On simulated data."] * self._simulated + stand_in_notes(self._compared)

    def _headline(self) -> pd.DataFrame:
        return self.table.filter(HEADLINE, axis=0).dropna(axis=1, how="all").rename_axis(None)

    def __repr__(self) -> str:
        answers = [f"{row.Index} {row.answer}. {row.reason}" for row in self.verdicts.itertuples()]
        scores = self._headline().to_string(float_format="{:.2f}".format, na_rep="")
        return "\n".join([*self._notes(), *answers, "", scores])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # or IPython would print it as any dict

    def _repr_html_(self) -> str:
        answers = "".join(
            f"<li>{escape(str(row.Index))} <b>{row.answer}.</b> {escape(str(row.reason))}</li>"
            for row in self.verdicts.itertuples()
        )
        scores = self._headline().to_html(float_format="{:.2f}".format, na_rep="")
        return "".join(f"<p>{own}</p>" for own in self._notes()) + f"<ul>{answers}</ul>{scores}"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


for _dumper in (yaml.SafeDumper, yaml.Dumper):
    _dumper.add_representer(Evaluation, _dumper.represent_dict)
