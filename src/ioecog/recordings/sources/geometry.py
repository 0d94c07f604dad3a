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
from ioecog.recordings.sources import context, sidecars
from ioecog.recordings.sources.catalogue import Channel, Recording
from ioecog.system.errors import IoecogError, warn

# These four count contacts.
FEWEST_TO_MEASURE = 6  # with coordinates, to measure the length of a row
LONGEST_STRIP = 10
LONGEST_DEPTH = 18
LONGEST_ROW = 16  # a longer one is believed only of a grid with contacts enough for two

NO_ELECTRODE = ("", "ch", "eeg", "syn")  # numbers after these count channels, not contacts
ADJACENT_SPACINGS = 1.25  # a diagonal is 1.41
# Coordinates contradict a layout if over this share of their distances are off by this factor.
MOST_MISFIT_SHARE = 0.1
MISFIT_FACTOR = 2.0
# Utrecht's `Gr[4x5]`, and `grid1: 10x8 grid` as in the BIDS specification.
_NAME_AND_SIZE = re.compile(rf"([^\s;,:=\[\(]+)\s*[:=\[\(]\s*{GRID_SIZE}(?!\d|\.\d|\s*[mc]m)")
_GRID_NAME = re.compile(r"grid|^[lr]?gr?[a-d]?$")

Points = dict[int, np.ndarray]  # the coordinates of an electrode's contacts, by number


class Size(NamedTuple):
    rows: int
    columns: int


class Layout(NamedTuple):
    first: int  # the number of the contact in the first row and column
    row_length: int | None  # 0 on a strip; None if unknown, which is taken as a strip

    def place(self, number: int) -> Place:
        index = number - self.first
        return divmod(index, self.row_length) if self.row_length else (0, index)


class Electrode(NamedTuple):
    key: str
    numbers: dict[str, int]  # of its contacts, by channel name
    layout: Layout


def _key(electrode: str) -> str:
    """Return a form in which `POL G_` and `g` are the same."""
    first_contact = contact(f"{electrode} 1")
    if not first_contact:
        return ""
    key, _ = first_contact
    return key


def _stated_sizes(recording: Recording) -> dict[str, Size]:
    """Return the electrodes' sizes by the JSON sidecar, or else by electrodes.tsv."""
    groups = str(sidecars.read_metadata(recording).get("iEEGElectrodeGroups", ""))
    sizes: dict[str, Size] = {}
    with suppress(IoecogError):
        for row in sidecars.nearest_table(recording, "electrodes.tsv", ["name"]):
            dimension = re.search(GRID_SIZE, row.get("dimension") or "")
            numbered = contact(row.cells["name"])
            if dimension and numbered:
                electrode, _ = numbered
                sizes.setdefault(_key(electrode), Size(int(dimension[1]), int(dimension[2])))
    for electrode, rows, columns in _NAME_AND_SIZE.findall(groups):
        sizes[_key(electrode)] = Size(int(rows), int(columns))
    return sizes


def _measured_row_length(points: Points) -> int | None:
    """Return the step in number that leads to an adjacent contact: 0 on a strip, None if unsure."""

    def distance(step: int) -> float:
        gaps = [
            np.linalg.norm(points[number + step] - points[number])
            for number in points
            if number + step in points
        ]
        return float(np.median(gaps)) if len(gaps) > 1 else np.inf

    if len(points) < FEWEST_TO_MEASURE:
        return None
    spacing = distance(1)
    if not 0 < spacing < np.inf:
        return None
    longest = max(LONGEST_ROW, len(points) // 2)
    nearest_step = min(range(2, longest + 1), key=distance)
    return nearest_step if distance(nearest_step) < ADJACENT_SPACINGS * spacing else 0


def _misfit(layout: Layout, points: Points) -> float:
    """Return the share of pairs of contacts that lie much nearer or farther than in the layout."""
    if len(points) < 3:
        return 0.0
    ratios = pdist(list(points.values())) / pdist([layout.place(number) for number in points])
    spacing = np.median(ratios)
    return float(np.mean((ratios > spacing * MISFIT_FACTOR) | (ratios < spacing / MISFIT_FACTOR)))


def _sized_layout(numbers: list[int], size: Size) -> Layout | None:
    """Return the layout of a stated size, if it has room for these contacts."""
    capacity = size.rows * size.columns
    # Some count from 0, and some go on from the electrode before.
    first = min(numbers) if min(numbers) == 0 or max(numbers) > capacity else 1
    if max(numbers) - first >= capacity:
        return None
    is_grid = min(size) > 1
    return Layout(first, size.columns if is_grid else 0)


def _measured_layout(lowest: int, first: int, row_length: int, points: Points) -> Layout:
    """Put the lowest number in the first row, in the column that fits the coordinates best.

    A tie goes to the column that it has if the contacts are counted from `first`.
    """
    columns = [(lowest - first + shift) % row_length for shift in range(row_length)]
    layouts = [Layout(lowest - column, row_length) for column in columns]
    return min(layouts, key=lambda layout: _misfit(layout, points))


def _layout(numbers: list[int], points: Points, stated_size: Size | None = None) -> Layout:
    """Return the measured layout, or else the stated one, unless the coordinates contradict it."""
    stated = _sized_layout(numbers, stated_size) if stated_size else None
    first = stated.first if stated else min(1, *numbers)
    row_length = _measured_row_length(points)
    if row_length == 0:
        return Layout(first, 0)
    measured = _measured_layout(min(numbers), first, row_length, points) if row_length else None
    for layout in (measured, stated):
        if layout and _misfit(layout, points) <= MOST_MISFIT_SHARE:
            return layout
    return Layout(first, None)


def _set_layout(
    key: str, size_text: str, numbers: list[int], points: Points, stated_size: Size | None
) -> Layout:
    """Return the layout that `ingest.grids` sets, with a warning if the files say otherwise."""
    size = Size(*map(int, size_text.split("x")))
    setting = f"ingest.grids says {size.rows}x{size.columns} for {key!r}"
    layout = _sized_layout(numbers, size)
    if layout is None:
        raise IoecogError(
            f"{setting}, whose contacts are numbered from {min(numbers)} to {max(numbers)}"
        )
    by_files = _layout(numbers, points, stated_size)
    rows_differ = by_files.row_length not in (None, layout.row_length)
    if rows_differ or _misfit(layout, points) > MOST_MISFIT_SHARE:
        warn(f"{setting}. That is used, though its coordinates or sidecar say otherwise.")
    return layout


def _laid_out(recording: Recording, names: list[str], grids: dict[str, str]) -> Iterator[Electrode]:
    set_sizes = {_key(electrode): size for electrode, size in grids.items()}
    stated_sizes = _stated_sizes(recording)
    try:
        positions = recording.positions or context.positions(recording)
    except IoecogError:
        positions = {}  # signals can be used without their coordinates
    with_positions = electrodes(list(positions))
    for electrode, contacts in electrodes(names).items():
        key = _key(electrode)
        numbers = list(contacts.values())
        points = {
            number: positions[name] for name, number in with_positions.get(electrode, {}).items()
        }
        if key in set_sizes:
            layout = _set_layout(key, set_sizes[key], numbers, points, stated_sizes.get(key))
        else:
            layout = _layout(numbers, points, stated_sizes.get(key))
        yield Electrode(key, contacts, layout)


def contact_places(
    recording: Recording, names: list[str], grids: dict[str, str]
) -> dict[str, Place]:
    """Place all of a file's numbered channels: by the setting, else coordinates, else the sidecar.

    An electrode that none of these describes is a strip.
    """
    return {
        name: electrode.layout.place(number)
        for electrode in _laid_out(recording, names, grids)
        for name, number in electrode.numbers.items()
    }


def _looks_like_unsized_grid(electrode: Electrode, longest: int) -> bool:
    """Tell an electrode of unknown layout that has more contacts than a single row would."""
    return (
        electrode.layout.row_length is None
        and len(electrode.numbers) > longest
        and electrode.key not in NO_ELECTRODE
    )


def measured_places(positions: dict[str, np.ndarray]) -> dict[str, Place]:
    """Place numbered channels by their coordinates alone. Where those are NaN, it is a strip."""
    places: dict[str, Place] = {}
    for electrode, numbers in electrodes(list(positions)).items():
        points = {
            number: positions[name]
            for name, number in numbers.items()
            if np.isfinite(positions[name]).all()
        }
        layout = _layout(list(numbers.values()), points)
        if _looks_like_unsized_grid(Electrode(_key(electrode), numbers, layout), LONGEST_DEPTH):
            warn(
                f"The electrode {electrode!r} looks like a grid, but has no coordinates, so it is "
                "taken as a strip. Set a montage, if you want to sample grids."
            )
        places |= {name: layout.place(number) for name, number in numbers.items()}
    return places


def warn_of_grids(recording: Recording, channels: list[Channel], grids: dict[str, str]) -> None:
    """Name the electrodes that are taken for strips, but look like grids."""
    types = {channel.name: channel.kind for channel in channels if channel.kind != "SEEG"}
    if len(types) <= LONGEST_STRIP:
        return
    for electrode in _laid_out(recording, list(types), grids):
        key = electrode.key
        is_on_surface = _GRID_NAME.search(key) or types[min(electrode.numbers)] == "ECOG"
        if _looks_like_unsized_grid(electrode, LONGEST_STRIP if is_on_surface else LONGEST_DEPTH):
            warn(
                f"The electrode {key!r} looks like a grid of unknown size. It is taken as a "
                "strip, so neighbours and bipolar pairs run from a row's end to the next row's "
                f"start. Give its rows and columns, such as ingest.grids={{{key}: 4x5}}."
            )
