"""What `ioecog.measure_gain` returns."""

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

from ioecog.evaluation.additions import gain_verdict, is_control, joint_set
from ioecog.evaluation.gains import OWN_CLASSIFIER, effects
from ioecog.evaluation.sets import BOTH, REAL, WITH_SURROGATES
from ioecog.evaluation.verdicts import FEWEST_TEST_GROUPS, Answer
from ioecog.report.utility import gain_figure

QUESTION = "Does it help?"
COLUMNS = ["accuracy", "gain", "gain_low", "gain_high"]
NO_PATIENTS = "But the recordings name no patients, so one may have been on both sides."


class _Details(NamedTuple):
    gains: pd.DataFrame  # of `measure_gains`
    notes: Sequence[str]
    names_patients: bool


class Gain(dict[str, float]):
    """The change in balanced accuracy as a dict: `gain`, and its 95% interval.

    That is `gain_low` to `gain_high`, which are NaN if a label has fewer than 6 patients.
    `accuracy` is with the added windows, and `real_accuracy` without. It holds no signals.
    """

    _details: _Details | None = None  # which a dict that is built from this one lacks

    @classmethod
    def of(cls, gains: pd.DataFrame, notes: Sequence[str], names_patients: bool) -> "Gain":
        gains = gains.copy()
        is_unsure = gains["test_groups"] < FEWEST_TEST_GROUPS
        gains.loc[is_unsure, ["low", "high", "gain_low", "gain_high"]] = np.nan
        by_set = effects(gains, OWN_CLASSIFIER)
        judged = by_set[BOTH if BOTH in by_set else joint_set(by_set)]
        accuracies = {"accuracy": judged.accuracy, "real_accuracy": by_set[REAL].accuracy}
        gain = cls(judged.gain.named("gain") | accuracies)
        gain._details = _Details(gains, notes, names_patients)
        return gain

    @property
    def _known(self) -> _Details:
        if self._details is None:
            raise AttributeError("This copy holds only the numbers.")
        return self._details

    @property
    def table(self) -> pd.DataFrame:
        """A row per training set, with its `accuracy`, `gain`, `gain_low` and `gain_high`."""
        by_set = effects(self._known.gains, OWN_CLASSIFIER)
        rows = [{"accuracy": row.accuracy, **row.gain.named("gain")} for row in by_set.values()]
        return pd.DataFrame(rows, pd.Index(list(by_set), name="trained_on"), COLUMNS)

    @property
    def verdicts(self) -> pd.DataFrame:
        """The `answer` and `reason` for each partner, and last for all added windows."""
        by_set = effects(self._known.gains, OWN_CLASSIFIER)
        rows = {}
        for name in by_set:
            if name in (REAL, WITH_SURROGATES) or is_control(name):
                continue
            answer, reason = gain_verdict(by_set, name, "Balanced accuracy")
            if answer is Answer.YES and not self._known.names_patients:
                answer = Answer.UNCLEAR
                reason = f"{reason} {NO_PATIENTS}"
            rows[name] = (answer.words, reason)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["answer", "reason"])

    def plot(self) -> Any:
        """Return a Matplotlib figure of each training set's accuracy and gain."""
        return gain_figure(self._known.gains, [OWN_CLASSIFIER], in_pyplot=True)

    def _lines(self) -> list[str]:
        verdicts = self.verdicts
        *each, overall = (f"{row.answer}. {row.reason}" for row in verdicts.itertuples())
        by_partner = [f"{name}: {text}" for name, text in zip(verdicts.index, each, strict=False)]
        return [f"{QUESTION} {overall}", *by_partner, *self._known.notes]

    def __repr__(self) -> str:
        if self._details is None:
            return super().__repr__()
        table = self.table.rename_axis(None).to_string(float_format="{:.3f}".format, na_rep="")
        return "\n".join([*self._lines(), "", table])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # or IPython would print it as any dict

    def _repr_html_(self) -> str | None:
        if self._details is None:
            return None
        lines = "".join(f"<p>{escape(line)}</p>" for line in self._lines())
        return lines + self.table.to_html(float_format="{:.3f}".format, na_rep="")


for _dumper in (yaml.SafeDumper, yaml.Dumper):
    _dumper.add_representer(Gain, _dumper.represent_dict)
