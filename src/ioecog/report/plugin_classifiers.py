"""The section on the classifiers that `params.yaml` names."""

import pandas as pd

from ioecog.evaluation.additions import gain_verdict
from ioecog.evaluation.gains import effects
from ioecog.evaluation.plugin_classifiers import judged_set
from ioecog.report.page import Page


def add_plugin_classifiers(page: Page, gains: pd.DataFrame) -> None:
    if gains.empty:
        return
    verdicts = []
    rows = []
    for (name, added), table in gains.groupby(["classifier", "added"], sort=False):
        by_set = effects(table, str(name))
        judged = judged_set(added, by_set)
        verdicts.append((name, added, gain_verdict(by_set, judged, "Balanced accuracy")))
        for set_name, effect in by_set.items():
            rows.append((name, added, set_name, effect.accuracy, f"{effect.gain:+.3f}"))
    page.section("Your classifiers")
    page.table(
        pd.DataFrame(verdicts, columns=["Classifier", "Added", "Useful?"]),
        "Each is trained on the training patients' windows, with and without all the added ones, "
        "and tested on test patients. Rarer labels are repeated until all are even.",
    )
    columns = ["Classifier", "Added", "Trained on", "Balanced accuracy", "Gain (95% interval)"]
    page.table(pd.DataFrame(rows, columns=columns), "Each training set and control", digits=3)
