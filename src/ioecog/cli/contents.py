"""Say what is in a sample. A cluster is named after its commonest label, and holds others too."""

import shlex
from collections import Counter
from collections.abc import Sequence

from ioecog.generators.generator import Generator
from ioecog.tracking.names import is_named


def _shares(counts: dict[str, int]) -> str:
    """Write them as in `87% N3, 13% N2`. No label that occurs is rounded away."""
    total = sum(counts.values())
    texts = []
    for label, count in Counter(counts).most_common():
        percent = f"{count / total:.0%}"
        if count < total:
            percent = {"0%": "under 1%", "100%": "over 99%"}.get(percent, percent)
        texts.append(f"{percent} {label}")
    return ", ".join(texts)


def label_counts(labels: Sequence[str]) -> str:
    """Say how many of the written signals have each label."""
    counts = Counter(filter(None, labels)).most_common()
    if not counts:
        return ""
    return f"Their labels: {', '.join(f'{count:,} {label}' for label, count in counts)}."


def cluster_notes(generator: Generator) -> list[str]:
    """Say which cluster a generator imitates, and how to get one label. A base needs no note."""
    facts = generator.facts
    if facts.cluster is None:
        return []
    cluster = f"cluster {facts.cluster}"
    if is_named(facts.cluster_name):
        cluster = f"the cluster named {facts.cluster_name}"
    if not generator.labels:
        return [
            f"They imitate {cluster}, with whatever labels it holds: this generator knows none.",
            "For a generator of each label, set cluster.method=labels.",
        ]
    counts = dict(zip(map(str, generator.labels), facts.label_windows, strict=True))
    label = facts.cluster_name or ""
    if label not in counts:
        label = max(counts, key=lambda name: counts[name])
    option = f"--label {shlex.quote(label)}"
    notes = [f"They imitate {cluster}, whose labelled windows are {_shares(counts)}."]
    if len(counts) > 1:
        notes.append(f"For the label {label} alone, add {option}.")
    return [*notes, f"For {label} from all clusters: ioecog sample base {option}"]
