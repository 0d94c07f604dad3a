"""A generator's model card, as Markdown. It names no patient."""

import html
import re
from collections.abc import Mapping
from typing import Protocol

from ioecog.generators.facts import Facts
from ioecog.params.plugins import Plugin
from ioecog.params.section import Section
from ioecog.signals.labels import Label

NOT_MEASURED = "Realism and privacy were not measured. `ioecog.evaluate` measures them."
NOT_SCORED = """No score on patients is given, since the guarantee would not cover it. Expect
signals with roughly the real spectrum and bursts, which a judge easily tells from real ones."""
PATIENT_DATA = """**This generator counts as patient data.** It holds no names, but it does hold
statistics of its patients. With it and a person's recording, one can often tell whether that person
was among them."""
PLUGIN_DATA = """**This generator counts as patient data.** It is a plug-in, and what it stores was
not checked: that may be anything that it learned from, even recorded signal."""
PLUGIN_CODE = """It needs the class `{path}`, whose code is not in its folder. It opens only for
those who name that class themselves, in `ioecog.load` or in their project's `params.yaml`."""
LIMITS = """- For research, not for clinical decisions.
- It imitates its training data, and knows nothing of other sites, montages or states."""
NO_PROOF = "- The copy search and the audit can show a leak, but cannot prove that there is none."
UNCOVERED = """- The guarantee does not cover the label names, rate, window length and filters.
- The ε of several generators of the same patient add up."""
# What Markdown would read as markup. An underscore within a word is not.
MARKUP = re.compile(r"[\\`*\[\]$~]|(?<!\w)_|_(?!\w)")
# The answers on privacy, as `report.card.findings_text` writes them.
PRIVACY_FINDING = re.compile(r"^\*\*(?:Copying|Gives patients away)\?\*\* .{1,900}$", re.MULTILINE)
# Cards of releases 0.1 and 0.2 lack these words. Their check missed real leaks.
AUDIT_WORDS = re.compile(r"Its control scores|No audit was run")


class Described(Protocol):
    """What a card needs to know of a generator."""

    @property
    def model(self) -> str: ...
    @property
    def digest(self) -> str: ...
    @property
    def sfreq(self) -> float: ...
    @property
    def seconds(self) -> float: ...
    @property
    def labels(self) -> list[Label]: ...
    @property
    def facts(self) -> Facts: ...
    @property
    def settings(self) -> Section: ...


def _one_line(text: object) -> str:
    return " ".join(str(text).split())


def as_text(name: object) -> str:
    """Return a label or a name as Markdown that shows it as it is, and not as markup."""
    escaped = MARKUP.sub(r"\\\g<0>", _one_line(name))
    return html.escape(escaped, quote=False)


def guarantee(facts: Facts) -> str:
    text = (
        f"**This generator has differential privacy for each whole patient, at ε = "
        f"{facts.epsilon:g} and δ = {facts.delta:g}.** That limits how far any one patient's "
        "recordings can have changed anything in this folder."
    )
    if facts.base and facts.base_epsilon:
        text += f"\n\nIts base has a guarantee of its own, at ε = {facts.base_epsilon:g}."
        text += " For a patient who is in both, the two add up."
    elif facts.base:
        text += (
            "\n\n**Its base has no guarantee.** The sender declared that base public. This "
            "generator may give the base's patients away as the base does."
        )
    return text


def _data_rows(generator: Described) -> dict[str, object]:
    facts = generator.facts
    origin = "**Simulated**" if facts.simulated else "Recorded"
    shape = f"windows of {generator.seconds:.4g} s at {generator.sfreq:g} Hz, in µV"
    if facts.epsilon:
        return {
            "Data": f"{origin}: {shape}",
            "Labels": ", ".join(map(as_text, generator.labels)) or "None",
            "Numbers of patients and windows": "Private",
            "Base": f"`{facts.base}`" if facts.base else "None",
        }
    counts = zip(generator.labels, facts.label_windows, strict=True)
    labels = [f"{as_text(label)} ({count} windows)" for label, count in counts]
    from_base = f", from the base `{facts.base}`" if facts.base else ""
    return {
        "Data": f"{origin}: {facts.training_windows} {shape}",
        "Labels": ", ".join(labels) or "None",
        "Patients, or recordings that stand in for them": facts.training_groups,
        "Training": f"{facts.steps} steps{from_base}" if facts.steps else None,
        "Data fingerprint": facts.fingerprint,
    }


def _filter_rows(generator: Described) -> dict[str, object]:
    filters = generator.facts.processing
    if filters is None:
        return {"Filters and reference": None}
    top_hz = min(filters.lowpass_hz, generator.sfreq / 2)
    if filters.line_hz:
        notches = f"At multiples of {filters.line_hz:g} Hz"
    else:
        notches = "Not stated" if generator.facts.epsilon else "None"
    return {
        "Pass band": f"{filters.highpass_hz:g} to {top_hz:g} Hz",
        "Mains notches": notches,
        "Reference": filters.reference.replace("none", "as recorded"),
    }


def _table(rows: Mapping[str, object]) -> str:
    lines = ["| What | Value |", "|---|---|"]
    for name, fact in rows.items():
        cell = _one_line(fact or "Unknown").replace("|", "\\|")
        lines.append(f"| {name} | {cell} |")
    return "\n".join(lines)


def _title(facts: Facts) -> str:
    if facts.cluster is not None:
        return f"Cluster {facts.cluster} ({as_text(facts.cluster_name)})"
    return "Private generator" if facts.epsilon else "Generator"


def privacy_findings(card_text: str, digest: str) -> tuple[str, ...]:
    """Return a card's answers on copies and leaks, if it is of these weights and of the audit."""
    if digest not in card_text or not AUDIT_WORDS.search(card_text):
        return ()
    return tuple(dict.fromkeys(PRIVACY_FINDING.findall(card_text)))  # a release repeats one


def card(
    generator: Described,
    findings: str | None = None,
    audit: str | None = None,
    terms: Mapping[str, object] | None = None,
) -> str:
    """Return the card. That of a release has the audit's answer and the terms at its top."""
    facts = generator.facts
    without_findings = NOT_SCORED if facts.epsilon else NOT_MEASURED
    version = {"Version": f"`{generator.model} {generator.digest}`"}
    plugin = generator.settings if isinstance(generator.settings, Plugin) else None
    patient_data = PLUGIN_DATA if plugin else PATIENT_DATA
    paragraphs = [
        f"# {_title(facts)}: {generator.model}",
        guarantee(facts) if facts.epsilon else patient_data,
        audit,
        f"## Release\n\n{_table(terms)}" if terms else None,
        "## What it is",
        "It makes synthetic iEEG. Open it with `ioecog.load`, which runs no code from its folder. "
        "In MLflow it takes one row with `n`, and optionally `seconds`, `seed` and `label`.",
        PLUGIN_CODE.format(path=plugin.path) if plugin else None,
        _table(version | _data_rows(generator) | _filter_rows(generator)),
        "## Scores and privacy",
        findings or without_findings,
        "## Limits",
        f"{LIMITS}\n{UNCOVERED if facts.epsilon else NO_PROOF}",
    ]
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph) + "\n"
