"""`ioecog fill-grid`: from a recording with bad contacts to one in which they are generated."""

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
from ioecog.recordings.windowing.cohort import require_some, single_recording
from ioecog.recordings.windowing.montage import read_signals
from ioecog.recordings.windowing.reading import Opened, check_amplitude, open_signals
from ioecog.system.errors import IoecogError

MARK = "-SYN"  # ends the name of a generated contact
FILE_MARK = rb"are SYNTHETIC: ioecog"
MOST_SECONDS = 600.0


def _good_traces(
    opened: Opened, start: float, seconds: float | None, sfreq: float
) -> dict[str, np.ndarray]:
    """Return the contacts without a bad sample in the stretch, in µV at the given rate."""
    stream, whole = opened.stream, opened.stream.seconds
    stop = whole if seconds is None else start + seconds
    if not (0 <= start <= stop - 1 and stop <= min(whole + 1e-6, start + MOST_SECONDS)):
        raise IoecogError(
            f"The recording lasts {whole:g} s. Choose from 1 to {MOST_SECONDS:g} s of it with "
            "--start and --seconds."
        )
    span = [round(stream.to_stored(time) * opened.sfreq) for time in (start, stop)]
    breaks = [own for own in stream.breaks if span[0] < own < span[1]]
    if breaks or span[1] - span[0] < (stop - start) * opened.sfreq - 2:  # an end lies in a pause
        last = next(own for own in [*breaks, *stream.breaks] if own >= span[0]) - 1
        paused = stream.to_clock(last / opened.sfreq) + 1 / opened.sfreq
        raise IoecogError(
            f"The recording has a break at {paused:g} s. Avoid it with --start and --seconds."
        )
    traces = read_signals(stream, opened.derivations, opened.average_of, *span)
    good = {
        own.name: trace
        for own, trace in zip(opened.derivations, traces, strict=True)
        if np.isfinite(trace).all()
    }
    if good:
        unit = str(opened.derivations[0].contacts[0].channel.unit)
        check_amplitude(float(np.median([trace.std() for trace in good.values()])), unit)
    if abs(opened.sfreq / sfreq - 1) < 1e-4:
        return good
    return {
        n: mne.filter.resample(x, sfreq, opened.sfreq, verbose="error") for n, x in good.items()
    }


def _marked(traces: dict[str, np.ndarray], made: list[str], sfreq: float, origin: str) -> Any:
    info = mne.create_info([name + MARK * (name in made) for name in traces], sfreq, "ecog")
    info["description"] = f"Recorded signals. Those ending in {MARK} are SYNTHETIC: {origin}"
    raw = mne.io.RawArray(np.array(list(traces.values())) * 1e-6, info, verbose="error")
    channels = [[name + MARK] for name in made]
    return raw.set_annotations(
        mne.Annotations([0] * len(made), raw.duration, "synthetic", ch_names=channels)
    )


def fill_recording(
    path: Path,
    generator: Generator,
    settings: Ingest,
    bad: list[str],
    stretch: tuple[float, float | None],
    seed: int,
    label: str | None,
) -> Any:
    """Return an MNE Raw of the recording's strips and grids, at the generator's rate."""
    if settings.reference == "bipolar":
        raise IoecogError("Contacts are filled in as recorded, or against the average reference.")
    settings = settings.model_copy(update={"sfreq": generator.sfreq, "window_seconds": 1.0})
    recording = single_recording(path, settings).usable[0]
    streams, skipped = open_signals(recording, settings, generator.sfreq)
    require_some(len(streams), skipped, strict=False)
    opened = max(streams, key=lambda own: len(own.derivations))
    in_file = [lead.name for lead in opened.stream.leads]
    places = contact_places(recording, in_file, settings.grids)
    spelling = pair_up(bad := list(dict.fromkeys(bad)), list(places))
    if unknown := [name for name in bad if name not in spelling]:
        raise IoecogError(f"{path.name} has no numbered contact {unknown[0]}.")
    bad = list(spelling.values())
    opened = opened._replace(
        average_of=[own for own in opened.average_of if own.channel.name not in bad]
    )
    good = _good_traces(opened, *stretch, generator.sfreq)
    good = {name: trace for name, trace in good.items() if name not in bad}
    made = []
    for number, names in enumerate(electrodes(list(places)).values()):
        if len(own := [name for name in names if name in good]) < FEWEST_GOOD:
            if lost := [name for name in names if name in bad]:
                raise IoecogError(
                    f"{lost[0]} has fewer than {FEWEST_GOOD} good contacts beside it."
                )
            continue
        grid = np.full((*np.max([places[n] for n in names], 0) + 1, len(good[own[0]])), np.nan)
        for name in own:
            grid[places[name]] = good[name]
        filled = api.fill_grid(generator, grid, generator.sfreq, seed=seed + number, label=label)
        made += (missing := [name for name in names if name not in good])
        good |= {name: filled.signals[places[name]] for name in missing}
    if not made:
        raise IoecogError(
            f"Nothing to fill in: no electrode has both a bad contact and {FEWEST_GOOD} good ones. "
            "Name bad ones with --bad, or avoid artefacts with --start and --seconds."
        )
    ordered = {name: good[name] for name in in_file if name in good}
    return _marked(ordered, made, generator.sfreq, f"ioecog {generator.version}, seed {seed}")
