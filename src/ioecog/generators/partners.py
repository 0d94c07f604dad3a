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
MARGIN_SECONDS = 2.0  # at each end of a window, for the filters to settle
BATCH_WINDOWS = 200  # bounds the memory, since the partner's rate may be many times ours
FILTER_ORDER = 4
OPEN_HZ = 0.05  # a high-pass that removes nothing which a window holds
OPEN_FILTER = Filter(highpass_hz=OPEN_HZ, lowpass_hz=np.inf, order=FILTER_ORDER, line_hz=None)
UNSTATED = Processing(reference="none", highpass_hz=OPEN_HZ, lowpass_hz=1e9)


class Site(NamedTuple):
    """What our own windows are like."""

    sfreq: float
    samples: int
    processing: Processing | None  # which arrays do not state
    labels: Sequence[str]


def _label_names(
    generator: Generator, our_labels: Sequence[str], renamed: Mapping[str, str]
) -> dict[str, str]:
    """Return our name for each of the partner's labels that we have too. Case does not matter."""
    our_spelling = {label.casefold(): label for label in our_labels}
    new_names = {old.casefold(): new for old, new in renamed.items()}
    partner_labels = list(map(str, generator.labels))
    shared = {}
    for label in partner_labels:
        new_name = new_names.get(label.casefold(), label)
        our_label = our_spelling.get(new_name.casefold())
        if our_label:
            shared[label] = our_label
    if len(set(shared.values())) < 2:
        raise IoecogError(
            "it shares fewer than two labels with us. It has "
            f"{', '.join(partner_labels) or 'none'}, and we have "
            f"{', '.join(our_labels) or 'none'}. Map its labels to ours in partners.labels."
        )
    return shared


def _matching_filter(
    partner: Processing, ours: Processing, sfreq: float
) -> tuple[Filter, list[str]]:
    """Return the filter from the partner's pass band and notches to ours, and notes on it."""
    our_top_hz = min(ours.lowpass_hz, sfreq / 2)
    partner_top_hz = min(partner.lowpass_hz, sfreq / 2)
    lacks_low_band = partner.highpass_hz > BAND_TOLERANCE * ours.highpass_hz
    lacks_high_band = our_top_hz > BAND_TOLERANCE * partner_top_hz
    if lacks_low_band or lacks_high_band:
        raise IoecogError(
            f"it passes only {partner.highpass_hz:g} to {partner_top_hz:g} Hz, and we pass "
            f"{ours.highpass_hz:g} to {our_top_hz:g} Hz. Narrow ingest.highpass_hz and "
            "ingest.lowpass_hz."
        )
    design = OPEN_FILTER
    notes = []
    if ours.highpass_hz > BAND_TOLERANCE * partner.highpass_hz:
        design = design._replace(highpass_hz=ours.highpass_hz)
        notes.append(f"high-passed at {ours.highpass_hz:g} Hz")
    if partner_top_hz > BAND_TOLERANCE * our_top_hz:
        design = design._replace(lowpass_hz=our_top_hz)
        notes.append(f"low-passed at {our_top_hz:g} Hz")
    if ours.line_hz and ours.line_hz != partner.line_hz:
        design = design._replace(line_hz=ours.line_hz)
        notes.append(f"notched at multiples of {ours.line_hz:g} Hz")
    if partner.line_hz and ours.line_hz != partner.line_hz:
        notes.append(f"its own notches at multiples of {partner.line_hz:g} Hz remain")
    return design, notes


def _conversion(generator: Generator, site: Site) -> tuple[Filter | None, list[str]]:
    """Return the filter that makes its signals like ours, if they need one, and what is done."""
    if generator.sfreq < site.sfreq * (1 - RATE_TOLERANCE):
        raise IoecogError(
            f"it has {generator.sfreq:g} Hz, below our {site.sfreq:g} Hz, and lacks the band "
            f"between. Set ingest.sfreq={generator.sfreq:g}."
        )
    notes = []
    partner = generator.facts.processing
    ours = site.processing or partner or UNSTATED
    if partner and site.processing is None:
        notes.append(
            f"its reference is {partner.reference} and it passes {partner.highpass_hz:g} to "
            f"{partner.lowpass_hz:g} Hz, which is taken to hold for us too"
        )
    if partner is None:
        notes.append("it states no filters or reference, which are taken to be ours")
        partner = ours
    if partner.reference != ours.reference:
        raise IoecogError(
            f"its reference is {partner.reference} and ours is {ours.reference}, which single "
            f"channels cannot be converted between. Set ingest.reference={partner.reference}."
        )
    design, filter_notes = _matching_filter(partner, ours, site.sfreq)
    notes += filter_notes
    if generator.sfreq > site.sfreq * (1 + RATE_TOLERANCE):
        notes.append(f"resampled from {generator.sfreq:g} Hz")
    elif design == OPEN_FILTER:
        return None, notes
    return design, notes


def _converted(design: Filter, sfreq: float, site: Site, trace: np.ndarray) -> np.ndarray:
    start = round(MARGIN_SECONDS * sfreq)
    return filter_windows(trace, sfreq, design, [start], site.sfreq, site.samples)[0]


def _sample_batch(
    generator: Generator, site: Site, design: Filter | None, labels: np.ndarray, seed: int
) -> np.ndarray:
    """Return a window like ours for each of these labels of the partner."""
    if design is None:
        return generator.sample(len(labels), site.samples / generator.sfreq, seed, label=labels)
    seconds = site.samples / site.sfreq + 2 * MARGIN_SECONDS
    traces = generator.sample(len(labels), seconds, seed, label=labels)
    convert = partial(_converted, design, generator.sfreq, site)
    return np.stack(parallel_map(convert, list(traces)))


def _partner_labels(our_names: dict[str, str], wanted: Sequence[str]) -> np.ndarray:
    """Return a label of the partner for each wanted one of ours. Several for one take turns."""
    labels = np.empty(len(wanted), object)
    for our_label in dict.fromkeys(wanted):
        choices = [label for label, name in our_names.items() if name == our_label]
        if not choices:
            raise IoecogError(
                f"it lacks our label {our_label}. Map one of its labels to it in partners.labels."
            )
        is_wanted = np.asarray(wanted) == our_label
        labels[is_wanted] = np.resize(choices, is_wanted.sum())
    return labels


def partner_windows(
    generator: Generator,
    site: Site,
    renamed: Mapping[str, str],
    wanted: int | Sequence[str],
    seed: int,
) -> tuple[Windows, list[str]]:
    """Return windows, and notes on what was converted.

    `wanted` is their number, in equal shares of the shared labels, or else our label for each.
    """
    our_names = _label_names(generator, site.labels, renamed)
    design, notes = _conversion(generator, site)
    notes += [f"its {label} is our {name}" for label, name in our_names.items() if label != name]
    unused = [label for label in generator.labels if str(label) not in our_names]
    notes += [f"its label {label} is not used" for label in unused]
    if generator.facts.epsilon:
        notes.append(f"it is private at ε = {generator.facts.epsilon:g}")

    if isinstance(wanted, int):
        labels = np.resize(list(our_names), wanted)
    else:
        labels = _partner_labels(our_names, wanted)
    count = len(labels)
    batches = []
    for start in range(0, count, BATCH_WINDOWS):
        batch_labels = labels[start : start + BATCH_WINDOWS]
        batches.append(_sample_batch(generator, site, design, batch_labels, seed * count + start))
    our_labels = [our_names[label] for label in labels]
    return Windows.of(np.concatenate(batches), site.sfreq, label=our_labels), notes
