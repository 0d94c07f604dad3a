"""`ioecog experiments`: each run's scores, and whether they differ by more than chance."""

import pandas as pd

from ioecog.cli import terminal
from ioecog.cli.recorded_runs import RecordedRun, recorded_runs
from ioecog.evaluation.headline import (
    AUC,
    SCORES,
    Change,
    Condition,
    Headline,
    Outcome,
    Score,
    changes,
)
from ioecog.stats.estimate import Estimate
from ioecog.system.errors import IoecogError

# What a run without the base's scores has instead.
OF_CLUSTERS = ["detection_auc", "coverage", "copy_rate", "utility_synthetic", "utility_real"]
STUDY_METRICS = 5  # how many of a study's metrics are shown
ABSENT = "-"
REASONS = {
    Condition.TEST_PATIENTS: "other test patients",
    Condition.TEST_SIGNALS: "other signals of the test patients",
    Condition.TRAINING_SIGNALS: "other training signals",
    Condition.LABELS: "other labels",
    Condition.FEATURES: "other features",
    Condition.SCORED_WINDOWS: "another number of scored windows",
    Condition.CLASSIFIER_WINDOWS: "another evaluate.classifier_windows",
    Condition.AUDIT_SAMPLES: "another evaluate.audit_samples",
    Condition.VERSION: "another version of ioecog",
}
LEGEND = "95% intervals. An AUC of 0.5 is ideal; less leak, more gain and coverage are better."


def _text(table: pd.DataFrame) -> str:
    """Lay a table out. Columns that the terminal has no room for continue below."""
    text = table.to_string(float_format="{:.3f}".format, na_rep=ABSENT, line_width=terminal.width())
    return "\n".join(line.removesuffix("\\").rstrip() for line in text.splitlines())


def _estimate(run: RecordedRun, score: Score) -> Estimate | None:
    if run.headline:
        return run.headline.estimates.get(score.key)
    return Estimate(run.metrics[score.key]) if score.key in run.metrics else None


def _cell(estimate: Estimate | None, spec: str) -> tuple[str, str]:
    """Return the value and its interval, either of which may be absent."""
    value, _, interval = (format(estimate, spec) if estimate else ABSENT).partition(" ")
    return value, interval


def _score_table(runs: list[RecordedRun]) -> str:
    """Give each run a line or, in a narrow terminal, a second one for the intervals."""
    scores = [score for score in SCORES if any(_estimate(run, score) for run in runs)]
    if not scores:
        return ""
    titles = [score.title for score in scores]
    cells = [[_cell(_estimate(run, score), score.spec) for score in scores] for run in runs]
    one_line = [[" ".join(cell).strip() for cell in row] for row in cells]
    table = pd.DataFrame(one_line, index=[run.name for run in runs], columns=titles)
    if len(table.to_string().partition("\n")[0]) > terminal.width():
        two_lines = [line for row in cells for line in zip(*row, strict=True)]
        names = [name for run in runs for name in (run.name, "")]
        table = pd.DataFrame(two_lines, index=names, columns=titles)
    return f"{_text(table)}\n{terminal.wrapped(LEGEND)}"


def _metric_table(runs: list[RecordedRun]) -> pd.DataFrame:
    table = pd.DataFrame([run.metrics for run in runs], index=[run.name for run in runs])
    return table.drop(columns="simulated", errors="ignore")


def _cluster_table(runs: list[RecordedRun]) -> str:
    without_base = [run for run in runs if run.metrics and AUC.key not in run.metrics]
    if not without_base:
        return ""
    caption = (
        "These runs recorded no scores of a base. Their AUC and coverage are means over clusters, "
        "which change with the clustering alone:"
    )
    return f"{terminal.wrapped(caption)}\n{_text(_metric_table(without_base).filter(OF_CLUSTERS))}"


def _params_table(runs: list[RecordedRun]) -> str:
    params = pd.DataFrame([run.params for run in runs], index=[run.name for run in runs])
    differing = params.loc[:, params.nunique() > 1]
    return "" if differing.empty else _text(differing)


def _described(change: Change) -> str:
    if change.outcome in (Outcome.SAME, Outcome.INCOMPARABLE):
        return change.score.title
    return f"{change.score.title} {change.difference:+{change.score.spec.lstrip('+')}}"


def _findings(run: Headline, reference: Headline) -> list[str]:
    """Return a sentence for each outcome, with the scores that have it."""
    compared = changes(run, reference)
    scores_by_opening: dict[str, list[str]] = {}
    for change in sorted(compared, key=lambda change: list(Outcome).index(change.outcome)):
        opening = change.outcome.value
        if change.unequal:
            opening += f", because of {REASONS[change.unequal]}"
        scores_by_opening.setdefault(opening, []).append(_described(change))
    sentences = [f"{opening}: {', '.join(texts)}." for opening, texts in scores_by_opening.items()]
    unpaired = run.estimates.keys() ^ reference.estimates.keys()
    if unpaired:
        titles = ", ".join(score.title for score in SCORES if score.key in unpaired)
        sentences.append(f"Cannot be compared, since only one run measured it: {titles}.")
    return sentences or ["Cannot be compared: neither has a base, or a gain."]


def _why_without_headline(run: RecordedRun) -> str:
    if AUC.key in run.metrics:
        return f"DVC's cache lacks the evaluation of {run.name}. dvc pull may bring it."
    return f"{run.name} ran with an earlier ioecog, or DVC's cache lacks its evaluation."


def _against(run: RecordedRun, reference: RecordedRun) -> list[str]:
    if run.is_outdated:
        return ["Cannot be compared: it has not run to the end since params.yaml changed."]
    if run.headline and reference.headline:
        return _findings(run.headline, reference.headline)
    return [f"Cannot be compared: {_why_without_headline(reference if run.headline else run)}"]


def _reference(runs: list[RecordedRun], name: str | None) -> RecordedRun:
    """Return the named run. The default is the oldest that others can be compared with."""
    workspace, *earlier = runs
    scored = [run for run in [*earlier, workspace] if run.metrics]
    if name is None:
        return next((run for run in scored if run.headline and not run.is_outdated), scored[0])
    for run in scored:
        if run.name == name:
            return run
    names = ", ".join(run.name for run in scored)
    raise IoecogError(f"--against names {name}, which is no run with scores. There are {names}.")


def _comparisons(runs: list[RecordedRun], reference: RecordedRun) -> str:
    """Say how each run differs from the reference. Runs with the same answer share a paragraph."""
    names_by_answer: dict[tuple[str, ...], list[str]] = {}
    for run in runs:
        if run is not reference and run.metrics:
            names_by_answer.setdefault(tuple(_against(run, reference)), []).append(run.name)
    lines = []
    for sentences, names in names_by_answer.items():
        lines.append(terminal.wrapped(f"{', '.join(names)} against {reference.name}:"))
        lines += [terminal.wrapped(sentence, opening="  ") for sentence in sentences]
    return "\n".join(lines)


def _notes(runs: list[RecordedRun], reference: RecordedRun) -> str:
    notes = []
    if reference.is_outdated:
        notes.append(f"{reference.name} has not run to the end since params.yaml changed.")
    for run in runs:
        if run.metrics.get("copy_rate"):
            notes.append(f"In {run.name}, {run.metrics['copy_rate']:.1%} of samples are copies.")
    if any(run.metrics.get("simulated") for run in runs):
        notes.append("Some or all of these runs are on simulated data.")
    return "\n".join(map(terminal.wrapped, notes))


def compare(against: str | None = None) -> str:
    """Return the workspace, the last commit and its experiments, and how they differ."""
    runs = recorded_runs()
    if not any(run.metrics for run in runs):
        raise IoecogError("No run has metrics yet. Run dvc repro first.")
    reference = _reference(runs, against)
    is_main_pipeline = any("copy_rate" in run.metrics for run in runs)
    if is_main_pipeline:
        parts = [_score_table(runs), _cluster_table(runs), _params_table(runs)]
        parts.append(_comparisons(runs, reference))
    elif against:
        raise IoecogError("--against is for the main pipeline. A study's report has its intervals.")
    else:
        parts = [_text(_metric_table(runs).iloc[:, :STUDY_METRICS]), _params_table(runs)]
    return "\n\n".join(filter(None, [*parts, _notes(runs, reference)]))
