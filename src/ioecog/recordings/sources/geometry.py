"""Each contact's row and column on its electrode. Contacts are numbered row by row."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ioecog.params.data import GRID_SIZE
from ioecog.recordings.channels import Place
from ioecog.recordings.names import contact, electrodes
from ioecog.recordings.sources import bids, context
from ioecog.recordings.sources.catalogue import Channel, Recording
from ioecog.system.errors import IoecogError, warn

FEWEST_PLACED = 6
LONGEST_STRIP, LONGEST_DEPTH = 10, 18  # contacts
UNPLACED = ("", "ch", "eeg", "syn")  # numbers after these count channels, not contacts
ADJACENT = 1.25  # in contact spacings; a diagonal is 1.41
# Utrecht's `Gr[4x5]`, and `grid1: 10x8 grid` as in the BIDS specification.
_GROUP = re.compile(rf"([^\s;,:=\[\(]+)\s*[:=\[\(]\s*{GRID_SIZE}(?!\d|\.\d|\s*[mc]m)")

Size = tuple[int, int]  # rows, columns


def _key(electrode: str) -> str:
    """Return a form in which `POL G_` and `g` are the same."""
    return (contact(f"{electrode} 1") or ("",))[0]


def _stated_sizes(recording: Recording) -> dict[str, Size]:
    groups = _GROUP.findall(str(bids.read_metadata(recording).get("iEEGElectrodeGroups", "")))
    with suppress(IoecogError):
        for row in bids.nearest_table(recording, "electrodes.tsv", ["name"]):
            size, own = re.search(GRID_SIZE, row.get("dimension") or ""), contact(row.cells["name"])
            groups[:0] = [(own[0], size[1], size[2])] if size and own else []
    return {_key(name): (int(rows), int(columns)) for name, rows, columns in groups}


def _row_length(points: dict[int, np.ndarray]) -> int | None:
    """Return the step in number that leads to an adjacent contact: 0 on a strip, None if unsure."""

    def distance(step: int) -> float:
        gaps = [np.linalg.norm(points[n + step] - points[n]) for n in points if n + step in points]
        return float(np.median(gaps)) if len(gaps) > 1 else np.inf

    if len(points) < FEWEST_PLACED or not 0 < (spacing := distance(1)) < np.inf:
        return None
    step = min(range(2, max(points) - min(points)), key=distance)
    return step if distance(step) < ADJACENT * spacing else 0


def _measured_lengths(recording: Recording) -> dict[str, int | None]:
    points = {}
    with suppress(IoecogError):  # signals can be used without their coordinates
        points = context.positions(recording)
    return {
        electrode: _row_length({number: points[name] for name, number in numbers.items()})
        for electrode, numbers in electrodes(list(points)).items()
    }


def _row_lengths(
    recording: Recording, names: list[str], grids: dict[str, str]
) -> Iterator[tuple[str, dict[str, int], int | None]]:
    """Yield each electrode, its contacts' indices from 0, and its row length: 0 on a strip."""
    chosen = {_key(name): tuple(map(int, size.split("x"))) for name, size in grids.items()}
    stated, measured = _stated_sizes(recording), _measured_lengths(recording)
    for spelt, numbers in electrodes(names).items():
        electrode = _key(spelt)
        rows, columns = chosen.get(electrode) or stated.get(electrode) or (0, 0)
        lowest, highest = min(numbers.values()), max(numbers.values())
        # Some count from 0, and some go on from the electrode before.
        first = lowest if lowest == 0 or (rows and highest > rows * columns) else 1
        fits = highest - first < rows * columns
        if electrode in chosen and not fits:
            raise IoecogError(
                f"ingest.grids says {rows}x{columns} for {electrode!r}, whose contacts are "
                f"numbered from {lowest} to {highest}"
            )
        length = None if electrode in chosen else measured.get(spelt)
        if length is None and fits:
            length = columns if min(rows, columns) > 1 else 0
        yield electrode, {name: number - first for name, number in numbers.items()}, length


def contact_places(
    recording: Recording, names: list[str], grids: dict[str, str]
) -> dict[str, Place]:
    """Place all of a file's numbered channels: by the setting, else coordinates, else the sidecar.

    An electrode that none of these describes is a strip.
    """
    return {
        name: divmod(index, length) if length else (0, index)
        for _, indices, length in _row_lengths(recording, names, grids)
        for name, index in indices.items()
    }


def measured_places(points: dict[str, np.ndarray]) -> dict[str, Place]:
    """Place numbered channels by their coordinates alone. Where those are NaN, it is a strip."""
    places: dict[str, Place] = {}
    for electrode, numbers in electrodes(list(points)).items():
        known = {n: points[name] for name, n in numbers.items() if np.isfinite(points[name]).all()}
        length, first = _row_length(known), min(1, *numbers.values())
        if length is None and len(numbers) > LONGEST_DEPTH and _key(electrode) not in UNPLACED:
            warn(
                f"The electrode {electrode!r} looks like a grid, but has no coordinates, so it is "
                "taken as a strip. Set a montage, if you want to sample grids."
            )
        places |= {
            name: divmod(number - first, length) if length else (0, number - first)
            for name, number in numbers.items()
        }
    return places


def warn_of_grids(recording: Recording, taken: list[Channel], grids: dict[str, str]) -> None:
    """Name the electrodes that are taken for strips, but look like grids."""
    kinds = {channel.name: channel.kind for channel in taken if channel.kind != "SEEG"}
    if len(kinds) <= LONGEST_STRIP:
        return
    for electrode, indices, length in _row_lengths(recording, list(kinds), grids):
        surface = re.search(r"grid|^[lr]?gr?[a-d]?$", electrode) or kinds[min(indices)] == "ECOG"
        longest = LONGEST_STRIP if surface else LONGEST_DEPTH
        if length is None and len(indices) > longest and electrode not in UNPLACED:
            warn(
                f"The electrode {electrode!r} looks like a grid of unknown size. It is taken as a "
                "strip, so neighbours and bipolar pairs run from a row's end to the next row's "
                f"start. Give its rows and columns, such as ingest.grids={{{electrode}: 4x5}}."
            )
