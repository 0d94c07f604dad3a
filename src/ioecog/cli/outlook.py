"""What `init` and `inspect` say of a run beforehand: what it can decide, and how long it takes."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd

from ioecog.cli import terminal
from ioecog.cli.duration import duration_note
from ioecog.evaluation.outlook import MOST_PATIENTS, Prospect, Sizes, prospects, sizes_of
from ioecog.evaluation.verdicts import Question
from ioecog.params.data import DEMO_SOURCE, Ingest
from ioecog.params.pipeline import Params
from ioecog.recordings import simulation
from ioecog.recordings.sources.survey import survey, working_rate
from ioecog.recordings.windowing.cohort import one_spelling, quiet_readers, require_windows
from ioecog.signals.labels import read_labels
from ioecog.signals.windows import HEALTHY, INJURED, TEST, TRAIN, VALIDATION
from ioecog.system.errors import IoecogError

COLUMNS = ["subject", "recording", "channel", "label", "windows"]
OF_LIKENESS = (Question.REALISTIC, Question.VARIED)
OF_GAIN = (Question.USEFUL, Question.SMALL_SITE, Question.PARTNERS)
QUESTION_WIDTH = 2 + max(map(len, Question))


def _windows_in(seconds: float, settings: Ingest) -> int:
    windows = min(int(seconds // settings.window_seconds), settings.most_windows)
    is_too_short = settings.whole_signals and windows < settings.most_windows
    return 0 if is_too_short else windows


def _demo_signals(params: Params) -> tuple[pd.DataFrame, float]:
    """Return the signals that the simulator will write, and the working rate."""
    height, width = simulation.GRID
    windows = _windows_in(params.demo_data.seconds, params.ingest)
    rows = [
        (str(patient), str(patient), str(contact), (HEALTHY, INJURED)[contact % 2], windows)
        for patient in range(params.demo_data.patients)
        for contact in range(height * width)
    ]
    return pd.DataFrame(rows, columns=COLUMNS), working_rate([simulation.SFREQ], params.ingest)


def _surveyed_signals(params: Params) -> tuple[pd.DataFrame, float]:
    """Return the signals that the headers promise, and the working rate."""
    with quiet_readers(), redirect_stdout(sys.stderr):  # some readers print
        surveyed = survey(Path(params.data.source), params.ingest)
    require_windows(len(surveyed.usable), surveyed.skipped, strict=False)
    rows = []
    for recording in surveyed.usable:
        subject = recording.entities.get("subject")
        windows = _windows_in(surveyed.seconds[recording.name], params.ingest)
        for channel in surveyed.channels[recording.name]:
            rows.append((subject, recording.name, channel.name, channel.label, windows))
    signals = pd.DataFrame(rows, columns=COLUMNS)
    signals["subject"] = one_spelling(signals["subject"].astype("string"))
    signals["label"] = pd.Series(read_labels(signals["label"]), dtype="string")
    return signals, surveyed.sfreq


def _what_it_takes(question: Question, missing_patients: int | None, sizes: Sizes) -> str:
    if question in OF_GAIN and not sizes.rarest_in_all:
        return "two labels"
    if missing_patients:
        return f"about {sizes.group_count + missing_patients} patients"
    if sizes.unit != "patient":
        return "more patients, named in the data"
    if question in OF_LIKENESS:
        return "a higher evaluate.windows"
    return f"over {MOST_PATIENTS:,} patients"


def _prospect_text(question: Question, prospect: Prospect, sizes: Sizes) -> str:
    # To give patients away is the only fault that is answered with a yes.
    good, bad = ("no", "yes") if question is Question.LEAKING else ("yes", "no")
    to_clear, to_fault = (_what_it_takes(question, missing, sizes) for missing in prospect)
    if prospect.to_clear == 0:
        return "Can be decided."
    if prospect.to_fault == 0:
        return f"Only a {bad}. A {good} takes {to_clear}."
    if to_clear == to_fault:
        return f"Undecided. It takes {to_clear}."
    return f"Undecided. A {bad} takes {to_fault}, and a {good} {to_clear}."


def outlook(signals: pd.DataFrame, sfreq: float, params: Params) -> str:
    """Describe a run on these signals, which have the COLUMNS."""
    try:
        if not signals["windows"].any():
            shortest = "trim_seconds" if params.ingest.whole_signals else "window_seconds"
            raise IoecogError(f"No recording is as long as ingest.{shortest}.")
        sizes = sizes_of(signals, params)
    except IoecogError as error:
        return terminal.wrapped(f"The pipeline cannot run on this yet. {error}")
    groups = sizes.groups
    heading = (
        f"The verdicts at best, with {sizes.group_count} {sizes.unit}s ({groups[TRAIN]} "
        f"training, {groups[VALIDATION]} validation, {groups[TEST]} test):"
    )
    lines = [terminal.wrapped(heading)]
    for question, prospect in prospects(sizes, params).items():
        text = _prospect_text(question, prospect, sizes)
        lines.append(terminal.wrapped(text, opening=f"  {question:<{QUESTION_WIDTH}}"))
    lines.append(terminal.wrapped(duration_note(sizes, sfreq, params)))
    return "\n".join(lines)


def project_outlook(params: Params) -> str:
    """Describe a new project's run. Its recordings may still be put right, so nothing is raised."""
    read_signals = _demo_signals if params.data.source == DEMO_SOURCE else _surveyed_signals
    try:
        signals, sfreq = read_signals(params)
    except IoecogError as error:
        return terminal.wrapped(f"The pipeline cannot run on this yet. {error}")
    return outlook(signals, sfreq, params)
