"""Draw another site's generator as windows of ours: its rate, length, filters and label names."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ioecog.generators.facts import Processing
from ioecog.generators.generator import Generator
from ioecog.recordings.sources.survey import RATE_TOLERANCE
from ioecog.recordings.windowing.filtering import Filter, filter_windows
from ioecog.signals.windows import Windows
from ioecog.system.cores import parallel_map
from ioecog.system.errors import IoecogError

BAND_TOLERANCE = 1.25  # cut-offs within this factor count as one
MARGIN_SECONDS, BATCH, FILTER_ORDER = 2.0, 200, 4
OPEN_HZ = 0.05  # a high-pass that removes nothing which a window holds


class Site(NamedTuple):
    sfreq: float
    samples: int
    processing: Processing
    labels: Sequence[str]


def _label_names(
    generator: Generator, ours: Sequence[str], renamed: Mapping[str, str]
) -> dict[str, str]:
    """Return our name for each of its labels that we have too."""
    spelling, renamed = (
        {name.casefold(): name for name in ours},
        {k.casefold(): v for k, v in renamed.items()},
    )
    theirs = list(map(str, generator.labels))
    names = {name: spelling.get(renamed.get(name.casefold(), name).casefold()) for name in theirs}
    shared = {name: own for name, own in names.items() if own}
    if len(set(shared.values())) < 2:
        raise IoecogError(
            f"it shares fewer than two labels with us. It has {', '.join(theirs) or 'none'}, and "
            f"we have {', '.join(ours) or 'none'}. Map its labels to ours in partners.labels."
        )
    return shared


def _conversion(generator: Generator, site: Site) -> tuple[Filter | None, list[str]]:
    """Return the filter that makes its signals like ours, if they need one, and what is done."""
    ours, theirs, notes = site.processing, generator.facts.processing, []
    if generator.sfreq < site.sfreq * (1 - RATE_TOLERANCE):
        raise IoecogError(
            f"it has {generator.sfreq:g} Hz, below our {site.sfreq:g} Hz, and lacks the band "
            f"between. Set ingest.sfreq={generator.sfreq:g}."
        )
    if theirs is None:
        notes.append("it states no filters or reference, which are taken to be ours")
        theirs = ours
    if theirs.reference != ours.reference:
        raise IoecogError(
            f"its reference is {theirs.reference} and ours is {ours.reference}, which single "
            f"channels cannot be converted between. Set ingest.reference={theirs.reference}."
        )
    top, their_top = (min(own.lowpass_hz, site.sfreq / 2) for own in (ours, theirs))
    if theirs.highpass_hz > BAND_TOLERANCE * ours.highpass_hz or top > BAND_TOLERANCE * their_top:
        raise IoecogError(
            f"it passes only {theirs.highpass_hz:g} to {their_top:g} Hz, and we pass "
            f"{ours.highpass_hz:g} to {top:g} Hz. Narrow ingest.highpass_hz and ingest.lowpass_hz."
        )
    design = open_filter = Filter(OPEN_HZ, np.inf, FILTER_ORDER, None)
    if ours.highpass_hz > BAND_TOLERANCE * theirs.highpass_hz:
        design = design._replace(highpass_hz=ours.highpass_hz)
        notes.append(f"high-passed at {ours.highpass_hz:g} Hz")
    if their_top > BAND_TOLERANCE * top:
        design = design._replace(lowpass_hz=top)
        notes.append(f"low-passed at {top:g} Hz")
    if ours.line_hz and ours.line_hz != theirs.line_hz:
        design = design._replace(line_hz=ours.line_hz)
        notes.append(f"notched at multiples of {ours.line_hz:g} Hz")
    if theirs.line_hz and ours.line_hz != theirs.line_hz:
        notes.append(f"its own notches at multiples of {theirs.line_hz:g} Hz remain")
    if resampled := generator.sfreq > site.sfreq * (1 + RATE_TOLERANCE):
        notes.append(f"resampled from {generator.sfreq:g} Hz")
    return design if resampled or design != open_filter else None, notes


def _converted(design: Filter, sfreq: float, site: Site, trace: np.ndarray) -> np.ndarray:
    start = round(MARGIN_SECONDS * sfreq)
    return filter_windows(trace, sfreq, design, [start], site.sfreq, site.samples)[0]


def partner_windows(
    generator: Generator, site: Site, renamed: Mapping[str, str], count: int, seed: int
) -> tuple[Windows, list[str]]:
    """Return equally many windows of each shared label, and notes on what was converted."""
    names, (design, notes) = (
        _label_names(generator, site.labels, renamed),
        _conversion(generator, site),
    )
    notes += [f"its {theirs} is our {ours}" for theirs, ours in names.items() if theirs != ours]
    notes += [
        f"its label {label} is not used" for label in generator.labels if str(label) not in names
    ]
    if generator.facts.epsilon:
        notes.append(f"it is private at ε = {generator.facts.epsilon:g}")
    wanted, parts = np.resize(list(names), count), []
    for start in range(0, count, BATCH):  # its rate may be many times ours
        labels, own_seed = wanted[start : start + BATCH], seed * count + start
        if design is None:
            parts.append(
                generator.sample(
                    len(labels), site.samples / generator.sfreq, own_seed, label=labels
                )
            )
            continue
        seconds = site.samples / site.sfreq + 2 * MARGIN_SECONDS
        traces = generator.sample(len(labels), seconds, own_seed, label=labels)
        parts.append(
            np.stack(parallel_map(partial(_converted, design, generator.sfreq, site), list(traces)))
        )
    return Windows.of(
        np.concatenate(parts), site.sfreq, label=[names[name] for name in wanted]
    ), notes
