"""Drop signals that fail a gate, and stop on a cohort that fails too often."""

import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.quality import gates
from ioecog.quality.measures import measure_signals
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import SIGNAL, Windows
from ioecog.stages import layout
from ioecog.system.errors import IoecogError, warn
from ioecog.system.storage import atomic_folder


def _passing(windows: Windows, signals: pd.DataFrame) -> Windows:
    by_window = windows.rows.merge(signals[[*SIGNAL, "failed"]], how="left", on=SIGNAL)
    return windows.where(by_window["failed"] == "")


def run(params: Params) -> None:
    windows = Windows.load(layout.INGESTED)
    whole = layout.read_whole_signals(layout.INGESTED)
    signals = measure_signals(whole or windows)
    with atomic_folder(layout.QUALITY) as docs:  # kept when the cohort fails: they show why
        keeper = gates.Gatekeeper(params.qc)
        passed = keeper.passes(signals)
        problem = keeper.cohort_problem(passed)
        keeper.write_docs(docs)
    rates = gates.pass_rates(passed, signals["label"])
    print(rates.to_string(index=False, float_format="{:.0%}".format))
    for warning in gates.class_warnings(rates, params.qc):
        warn(warning)
    if problem:
        raise IoecogError(problem)
    signals["failed"] = [", ".join(passed.columns[~row]) for row in passed.to_numpy()]
    with atomic_folder(layout.CLEAN) as folder:
        _passing(windows, signals).save(folder)
        if whole:
            _passing(whole, signals).save(folder / layout.WHOLE)
        write_tables(folder, {"gates": signals, "pass_rates": rates})
