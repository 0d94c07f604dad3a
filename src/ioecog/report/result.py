"""What `ioecog.evaluate` returns."""

from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from ioecog.evaluation import verdicts
from ioecog.evaluation.comparison import ComparedSets
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.given_utility import GivenUtility
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison
from ioecog.params.pipeline import Params
from ioecog.report.blind import BLIND_TEST, blind_test
from ioecog.report.comparison import ORDER, overview_figure
from ioecog.report.metrics import write_metrics
from ioecog.report.spreadsheets import write_csv
from ioecog.report.standalone import no_patients_notes, standalone_page
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import claim_files
from ioecog.system.storage import atomic

DECIMALS = 4
HEADLINE = [
    "detection_auc",
    "coverage",
    "spectral_error_db",
    "amplitude_ratio",
    "copy_rate",
    "membership_auc",
    "grid_auc",
    "utility_real",
    "utility_synthetic",
    "utility_gain",
]
REPORT = "report.html"
SCORES = "scores.csv"
METRICS = "metrics.json"
# A file that matches its pattern is an earlier output of `save`, and may be replaced.
MARKS = {
    REPORT: rb"<title>Synthetic against real signals",
    BLIND_TEST: rb"<title>Blind test: real or synthetic\?",
    SCORES: rb"\A(set,measure|measure,set),value\n[\s\S]*detection_auc",
    METRICS: rb'"coverage": [\s\S]*"simulated": (true|false)\s*}\s*\Z',
}


class _Details(NamedTuple):
    """What lies behind the scores. It includes recorded signal."""

    comparison: Comparison
    compared: ComparedSets
    params: Params
    simulated: bool
    utility: GivenUtility | None


class Evaluation(dict[str, float]):
    """The scores of synthetic windows by name, as a dict. It also knows what they mean.

    A copy or a pickle of it holds only the scores, so that no recorded signal travels with them.
    """

    _details: _Details | None = None

    @classmethod
    def of(
        cls,
        comparison: Comparison,
        compared: ComparedSets,
        params: Params,
        utility: GivenUtility | None,
    ) -> "Evaluation":
        """Return a comparison's scores, with the details for tables, plots and pages."""
        scores = comparison.scores_of(SYNTHETIC) | (utility.scores() if utility else {})
        evaluation = cls({name: round(float(score), DECIMALS) for name, score in scores.items()})
        every_set = [compared.real, compared.train, *compared.sets.values()]
        simulated = any(windows.about.get("simulated") for windows in every_set if windows)
        evaluation._details = _Details(comparison, compared, params, simulated, utility)
        return evaluation

    def _require_details(self) -> _Details:
        if self._details is None:
            raise IoecogError(
                "This copy holds only the scores. Use the result of ioecog.evaluate itself for "
                "table, verdicts, plot and save."
            )
        return self._details

    @property
    def table(self) -> pd.DataFrame:
        """A row per measure: the synthetic score, its 95% interval if any, and the references.

        Training data is the best that a generator could do. Phase surrogates need no learning.
        """
        scores = self._require_details().comparison.scores
        by_set = scores.pivot_table(values="value", index="measure", columns="set", sort=False)
        # The scores of whole grids and of utility are only in the dict.
        by_set = by_set.reindex(by_set.index.union(list(self), sort=False))
        by_set[SYNTHETIC] = pd.Series(self)
        table = _with_interval_columns(by_set)
        columns = dict.fromkeys([SYNTHETIC, "low", "high", *ORDER])
        return table.filter(columns).rename_axis(columns=None)

    @property
    def verdicts(self) -> pd.DataFrame:
        """A row per question, such as "Realistic?", with its `answer` and `reason`."""
        details = self._require_details()
        answers = verdicts.judge(Findings.read(details.comparison), details.params.generate)
        if details.utility:
            answers[verdicts.Question.USEFUL] = details.utility.verdict
        rows = [(verdict.answer.words, verdict.reason) for verdict in answers.values()]
        return pd.DataFrame(rows, index=list(map(str, answers)), columns=["answer", "reason"])

    def plot(self) -> Any:
        """Return a Matplotlib figure of real and synthetic traces, and of their spectra."""
        details = self._require_details()
        real = details.compared.real
        synthetic = details.compared.sets[SYNTHETIC]
        spectra = details.comparison.spectra
        return overview_figure(real.signals, synthetic.signals, real.sfreq, spectra)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> Path:
        """Write `report.html`, `blind_test.html`, `scores.csv` and `metrics.json` into a folder.

        Returns the report's path. Both pages show real signal. An earlier report is replaced, and
        another file of these names only with `overwrite`.
        """
        comparison, compared, params, simulated, utility = self._require_details()
        targets = claim_files(folder, MARKS, overwrite)
        with atomic(targets[REPORT]) as path:
            standalone_page(comparison, compared, simulated, params, utility).save(path)
        with atomic(targets[BLIND_TEST]) as path:
            pairs = [(compared.real, compared.sets[SYNTHETIC])]
            path.write_text(blind_test(pairs, simulated, params.seed), "utf-8")
        with atomic(targets[SCORES]) as path:
            write_csv(comparison.scores.drop(columns="cluster"), path)
        write_metrics(targets[METRICS], self, simulated)
        return targets[REPORT]

    def _notes(self) -> list[str]:
        details = self._require_details()
        notes = ["On simulated data."] if details.simulated else []
        return notes + no_patients_notes(details.compared)

    def _headline(self) -> pd.DataFrame:
        return self.table.filter(HEADLINE, axis=0).dropna(axis=1, how="all").rename_axis(None)

    def __repr__(self) -> str:
        if self._details is None:
            return super().__repr__()
        answers = [f"{row.Index} {row.answer}. {row.reason}" for row in self.verdicts.itertuples()]
        scores = self._headline().to_string(float_format="{:.2f}".format, na_rep="")
        return "\n".join([*self._notes(), *answers, "", scores])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # or IPython would print it as any dict

    def _repr_html_(self) -> str | None:
        if self._details is None:
            return None  # a notebook then shows the text
        notes = "".join(f"<p>{note}</p>" for note in self._notes())
        answers = "".join(
            f"<li>{escape(str(row.Index))} <b>{row.answer}.</b> {escape(str(row.reason))}</li>"
            for row in self.verdicts.itertuples()
        )
        scores = self._headline().to_html(float_format="{:.2f}".format, na_rep="")
        return f"{notes}<ul>{answers}</ul>{scores}"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _with_interval_columns(by_set: pd.DataFrame) -> pd.DataFrame:
    """Move rows such as `coverage_low` into the columns `low` and `high` of their measure."""
    table = by_set
    for end in ("low", "high"):
        bounds = by_set[SYNTHETIC].filter(regex=f"_{end}$")
        table = table.drop(index=bounds.index)
        table[end] = bounds.set_axis(bounds.index.str.removesuffix(f"_{end}"))
    return table


for _dumper in (yaml.SafeDumper, yaml.Dumper):
    _dumper.add_representer(Evaluation, _dumper.represent_dict)
