"""What ingest takes and skips, for people and for scripts."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.recordings.channels import PLACE_COLUMNS, electrode_column
from ioecog.recordings.sources.catalogue import Skipped, commonest_reasons
from ioecog.recordings.windowing.cohort import Cohort
from ioecog.signals.windows import NO_LABEL, SIGNAL

MOST_REASONS = 20


def signal_table(cohort: Cohort) -> pd.DataFrame:
    windows = cohort.windows
    power = np.array([np.square(window, dtype="f8").mean() for window in windows.signals])
    grouped = windows.rows.assign(power=power).groupby(SIGNAL, sort=False)
    table = grouped[["subject", "session", "label", "native_sfreq"]].first()
    return table.assign(
        sfreq=windows.sfreq, windows=grouped.size(), rms_uv=grouped["power"].mean() ** 0.5
    ).reset_index()


def as_json(cohort: Cohort) -> dict[str, Any]:
    table = signal_table(cohort)[
        ["recording", "subject", "session", "channel", "label", "sfreq", "windows", "rms_uv"]
    ]
    return {
        "signals": table.astype(object).where(table.notna(), None).to_dict("records"),
        "skipped": [
            {"recording": s.recording, "channel": s.channel, "reason": s.reason}
            for s in cohort.skipped
        ],
    }


def reason_lines(skipped: list[Skipped]) -> list[str]:
    reasons, lines = commonest_reasons(skipped), []
    for count, example in reasons[:MOST_REASONS]:
        where = ", ".join(filter(None, [example.recording.rpartition("/")[2], example.channel]))
        lines.append(f"{count:6}  {example.reason} ({'such as ' * (count > 1)}{where})")
    if len(reasons) > MOST_REASONS:
        lines.append("        and other reasons; ioecog inspect --json lists all")
    return lines


def _geometry_lines(rows: pd.DataFrame) -> list[str]:
    rows = rows.assign(electrode=electrode_column(rows))
    sizes = rows.groupby(["recording", "electrode"])[PLACE_COLUMNS]
    found = (sizes.max() + 1).droplevel("recording").reset_index().drop_duplicates().to_numpy()
    grids = [f"{name} {down}x{across}" for name, down, across in found if down > 1]
    return [f"Grids, as far as their contacts are used: {', '.join(grids)}."] * bool(grids)


def totals(cohort: Cohort) -> str:
    windows, faults = cohort.windows, sum(entry.fault for entry in cohort.skipped)
    first = (
        f"{len(windows.rows.drop_duplicates(SIGNAL))} "
        f"{'simulated ' * windows.about['simulated']}signals in {len(windows)} windows of "
        f"{windows.signals.shape[1] / windows.sfreq:.4g} s at {windows.sfreq:g} Hz. Skipped: "
        f"{len(cohort.skipped)}, of which {faults} for faults."
    )
    return "\n".join([first, *reason_lines(cohort.skipped), *_geometry_lines(windows.rows)])


def by_patient(cohort: Cohort) -> str:
    table = signal_table(cohort)
    skipped = pd.Series(
        [cohort.subjects.get(entry.recording) for entry in cohort.skipped], dtype="string"
    )
    skipped_counts = skipped.fillna("(unnamed)").value_counts()
    own = dict(list(table.groupby(table["subject"].fillna("(unnamed)"))))
    rows = []
    for patient in sorted({*own, *skipped_counts.index}):
        signals = own.get(patient, table[:0])
        labels = signals["label"].fillna(NO_LABEL).value_counts().sort_index()
        rows.append(
            {
                "patient": patient,
                "recordings": signals["recording"].nunique(),
                "rates (Hz)": ", ".join(
                    f"{rate:g}" for rate in sorted(set(signals["native_sfreq"]))
                )
                or "-",
                "signals": len(signals),
                "windows": signals["windows"].sum(),
                "median µV": f"{signals['rms_uv'].median():.0f}" if len(signals) else "-",
                "skipped": skipped_counts.get(patient, 0),
                "labels": ", ".join(f"{count} {label}" for label, count in labels.items()) or "-",
            }
        )
    return pd.DataFrame(rows).to_string(index=False)
