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
    OpenedStream,
    band_filter,
    check_amplitude,
    notched_band_filter,
    open_signals,
)
from ioecog.signals.measures import clipped_share, flat_share
from ioecog.system.errors import IoecogError


class Cut(NamedTuple):
    signals: list[Signal]
    skipped: list[Skipped]


def _find_windows(opened: OpenedStream, most_windows: int, margin: int) -> list[Plan]:
    """Plan each signal's windows near the middle, and again where reading shows bad samples."""
    total = opened.stream.samples
    plans = [Plan(derivation, derivation.clean(total)) for derivation in opened.derivations]
    unmet = plans
    while unmet:
        plans_by_stretch = defaultdict(list)  # signals that need the same stretch are read at once
        for plan in unmet:
            plan.starts = choose_windows(plan.clean, opened.length, most_windows, middle=total // 2)
            plan.pieces = []
            needed = [(start - margin, start + opened.length + margin) for start in plan.starts]
            for start, stop in union(needed):
                plans_by_stretch[max(0, start), min(total, stop)].append(plan)
        for (start, stop), stretch_plans in plans_by_stretch.items():
            read_pieces(opened, stretch_plans, start, stop)
        unmet = [plan for plan in unmet if not plan.is_met]
    return plans


def _without_windows(recording: Recording, plan: Plan) -> Skipped:
    cause = "flat or NaN stretches" if plan.hit_bad_samples else "artefacts, pauses or epochs"
    reason = f"{cause} leave no clean stretch as long as ingest.window_seconds"
    return Skipped(recording.name, plan.derivation.name, reason, fault=plan.hit_bad_samples)


def _filtered_signal(
    recording: Recording, plan: Plan, opened: OpenedStream, design: Filter, new_sfreq: float
) -> Signal:
    derivation = plan.derivation
    shared_columns = {
        "recording": recording.name,
        "subject": recording.entities.get("subject"),
        "session": recording.entities.get("session"),
        "channel": derivation.name,
        "label": derivation.label,
        "native_sfreq": opened.sfreq,
        "line_hz": design.line_hz or 0.0,
        **dict(zip(PLACE_COLUMNS, derivation.contacts[0].place, strict=True)),
    }
    windows = []
    rows = []
    shape_keys: list[bytes] = []
    for piece in sorted(plan.pieces, key=lambda piece: piece.offset):
        windows.append(piece.filtered_windows(opened, design, new_sfreq))
        # Filtering hides clipping and held values, so they are measured before it.
        raw = np.stack(piece.raw_windows(opened.length))
        measured = zip(piece.starts, flat_share(raw), clipped_share(raw), strict=True)
        for start, flat, clipped in measured:
            rows.append(
                {
                    **shared_columns,
                    "start_seconds": (piece.offset + start) / opened.sfreq,
                    "flat_share": flat,
                    "clipped_share": clipped,
                }
            )
        shape_keys += map(shape_key, raw)
    signal_windows = np.concatenate(windows)
    return Signal(
        recording.name, derivation.name, derivation.unit, signal_windows, rows, shape_keys
    )


def _with_plausible_units(signals: list[Signal]) -> Cut:
    """Skip all signals that are read in one unit, if their median amplitude is no brain's."""
    by_unit = defaultdict(list)
    for signal in signals:
        by_unit[signal.unit].append(signal)
    wrong_units = set()
    skipped = []
    for unit, in_unit in by_unit.items():
        rms = float(np.median([signal.windows.std(dtype="f8") for signal in in_unit]))
        try:
            check_amplitude(rms, unit)
        except IoecogError as error:
            wrong_units.add(unit)
            skipped += [signal.skipped(str(error)) for signal in in_unit]
    return Cut([signal for signal in signals if signal.unit not in wrong_units], skipped)


def _cut_stream(
    recording: Recording, opened: OpenedStream, settings: Trimmed, new_sfreq: float
) -> Cut:
    margin = band_filter(settings).margin_samples(opened.sfreq)
    plans = _find_windows(opened, settings.most_windows, margin)
    skipped = [_without_windows(recording, plan) for plan in plans if not plan.pieces]
    plans = [plan for plan in plans if plan.pieces]
    if not plans:
        return Cut([], skipped)
    first_traces = [plan.pieces[0].trace for plan in plans]
    design = notched_band_filter(recording, settings, first_traces, opened.sfreq)
    signals = [_filtered_signal(recording, plan, opened, design, new_sfreq) for plan in plans]
    signals, implausible = _with_plausible_units(signals)
    return Cut(signals, skipped + implausible)


def cut_recording(recording: Recording, settings: Trimmed, new_sfreq: float) -> Cut:
    """Return a recording's signals, and its channels that were left out. Faults become reasons."""
    try:
        streams, skipped = open_signals(recording, settings, new_sfreq)
        cuts = [_cut_stream(recording, opened, settings, new_sfreq) for opened in streams]
    except IoecogError as error:
        return Cut([], recording.skipped(str(error), fault=True))
    signals = [signal for cut in cuts for signal in cut.signals]
    skipped += [entry for cut in cuts for entry in cut.skipped]
    return Cut(signals, skipped)
