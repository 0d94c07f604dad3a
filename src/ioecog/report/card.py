"""The cards of registered models, as Markdown."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ioecog.clusters.classifier import ChannelClassifier
from ioecog.evaluation import verdicts
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.selection import training_length
from ioecog.evaluation.sets import SURROGATES, SYNTHETIC, TRAINING
from ioecog.evaluation.tables import Comparison
from ioecog.generators.card import card
from ioecog.generators.folder import CARD
from ioecog.generators.generator import open_generator
from ioecog.params.pipeline import Generate
from ioecog.report.map_words import UNTESTED, accuracy_text, classifier_warnings
from ioecog.tissue.classifier import TissueClassifier

SCORES = ["detection_auc", "coverage", "spectral_error_db", "copy_rate"]
SETS = [TRAINING, SYNTHETIC, SURROGATES]


def _score_table(comparison: Comparison) -> list[str]:
    """Return the lines of a Markdown table, with a row per score and a column per set."""
    scores_by_set = [comparison.scores_of(name) for name in SETS]
    lines = [f"| On test patients | {' | '.join(SETS)} |", "|---|---|---|---|"]
    for measure in SCORES:
        cells = [f"{scores[measure]:.2f}" for scores in scores_by_set]
        lines.append(f"| {measure} | {' | '.join(cells)} |")
    return lines


def findings_text(trained: Mapping[Any, Any], comparison: Comparison, limits: Generate) -> str:
    """Return a run's findings on a generator. `trained` is its row of the selection."""
    if "panel_score" not in trained or "searched_windows" not in trained:
        return "It was scored by earlier, weaker measures. Run `dvc repro` for today's."
    findings = Findings.read(comparison, trained)
    lines = [
        f"After {training_length(trained)}, the judges' mean AUC on {trained['scored_on']} "
        f"windows is {trained['panel_score']:.3f}. An AUC of 0.5 is chance, and brackets hold 95% "
        "intervals."
    ]
    for question, verdict in verdicts.judge(findings, limits).items():
        lines += ["", f"**{question}** {verdict}"]
    if findings.synthetic:
        lines += ["", *_score_table(comparison.of_cluster(trained["cluster"]))]
    return "\n".join(lines)


def save_with_card(
    saved: Path, target: Path, trained: Mapping[Any, Any], comparison: Comparison, limits: Generate
) -> str:
    """Copy a saved generator, with a card that has the run's findings. Return the card."""
    text = card(open_generator(saved), findings_text(trained, comparison, limits))
    shutil.copytree(saved, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
    (target / CARD).write_text(text, "utf-8")
    return text


def _tissue_lines(of_tissue: TissueClassifier) -> str:
    partners = ", ".join(of_tissue.facts["partners"]) or "none"
    return f"""
## The map
It predicts the {of_tissue.facts["target"]} ({", ".join(of_tissue.names)}) from
{of_tissue.inputs_in_words}. Partners used: {partners}.
{" ".join([accuracy_text(of_tissue), *classifier_warnings(of_tissue)])}
"""


def classifier_card(
    of_clusters: ChannelClassifier, of_tissue: TissueClassifier | None, test_accuracy: float | None
) -> str:
    facts = of_clusters.facts
    settings = of_clusters.ingest
    return f"""# Channel classifier

Use it through `ioecog classify`. It learned from {facts["training_windows"]}
{"**simulated**" if facts["simulated"] else "recorded"} windows.
Fingerprint `{facts["fingerprint"]}`.
{_tissue_lines(of_tissue) if of_tissue else ""}
## The clusters: {", ".join(of_clusters.names)}
As a pyfunc it takes filtered float32 windows in µV, of {settings.window_seconds:g} s at
{settings.sfreq:g} Hz, and gives these clusters' probabilities.

Validation loss {facts["loss_real"]:.3f} on real windows alone, and
{facts["loss_with_synthetic"]:.3f} with synthetic ones, which are
{"used" if facts["uses_synthetic"] else "left out"}.
Balanced accuracy on test patients: {test_accuracy or "not measured"}. That is agreement with the
clusters, and not with pathology.

## Limits
For research, not for clinical decisions. {UNTESTED}"""
