"""The cards of registered models, as Markdown."""

from typing import Any

import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier
from ioecog.evaluation import verdicts
from ioecog.evaluation.selection import budget
from ioecog.evaluation.sets import SURROGATES, SYNTHETIC, TRAINING
from ioecog.params.pipeline import Generate

SCORES = ["detection_auc", "coverage", "spectral_error_db", "copy_rate"]
LIMITS = """## Limits
- For research, not for clinical decisions.
- It imitates one cluster of one cohort, and knows nothing of other sites, montages or states.
- The copy and membership checks are evidence of privacy, and no guarantee.
- Compare the scores with both references before you rely on its samples."""


def generator_card(
    description: dict[str, Any], trained: dict[str, Any], scores: pd.Series | None, limits: Generate
) -> str:
    lines = [
        f"# Cluster {trained['cluster']} ({trained['cluster_name']}): {trained['model']}",
        "",
        "Makes synthetic iEEG in µV. Send one row with `n`, and optionally `seconds` and `seed`.",
        "",
        "## Data",
        f"{'**Simulated** data' if trained['simulated'] else 'Recorded data'}: "
        f"{trained['training_windows']} windows of "
        f"{description['samples'] / description['sfreq']:.4g} s at {description['sfreq']:g} Hz, "
        f"from {trained['training_groups']} patients or recordings. Fingerprint "
        f"`{trained['fingerprint']}`.",
        "",
        "## Scores",
        f"After {budget(trained)}, "
        f"the judges' mean AUC on {trained['scored_on']} windows is {trained['panel_score']:.3f}.",
        "",
    ]
    if scores is None:
        lines.append("Test patients had too few windows in this cluster to score it.")
    else:
        wide = scores.unstack("set").loc[SCORES, [TRAINING, SYNTHETIC, SURROGATES]]
        for question, verdict in verdicts.judge(scores, limits).items():
            lines += [f"**{question}** {verdict.answer}. {verdict.reason}", ""]
        lines += [f"| On test patients | {' | '.join(wide.columns)} |", "|---|---|---|---|"]
        lines += [
            f"| {name} | {' | '.join(f'{v:.2f}' for v in row)} |" for name, row in wide.iterrows()
        ]
    return "\n".join([*lines, "", LIMITS])


def classifier_card(classifier: ChannelClassifier, test_accuracy: float | None) -> str:
    facts, settings = classifier.facts, classifier.ingest
    return f"""# Channel classifier: {", ".join(classifier.names)}

Use it through `ioecog classify`. As a pyfunc it takes filtered float32 windows in µV, of
{settings.window_seconds:g} s at {settings.sfreq:g} Hz, and gives the classes' probabilities.

## Data
{facts["training_windows"]} {"**simulated**" if facts["simulated"] else "recorded"} windows,
{"with" if facts["uses_synthetic"] else "without"} synthetic ones.
Fingerprint `{facts["fingerprint"]}`.

## Scores
Validation loss {facts["loss_real"]:.3f} on real windows alone, and
{facts["loss_with_synthetic"]:.3f} with synthetic ones.
Balanced accuracy on test patients: {test_accuracy or "not measured"}.

## Limits
- For research, not for clinical decisions.
- Its classes are clusters of signal features, named by their label shares. Its accuracy is
  agreement with those clusters, not with pathology or the outcome of surgery."""
