"""`ioecog evaluate`: from files of real and synthetic signals to a page and its metrics."""

import sys
from pathlib import Path

from ioecog.evaluation.standalone import compare_given, synthetic_scores
from ioecog.params.data import Ingest
from ioecog.params.pipeline import Params
from ioecog.recordings.export import read_npz
from ioecog.recordings.windowing.cohort import read_cohort, require_usable
from ioecog.recordings.windowing.splits import independent_groups
from ioecog.recordings.windowing.summary import totals
from ioecog.report.metrics import write_metrics
from ioecog.report.pipeline import standalone_page
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.checks import check_windows
from ioecog.signals.windows import Windows
from ioecog.system.storage import atomic

MOST_SECONDS = 600.0  # per channel of the training data


def _read(path: Path, settings: Ingest, role: str) -> tuple[Windows, bool]:
    """Return the signals, and whether they stem from the simulator."""
    # A generator's repeats, flat windows and wrong amplitudes are for the measures to find.
    lenient = role == "synthetic"
    if path.suffix.lower() == ".npz":
        found = read_npz(path)
        windows = check_windows(
            found["signals"], found["sfreq"], role, not lenient, found["groups"]
        )
        return windows, bool(found["simulated"])
    cohort = read_cohort(path, settings, keep_duplicates=lenient)
    require_usable(cohort, settings.strict)
    print(f"{path}: {totals(cohort)}", file=sys.stderr)
    windows = cohort.windows
    windows.rows["group"] = independent_groups(windows.rows)[0]
    return windows, windows.about["simulated"]


def score_files(
    real: Path, synthetic: Path, train: Path | None, out: Path, params: Params
) -> dict[str, float]:
    paths = {"real": real, "synthetic": synthetic} | ({"training": train} if train else {})
    settings, given, simulated = params.ingest, {}, False
    # Arrays have a fixed rate, so they go first, and recordings are brought to it.
    for role, path in sorted(paths.items(), key=lambda item: item[1].suffix.lower() != ".npz"):
        whole = role == ("training" if train else "real")  # a copy may come from anywhere in it
        own = (
            settings.model_copy(update={"trim_seconds": max(settings.trim_seconds, MOST_SECONDS)})
            if whole
            else settings
        )
        given[role], from_simulator = _read(path, own, role)
        settings = settings.model_copy(update={"sfreq": given[role].sfreq})
        simulated = simulated or from_simulator
    tables, scene = compare_given(given["real"], given["synthetic"], given.get("training"), params)
    metrics = synthetic_scores(tables)
    with atomic(out / "report.html") as path:
        standalone_page(tables, scene, simulated, params).save(path)
    with atomic(out / "scores.csv") as path:
        write_csv(tables["scores"].drop(columns="cluster"), path)
    write_metrics(out / "metrics.json", metrics, simulated)
    return metrics
