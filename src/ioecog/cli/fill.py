"""`ioecog fill-grid`: from a recording with bad contacts to one in which they are generated."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ioecog import api
from ioecog.generators.generator import Generator
from ioecog.generators.grids.filling import FEWEST_GOOD
from ioecog.params.data import Ingest
from ioecog.recordings.names import electrodes, pair_up
from ioecog.recordings.sources.geometry import contact_places
from ioecog.recordings.windowing.cohort import require_windows, single_recording
from ioecog.recordings.windowing.montage import read_signals
from ioecog.recordings.windowing.reading import OpenedStream, check_amplitude, open_signals
from ioecog.signals.checks import is_same_rate
from ioecog.system.errors import IoecogError

SYNTHETIC_SUFFIX = "-SYN"  # ends the name of a generated contact
FILE_MARK = rb"are SYNTHETIC: ioecog"
MOST_SECONDS = 600.0
ROUNDING_SECONDS = 1e-6
ROUNDING_SAMPLES = 2

Traces = dict[str, np.ndarray]  # by contact, in µV


def _stored_span(opened: OpenedStream, start: float, seconds: float | None) -> tuple[int, int]:
    """Return where a stretch starts and stops among the stored samples. It must be unbroken."""
    stream = opened.stream
    stop = stream.seconds if seconds is None else start + seconds
    latest_stop = min(stream.seconds + ROUNDING_SECONDS, start + MOST_SECONDS)
    if not (0 <= start <= stop - 1 and stop <= latest_stop):
        raise IoecogError(
            f"The recording lasts {stream.seconds:g} s. Choose from 1 to {MOST_SECONDS:g} s of it "
            "with --start and --seconds."
        )
    start_sample = round(stream.to_stored(start) * opened.sfreq)
    stop_sample = round(stream.to_stored(stop) * opened.sfreq)
    breaks_within = [sample for sample in stream.breaks if start_sample < sample < stop_sample]
    # A pause stores no samples, so a stretch with an end in one comes out too short.
    is_short = stop_sample - start_sample < (stop - start) * opened.sfreq - ROUNDING_SAMPLES
    if breaks_within or is_short:
        breaks = [*breaks_within, *stream.breaks]
        first_break = next(sample for sample in breaks if sample >= start_sample)
        break_seconds = stream.to_clock((first_break - 1) / opened.sfreq) + 1 / opened.sfreq
        raise IoecogError(
            f"The recording has a break at {break_seconds:g} s. "
            "Avoid it with --start and --seconds."
        )
    return start_sample, stop_sample


def _good_traces(opened: OpenedStream, span: tuple[int, int], sfreq: float) -> Traces:
    """Return the contacts without a bad sample in the span, at the given rate."""
    traces = read_signals(opened.stream, opened.derivations, opened.average_of, *span)
    good = {
        derivation.name: trace
        for derivation, trace in zip(opened.derivations, traces, strict=True)
        if np.isfinite(trace).all()
    }
    if good:
        unit = str(opened.derivations[0].contacts[0].channel.unit)
        check_amplitude(float(np.median([trace.std() for trace in good.values()])), unit)
    if is_same_rate(opened.sfreq, sfreq):
        return good
    return {
        name: mne.filter.resample(trace, sfreq, opened.sfreq, verbose="error")
        for name, trace in good.items()
    }


def _spelled_as_in_file(names: list[str], contacts: list[str], path: Path) -> list[str]:
    spelling = pair_up(list(dict.fromkeys(names)), contacts)
    unknown = [name for name in names if name not in spelling]
    if unknown:
        raise IoecogError(f"{path.name} has no numbered contact {unknown[0]}.")
    return list(spelling.values())


def _laid_out(traces: Traces, positions: Mapping[str, tuple[int, int]]) -> np.ndarray:
    """Return an electrode's grid (rows, columns, samples), with NaN where it has no trace."""
    rows, columns = np.max(list(positions.values()), axis=0) + 1
    samples = len(next(iter(traces.values())))
    grid = np.full((rows, columns, samples), np.nan)
    for name, trace in traces.items():
        grid[positions[name]] = trace
    return grid


def _generate_missing(
    generator: Generator,
    good: Traces,
    positions: Mapping[str, tuple[int, int]],
    bad: list[str],
    seed: int,
    label: str | None,
) -> Traces:
    """Generate the other contacts of each electrode that has enough good ones."""
    generated = {}
    for number, contacts in enumerate(electrodes(list(positions)).values()):
        neighbours = {name: good[name] for name in contacts if name in good}
        if len(neighbours) < FEWEST_GOOD:
            unfillable = [name for name in contacts if name in bad]
            if unfillable:
                raise IoecogError(
                    f"{unfillable[0]} has fewer than {FEWEST_GOOD} good contacts beside it."
                )
            continue
        grid = _laid_out(neighbours, {name: positions[name] for name in contacts})
        filled = api.fill_grid(generator, grid, generator.sfreq, seed=seed + number, label=label)
        for name in contacts:
            if name not in good:
                generated[name] = filled.signals[positions[name]]
    return generated


def _marked_raw(traces: Traces, generated: list[str], sfreq: float, origin: str) -> Any:
    """Return an MNE Raw whose names, description and annotations tell what is generated."""
    names = [name + SYNTHETIC_SUFFIX if name in generated else name for name in traces]
    info = mne.create_info(names, sfreq, "ecog")
    info["description"] = (
        f"Recorded signals. Those ending in {SYNTHETIC_SUFFIX} are SYNTHETIC: {origin}"
    )
    volts = np.array(list(traces.values())) * 1e-6
    raw = mne.io.RawArray(volts, info, verbose="error")
    annotations = mne.Annotations(
        onset=[0] * len(generated),
        duration=raw.duration,
        description="synthetic",
        ch_names=[[name + SYNTHETIC_SUFFIX] for name in generated],
    )
    return raw.set_annotations(annotations)


def fill_recording(
    path: Path,
    generator: Generator,
    settings: Ingest,
    bad: list[str],
    stretch: tuple[float, float | None],
    seed: int,
    label: str | None,
) -> Any:
    """Return an MNE Raw of the recording's strips and grids, at the generator's rate.

    `stretch` is a start and a length in seconds. Without a length, it runs to the end.
    """
    if settings.reference == "bipolar":
        raise IoecogError("Contacts are filled in as recorded, or against the average reference.")
    settings = settings.model_copy(update={"sfreq": generator.sfreq, "window_seconds": 1.0})
    recording = single_recording(path, settings).usable[0]
    streams, skipped = open_signals(recording, settings, generator.sfreq)
    require_windows(len(streams), skipped, strict=False)
    opened = max(streams, key=lambda stream: len(stream.derivations))
    channels = [lead.name for lead in opened.stream.leads]
    positions = contact_places(recording, channels, settings.grids)

    bad = _spelled_as_in_file(bad, list(positions), path)
    reference = [contact for contact in opened.average_of if contact.channel.name not in bad]
    opened = opened._replace(average_of=reference)
    good = _good_traces(opened, _stored_span(opened, *stretch), generator.sfreq)
    good = {name: trace for name, trace in good.items() if name not in bad}
    generated = _generate_missing(generator, good, positions, bad=bad, seed=seed, label=label)
    if not generated:
        raise IoecogError(
            f"Nothing to fill in: no electrode has both a bad contact and {FEWEST_GOOD} good ones. "
            "Name bad ones with --bad, or avoid artefacts with --start and --seconds."
        )

    traces = good | generated
    in_file_order = {name: traces[name] for name in channels if name in traces}
    origin = f"ioecog {generator.version}, seed {seed}"
    return _marked_raw(in_file_order, list(generated), generator.sfreq, origin)
