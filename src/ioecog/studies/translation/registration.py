"""The translator in MLflow's registry."""

from pathlib import Path
from typing import Any

from ioecog.studies.translation.params import SAMPLES
from ioecog.system.storage import read_versioned
from ioecog.tracking.entry import Entry
from ioecog.tracking.kinds import REQUIREMENTS, Kind, array_signature

TRANSLATOR = Kind(
    "translator",
    "ioecog.studies.translation.pyfunc",
    array_signature("f4"),
    REQUIREMENTS,
)


def _card(facts: dict[str, Any], metrics: dict[str, float]) -> str:
    origin = "**simulated**" if facts["simulated"] else "recorded"
    return f"""# Scalp to depth translator

Use it through `ioecog translate`. As a pyfunc it takes filtered scalp windows
(n, {SAMPLES}) in µV at {facts["ingest"]["sfreq"]:g} Hz.

## Data
{facts["training_pairs"]} {origin} pairs
from {facts["patients"]} patients, with contacts
{facts["distances"]} from the scalp electrode. Fingerprint `{facts["fingerprint"]}`.

## Scores
Log2 ratios to the scalp signal's distance, for the same training with one patient left out:
DTW {metrics["dtw"]:.2f}, PSD error {metrics["psd"]:.2f}, Hellinger {metrics["hellinger"]:.2f}.
Waveform agreement {metrics["agreement"]:.2f}. Versions are ranked by their agreement on the end of
the training patients' recordings, which training leaves out.

## Limits
- For research, not for clinical decisions. Its output is no recording: it cannot
  show what does not reach the scalp.
- It sees one channel at a time, and assumes the reference and gain of its training data."""


def registry_entry(project: str, folder: Path, metrics: dict[str, float]) -> Entry:
    description = read_versioned(folder / "translator.json")
    facts = description["facts"]
    return Entry(
        name=f"{project}-translator",
        kind=TRANSLATOR,
        folder=folder,
        digest=description["digest"],
        fingerprint=facts["fingerprint"],
        validation_score=facts["validation_score"],
        tags={"simulated": str(facts["simulated"])},
        card=_card(facts, metrics),
        score_kind=facts.get("score_kind", ""),
    )
