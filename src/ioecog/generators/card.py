"""A generator's model card, as Markdown. It names no patient."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ioecog.generators.generator import Generator

NOT_MEASURED = "Realism and privacy were not measured. `ioecog.evaluate` measures them."
PATIENT_DATA = """**This generator counts as patient data.** It holds no names, but it does hold
statistics of its patients. With it and a person's recording, one can often tell
whether that person was among them."""
LIMITS = """- For research, not for clinical decisions.
- It imitates its training data, and knows nothing of other sites, montages or states.
- The copy search and the membership audit can show a leak, but cannot prove that there is none."""


def card(generator: "Generator", findings: str = NOT_MEASURED) -> str:
    facts, own = generator.facts, generator.facts.processing
    labels = zip(generator.labels, facts.label_windows, strict=True)
    rows = {
        "Version": f"`{generator.model} {generator.digest}`",
        "Data": f"{'**Simulated**' if facts.simulated else 'Recorded'}: {facts.training_windows} "
        f"windows of {generator.seconds:.4g} s at {generator.sfreq:g} Hz, in µV",
        "Labels": ", ".join(f"{label} ({count} windows)" for label, count in labels) or "None",
        "Patients, or recordings that stand in for them": facts.training_groups,
        "Pass band": own
        and f"{own.highpass_hz:g} to {min(own.lowpass_hz, generator.sfreq / 2):g} Hz",
        "Mains notches": own and (f"At multiples of {own.line_hz:g} Hz" if own.line_hz else "None"),
        "Reference": own and own.reference.replace("none", "as recorded"),
        "Training": facts.steps
        and f"{facts.steps} steps" + f", from the base `{facts.base}`" * bool(facts.base),
        "Data fingerprint": facts.fingerprint,
    }
    title = (
        "Generator" if facts.cluster is None else f"Cluster {facts.cluster} ({facts.cluster_name})"
    )
    table = "\n".join(f"| {name} | {value or 'Unknown'} |" for name, value in rows.items())
    return f"""# {title}: {generator.model}

{PATIENT_DATA}

Makes synthetic iEEG. Open it with `ioecog.load`, which runs no code from its folder. As an MLflow
model it takes one row with `n`, and optionally `seconds`, `seed` and `label`.

| What | Value |
|---|---|
{table}

## Scores and privacy
{findings}

## Limits
{LIMITS}
"""
