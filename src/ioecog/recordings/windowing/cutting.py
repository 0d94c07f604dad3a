"""Cut one recording into filtered windows, reading only the stretch that they come from."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ioecog.params.data import Trimmed
from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.windowing.duplicates import Signal, shape_key
from ioecog.recordings.windowing.filtering import Filter
from ioecog.recordings.windowing.intervals import choose_windows, union
from ioecog.recordings.windowing.pieces import Plan, read_pieces
from ioecog.recordings.windowing.reading import (
    Opened,
    band_filter,
    check_amplitude,
    open_signals,
    whole_filter,
)
from ioecog.signals.measures import clipped_share, flat_share
from ioecog.system.errors import IoecogError


class Cut(NamedTuple):
    signals: list[Signal]
    skipped: list[Skipped]


def _find_windows(opened: Opened, plans: list[Plan], most: int, margin: int) -> None:
    """Plan windows near the middle, and plan again where reading shows bad samples."""
    length, total = opened.length, opened.stream.samples
    while plans:
        readers = defaultdict(list)
        for plan in plans:
            plan.starts, plan.pieces = choose_windows(plan.clean, length, most, total // 2), []
            for a, b in union((start - margin, start + length + margin) for start in plan.starts):
                readers[max(0, a), min(total, b)].append(plan)
        for (first, last), group in readers.items():
            read_pieces(opened, group, first, last)
        plans = [p for p in plans if sum(len(piece.starts) for piece in p.pieces) < len(p.starts)]


def _signal(plan: Plan, opened: Opened, design: Filter, new_sfreq: float) -> Signal:
    windows, rows, sfreq, length = [], [], opened.sfreq, opened.length
    shapes: list[bytes] = []
    for piece in sorted(plan.pieces, key=lambda piece: piece.offset):
        offset, trace, starts = piece
        windows.append(piece.windows(opened, design, new_sfreq))
        raw = np.stack([trace[start : start + length] for start in starts])
        # Filtering hides clipping and held values, so they are measured before it.
        for start, flat, clipped in zip(starts, flat_share(raw), clipped_share(raw), strict=True):
            rows.append(
                {
                    "channel": plan.derivation.name,
                    "label": plan.derivation.label,
                    "start_seconds": (offset + start) / sfreq,
                    "native_sfreq": sfreq,
                    "line_hz": design.line_hz or 0.0,
                    "flat_share": flat,
                    "clipped_share": clipped,
                    **dict(zip(PLACE_COLUMNS, plan.derivation.contacts[0].place, strict=True)),
                }
            )
        shapes += map(shape_key, raw)
    return Signal(np.concatenate(windows), rows, shapes)


def _cut(recording: Recording, opened: Opened, settings: Trimmed, new_sfreq: float) -> Cut:
    sfreq, skipped = opened.sfreq, []
    margin = round(band_filter(settings).margin_seconds * sfreq)
    plans = [Plan(own, own.clean(opened.stream.samples)) for own in opened.derivations]
    most = int(settings.trim_seconds / settings.window_seconds + 1e-9)
    _find_windows(opened, plans, most, margin)
    for plan in (plan for plan in plans if not plan.pieces):
        cause = "flat or NaN stretches" if plan.hit_bad_samples else "artefacts, pauses or epochs"
        reason = f"{cause} leave no clean stretch as long as ingest.window_seconds"
        skipped.append(Skipped(recording.name, plan.derivation.name, reason, plan.hit_bad_samples))
    if not (found := [plan for plan in plans if plan.pieces]):
        return Cut([], skipped)

    design = whole_filter(recording, settings, [plan.pieces[0].trace for plan in found], sfreq)
    by_unit = defaultdict(list)
    for plan in found:
        unit = str(plan.derivation.contacts[0].channel.unit)
        by_unit[unit].append(_signal(plan, opened, design, new_sfreq))
    signals = []
    for unit, own in by_unit.items():
        try:
            check_amplitude(float(np.median([s.windows.std(dtype="f8") for s in own])), unit)
            signals += own
        except IoecogError as error:
            skipped += [
                Skipped(recording.name, s.rows[0]["channel"], str(error), True) for s in own
            ]
    order = {plan.derivation.name: position for position, plan in enumerate(found)}
    return Cut(sorted(signals, key=lambda signal: order[signal.rows[0]["channel"]]), skipped)


def cut_recording(recording: Recording, settings: Trimmed, new_sfreq: float) -> Cut:
    """Return a recording's signals, and its channels that were left out. Faults become reasons."""
    try:
        streams, skipped = open_signals(recording, settings, new_sfreq)
        cuts = [_cut(recording, opened, settings, new_sfreq) for opened in streams]
    except IoecogError as error:
        return Cut([], recording.skipped(str(error), fault=True))
    signals = [signal for cut in cuts for signal in cut.signals]
    return Cut(signals, skipped + [entry for cut in cuts for entry in cut.skipped])
