"""The temporal central parasagittal (TCP) montage of scalp EEG, as Temple University defines it."""

from itertools import pairwise

import numpy as np

from ioecog.recordings.channels import montage_name
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.windowing.clips import Clips

# Each electrode is taken against the next of its chain, which makes 22 pairs.
CHAINS = (
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("A1", "T7", "C3", "Cz", "C4", "T8", "A2"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
)
PAIRS = [pair for chain in CHAINS for pair in pairwise(chain)]


def _terms(first: str, second: str, names: list[str]) -> list[int]:
    """Return the position of a pair that was recorded as such, or those of its two electrodes.

    The electrodes must share a reference, so that it cancels. Otherwise the list is empty.
    """
    positions = {}
    for position, name in enumerate(names):
        electrode, _, reference = montage_name(name).partition("-")
        positions[electrode, reference] = position
    first = first.casefold()
    second = second.casefold()
    if (first, second) in positions:
        return [positions[first, second]]
    for (electrode, reference), position in positions.items():
        if electrode == first and (second, reference) in positions:
            return [position, positions[second, reference]]
    return []


def on_tcp_montage(clips: Clips, recording: str) -> Clips:
    """Return the pairs that a recording's channels allow. What is left out joins `skipped`."""
    traces = {}
    used: set[int] = set()
    skipped = list(clips.skipped)
    for first, second in PAIRS:
        terms = _terms(first, second, clips.names)
        if not terms:
            continue
        used.update(terms)
        name = f"{first}-{second}"
        trace = clips.signals[:, terms[0]] - clips.signals[:, terms[1:]].sum(axis=1)
        if np.ptp(trace, axis=1).all():
            traces[name] = trace
        else:
            reason = "its two electrodes have the same signal"
            skipped.append(Skipped(recording, name, reason, fault=True))

    if not traces:
        reason = "has no pair of scalp electrodes for ingest.reference=tcp"
        skipped.append(Skipped(recording, None, reason, fault=True))
        return Clips(clips.signals[:0], clips.kept[:0], [], skipped)
    for position, name in enumerate(clips.names):
        if position not in used:
            skipped.append(Skipped(recording, name, "is in no pair of ingest.reference=tcp"))
    signals = np.stack(list(traces.values()), axis=1)
    return Clips(signals, clips.kept, list(traces), skipped)
