"""What ingest takes and skips, for people and for scripts."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.recordings.channels import PLACE_COLUMNS, electrode_column
from ioecog.recordings.sources.catalogue import Skipped, commonest_reasons
from ioecog.recordings.windowing.cohort import Cohort
from ioecog.signals.windows import NO_LABEL, SIGNAL

MOST_REASONS = 20
UNNAMED_PATIENT = "(unnamed)"


def signal_table(cohort: Cohort) -> pd.DataFrame:
    """Return a row per signal, with its count of windows and its RMS in µV."""
    windows = cohort.windows
    power = np.array([np.square(window, dtype="f8").mean() for window in windows.signals])
    by_signal = windows.rows.assign(power=power).groupby(SIGNAL, sort=False)
    table = by_signal[["subject", "session", "label", "native_sfreq"]].first()
    return table.assign(
        sfreq=windows.sfreq, windows=by_signal.size(), rms_uv=by_signal["power"].mean() ** 0.5
    ).reset_index()


def as_json(cohort: Cohort) -> dict[str, Any]:
    columns = ["recording", "subject", "session", "channel", "label", "sfreq", "windows", "rms_uv"]
    table = signal_table(cohort)[columns]
    return {
        "signals": table.astype(object).where(table.notna(), None).to_dict("records"),
        "skipped": [
            {"recording": entry.recording, "channel": entry.channel, "reason": entry.reason}
            for entry in cohort.skipped
        ],
    }


def reason_lines(skipped: list[Skipped]) -> list[str]:
    """Return a line for each of the commonest reasons, with its count and an example."""
    reasons = commonest_reasons(skipped)
    lines = []
    for count, example in reasons[:MOST_REASONS]:
        _, _, file_name = example.recording.rpartition("/")
        where = ", ".join(filter(None, [file_name, example.channel]))
        if count > 1:
            where = f"such as {where}"
        lines.append(f"{count:6}  {example.reason} ({where})")
    if len(reasons) > MOST_REASONS:
        lines.append("        and other reasons; ioecog inspect --json lists all")
    return lines


def _grid_sizes(rows: pd.DataFrame) -> list[str]:
    """Return a text such as `g 4x5` for each electrode of which more than one row is used."""
    by_electrode = rows.assign(electrode=electrode_column(rows)).groupby(["recording", "electrode"])
    sizes = by_electrode[PLACE_COLUMNS].max() + 1
    distinct = sizes.droplevel("recording").reset_index().drop_duplicates()
    return [f"{name} {height}x{width}" for name, height, width in distinct.to_numpy() if height > 1]


def totals(cohort: Cohort) -> str:
    """Say how much was read, why the rest was skipped, and which grids there are."""
    windows = cohort.windows
    signal_count = len(windows.rows.drop_duplicates(SIGNAL))
    noun = "simulated signals" if windows.about["simulated"] else "signals"
    seconds = windows.signals.shape[1] / windows.sfreq
    faults = sum(entry.fault for entry in cohort.skipped)
    lines = [
        f"{signal_count} {noun} in {len(windows)} windows of {seconds:.4g} s at "
        f"{windows.sfreq:g} Hz. Skipped: {len(cohort.skipped)}, of which {faults} for faults."
    ]
    lines += reason_lines(cohort.skipped)
    grids = _grid_sizes(windows.rows)
    if grids:
        lines.append(f"Grids, as far as their contacts are used: {', '.join(grids)}.")
    return "\n".join(lines)


def _patient_row(patient: str, signals: pd.DataFrame, skipped_count: int) -> dict[str, Any]:
    rates = [f"{rate:g}" for rate in sorted(set(signals["native_sfreq"]))]
    label_counts = signals["label"].fillna(NO_LABEL).value_counts().sort_index()
    labels = [f"{count} {label}" for label, count in label_counts.items()]
    return {
        "patient": patient,
        "recordings": signals["recording"].nunique(),
        "rates (Hz)": ", ".join(rates) or "-",
        "signals": len(signals),
        "windows": signals["windows"].sum(),
        "median µV": f"{signals['rms_uv'].median():.0f}" if len(signals) else "-",
        "skipped": skipped_count,
        "labels": ", ".join(labels) or "-",
    }


def by_patient(cohort: Cohort) -> str:
    """Return a table with a line for each patient, also for those of whom all was skipped."""
    table = signal_table(cohort)
    signals_by_patient = dict(list(table.groupby(table["subject"].fillna(UNNAMED_PATIENT))))
    no_signals = table[:0]
    skipped_patients = pd.Series(
        [cohort.subjects.get(entry.recording) for entry in cohort.skipped], dtype="string"
    )
    skipped_counts = skipped_patients.fillna(UNNAMED_PATIENT).value_counts()
    rows = []
    for patient in sorted({*signals_by_patient, *skipped_counts.index}):
        signals = signals_by_patient.get(patient, no_signals)
        rows.append(_patient_row(patient, signals, skipped_counts.get(patient, 0)))
    return pd.DataFrame(rows).to_string(index=False)
