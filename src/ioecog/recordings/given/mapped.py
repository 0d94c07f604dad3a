"""One file or `Raw` as a map needs it: its windows, the contacts left out, and the resection."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ioecog.params.data import Ingest
from ioecog.recordings.channels import Place
from ioecog.recordings.formats.contents import Contents
from ioecog.recordings.formats.through_mne import stream_of
from ioecog.recordings.given.sources import MNE_UNITS_ADVICE, of_mne, with_checked_units
from ioecog.recordings.names import entries_for
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.geometry import contact_places
from ioecog.recordings.sources.labels import RESECTION_OUTLINE
from ioecog.recordings.sources.matching import match_recording
from ioecog.recordings.sources.survey import NoSuchLabelError
from ioecog.recordings.windowing.cohort import read_cohort, require_usable, single_recording
from ioecog.signals.windows import HEALTHY, INJURED, Windows
from ioecog.system.errors import IoecogError

RAW_NAME = "The recording"
INTRACRANIAL_TYPES = {"ecog", "seeg", "dbs"}


class Mapped(NamedTuple):
    name: str
    windows: Windows
    skipped: list[Skipped]
    places: dict[str, Place]  # of all the file's numbered channels, skipped ones too
    resected: set[str]  # names of channels, and of pairs whose contacts were both resected


def _read(source: Path | Recording, recording: Recording, settings: Ingest, marked: bool) -> Mapped:
    """Read a source. If it is `marked`, its label `injured` means resected."""
    cohort = read_cohort(source, settings, keep_duplicates=True)
    require_usable(cohort, settings.strict)
    names = match_recording(recording, settings).contents.names
    rows = cohort.windows.rows
    resected = {channel.name for channel in recording.channels or [] if channel.label == INJURED}
    resected |= set(rows.loc[rows["label"].isin([INJURED]), "channel"])
    places = contact_places(recording, names, settings.grids)
    # A skipped pair has no window to say where it lies, or that it was resected.
    skipped_names = [entry.channel for entry in cohort.skipped if entry.channel]
    for name, contacts in entries_for(skipped_names, list(places)).items():
        places[name] = places[contacts[0]]
        if resected.issuperset(contacts):
            resected.add(name)
    return Mapped(
        name=Path(recording.name).name,
        windows=cohort.windows,
        skipped=cohort.skipped,
        places=places,
        resected=resected if marked else set(),
    )


def _read_file(path: Path, settings: Ingest) -> Mapped:
    with_marks = settings.model_copy(update={"label": RESECTION_OUTLINE})
    try:
        surveyed = single_recording(path, with_marks)
    except NoSuchLabelError:
        return _read(path, single_recording(path, settings).usable[0], settings, marked=False)
    return _read(path, surveyed.usable[0], with_marks, marked=True)


def _raw_channels(raw: Any, resected: Collection[str]) -> list[Channel]:
    """Describe a Raw's channels. Scalp channels are taken only if there are no others."""
    unknown = [name for name in resected if name not in raw.ch_names]
    if unknown:
        raise IoecogError(f"resected names {unknown[0]!r}, which is no channel of the Raw.")
    types = raw.get_channel_types()
    has_intracranial = bool(INTRACRANIAL_TYPES & set(types))
    return [
        Channel(
            name,
            label=INJURED if name in resected else HEALTHY,
            refusal="its type is eeg" if kind == "eeg" and has_intracranial else None,
        )
        for name, kind in zip(raw.ch_names, types, strict=True)
    ]


def _read_raw(raw: Any, settings: Ingest, resected: Collection[str]) -> Mapped:
    with_checked_units(of_mne(raw, sfreq=None), MNE_UNITS_ADVICE)
    points = {channel["ch_name"]: channel["loc"][:3] for channel in raw.info["chs"]}
    recording = Recording(
        Path(),
        RAW_NAME,
        channels=_raw_channels(raw, resected),
        line_hz=raw.info["line_freq"],
        contents=Contents([stream_of(raw)]),
        positions={
            name: xyz for name, xyz in points.items() if np.isfinite(xyz).all() and xyz.any()
        },
    )
    return _read(recording, recording, settings, marked=True)


def read_mapped(recording: Any, settings: Ingest, resected: Collection[str] = ()) -> Mapped:
    """Read a path or a `Raw` with a classifier's settings. `resected` is for a `Raw`."""
    is_file = isinstance(recording, Path)
    if is_file and resected:
        raise IoecogError(
            "resected is for a Raw. A file's marks come from the column resected of its "
            "electrodes.tsv or recordings.csv."
        )
    try:
        if is_file:
            return _read_file(recording, settings)
        return _read_raw(recording, settings, resected)
    except IoecogError as error:
        if "window_seconds" not in str(error):
            raise
        raise IoecogError(
            f"{recording.name if is_file else RAW_NAME} has no clean stretch of "
            f"{settings.window_seconds:g} s, which is what this classifier was trained on. Give a "
            "longer recording, or train a classifier on shorter windows."
        ) from None
