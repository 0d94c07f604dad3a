"""Each contact's row and column on its electrode. Contacts are numbered row by row."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from ioecog.params.data import GRID_SIZE
from ioecog.recordings.channels import Place
from ioecog.recordings.names import contact, electrodes
from ioecog.recordings.sources import bids, context
from ioecog.recordings.sources.catalogue import Channel, Recording
from ioecog.system.errors import IoecogError, warn

FEWEST_PLACED = 6
LONGEST_STRIP, LONGEST_DEPTH = 10, 18  # contacts
LONGEST_ROW = 16  # a longer one is believed only of a grid with contacts enough for two
UNPLACED = ("", "ch", "eeg", "syn")  # numbers after these count channels, not contacts
ADJACENT = 1.25  # in contact spacings; a diagonal is 1.41
# Coordinates contradict a layout if over this share of their distances are off by this factor.
MOST_MISFIT, MISFIT_FACTOR = 0.1, 2.0
# Utrecht's `Gr[4x5]`, and `grid1: 10x8 grid` as in the BIDS specification.
_GROUP = re.compile(rf"([^\s;,:=\[\(]+)\s*[:=\[\(]\s*{GRID_SIZE}(?!\d|\.\d|\s*[mc]m)")

Size = tuple[int, int]  # rows, columns
Points = dict[int, np.ndarray]  # the coordinates of an electrode's contacts, by number


class Layout(NamedTuple):
    first: int  # the number of the contact in the first row and column
    row_length: int | None  # 0 on a strip; None if unknown, which is taken as a strip

    def place(self, number: int) -> Place:
        index = number - self.first
        return divmod(index, self.row_length) if self.row_length else (0, index)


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


def _row_length(points: Points) -> int | None:
    """Return the step in number that leads to an adjacent contact: 0 on a strip, None if unsure."""

    def distance(step: int) -> float:
        gaps = [np.linalg.norm(points[n + step] - points[n]) for n in points if n + step in points]
        return float(np.median(gaps)) if len(gaps) > 1 else np.inf

    if len(points) < FEWEST_PLACED or not 0 < distance(1) < np.inf:
        return None
    step = min(range(2, max(LONGEST_ROW, len(points) // 2) + 1), key=distance)
    return step if distance(step) < ADJACENT * distance(1) else 0


def _misfit(layout: Layout, points: Points) -> float:
    """Return the share of pairs of contacts that lie much nearer or farther than in the layout."""
    if len(points) < 3:
        return 0.0
    ratios = pdist(list(points.values())) / pdist([layout.place(number) for number in points])
    spacing = np.median(ratios)
    return float(np.mean((ratios > spacing * MISFIT_FACTOR) | (ratios < spacing / MISFIT_FACTOR)))


def _sized_layout(numbers: list[int], size: Size | None) -> Layout | None:
    """Return the layout of a stated size, if it has room for these contacts."""
    if size is None:
        return None
    rows, columns = size
    # Some count from 0, and some go on from the electrode before.
    first = min(numbers) if min(numbers) == 0 or max(numbers) > rows * columns else 1
    if max(numbers) - first >= rows * columns:
        return None
    return Layout(first, columns if min(size) > 1 else 0)


def _layout(numbers: list[int], points: Points, stated: Size | None = None) -> Layout:
    """Return the measured layout, or else the stated one, unless the coordinates contradict it."""
    sized = _sized_layout(numbers, stated)
    first = sized.first if sized else min(1, *numbers)
    length = _row_length(points)
    if length == 0:
        return Layout(first, 0)
    candidates = [sized] if sized else []
    if length:
        # The lowest number lies in the first row, in the column that fits best.
        columns = [(min(numbers) - first + shift) % length for shift in range(length)]
        measured = [Layout(min(numbers) - column, length) for column in columns]
        candidates.insert(0, min(measured, key=lambda layout: _misfit(layout, points)))
    return next((c for c in candidates if _misfit(c, points) <= MOST_MISFIT), Layout(first, None))


def _layouts(
    recording: Recording, names: list[str], grids: dict[str, str]
) -> Iterator[tuple[str, dict[str, int], Layout]]:
    """Yield each electrode, with its contacts' numbers and its layout."""
    chosen = {_key(name): size for name, size in grids.items()}
    stated, positions = _stated_sizes(recording), {}
    with suppress(IoecogError):  # signals can be used without their coordinates
        positions = context.positions(recording)
    placed = electrodes(list(positions))
    for spelt, contacts in electrodes(names).items():
        electrode, numbers = _key(spelt), list(contacts.values())
        points = {number: positions[name] for name, number in placed.get(spelt, {}).items()}
        if electrode not in chosen:
            yield electrode, contacts, _layout(numbers, points, stated.get(electrode))
            continue
        rows, columns = map(int, chosen[electrode].split("x"))
        setting = f"ingest.grids says {rows}x{columns} for {electrode!r}"
        layout = _sized_layout(numbers, (rows, columns))
        if layout is None:
            raise IoecogError(
                f"{setting}, whose contacts are numbered from {min(numbers)} to {max(numbers)}"
            )
        found = _layout(numbers, points, stated.get(electrode))
        if (
            found.row_length not in (None, layout.row_length)
            or _misfit(layout, points) > MOST_MISFIT
        ):
            warn(f"{setting}. That is used, though its coordinates or sidecar say otherwise.")
        yield electrode, contacts, layout


def contact_places(
    recording: Recording, names: list[str], grids: dict[str, str]
) -> dict[str, Place]:
    """Place all of a file's numbered channels: by the setting, else coordinates, else the sidecar.

    An electrode that none of these describes is a strip.
    """
    return {
        name: layout.place(number)
        for _, contacts, layout in _layouts(recording, names, grids)
        for name, number in contacts.items()
    }


def measured_places(points: dict[str, np.ndarray]) -> dict[str, Place]:
    """Place numbered channels by their coordinates alone. Where those are NaN, it is a strip."""
    places: dict[str, Place] = {}
    for electrode, numbers in electrodes(list(points)).items():
        known = {n: points[name] for name, n in numbers.items() if np.isfinite(points[name]).all()}
        layout = _layout(list(numbers.values()), known)
        is_long = len(numbers) > LONGEST_DEPTH and _key(electrode) not in UNPLACED
        if is_long and layout.row_length is None:
            warn(
                f"The electrode {electrode!r} looks like a grid, but has no coordinates, so it is "
                "taken as a strip. Set a montage, if you want to sample grids."
            )
        places |= {name: layout.place(number) for name, number in numbers.items()}
    return places


def warn_of_grids(recording: Recording, taken: list[Channel], grids: dict[str, str]) -> None:
    """Name the electrodes that are taken for strips, but look like grids."""
    kinds = {channel.name: channel.kind for channel in taken if channel.kind != "SEEG"}
    if len(kinds) <= LONGEST_STRIP:
        return
    for electrode, contacts, layout in _layouts(recording, list(kinds), grids):
        surface = re.search(r"grid|^[lr]?gr?[a-d]?$", electrode) or kinds[min(contacts)] == "ECOG"
        longest = LONGEST_STRIP if surface else LONGEST_DEPTH
        if layout.row_length is None and len(contacts) > longest and electrode not in UNPLACED:
            warn(
                f"The electrode {electrode!r} looks like a grid of unknown size. It is taken as a "
                "strip, so neighbours and bipolar pairs run from a row's end to the next row's "
                f"start. Give its rows and columns, such as ingest.grids={{{electrode}: 4x5}}."
            )
