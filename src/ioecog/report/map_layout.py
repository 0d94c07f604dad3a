"""Where each contact lies on the map. The unit is the distance between two contacts."""

import math
from typing import NamedTuple

from ioecog.recordings.channels import Place
from ioecog.recordings.names import electrodes, poles

LONGEST_ROW = 18  # a longer strip is likely a grid of unknown size, and is wrapped
WRAPPED_ROW = 10
LEAST_WIDTH = 8
FRAME_ASPECT = 1.4  # its width over its height, on a laptop or a sheet
TITLE_HEIGHT = 0.5
GAP = 0.4  # between electrodes
UNPLACED = "Other channels"

Point = tuple[float, float]


class Block(NamedTuple):
    """An electrode, with its contacts' rows and columns from 0."""

    title: str
    places: dict[str, Place]

    @property
    def rows(self) -> int:
        return 1 + max(row for row, _ in self.places.values())

    @property
    def columns(self) -> int:
        return 1 + max(column for _, column in self.places.values())

    @property
    def width(self) -> float:
        return max(self.columns, len(self.title) / 6)  # six letters are as wide as a contact


class Layout(NamedTuple):
    width: float
    height: float
    blocks: list[tuple[Block, Point]]  # each with the top left corner of its contacts


def _wrapped(title: str, names: list[str]) -> Block:
    return Block(title, {name: divmod(index, WRAPPED_ROW) for index, name in enumerate(names)})


def _block(places: dict[str, Place]) -> Block:
    first_name = min(places, key=lambda name: places[name])
    title = poles(first_name)[0].rstrip("0123456789").strip(" _-") or "Contacts"
    top = min(row for row, _ in places.values())
    left = min(column for _, column in places.values())
    block = Block(
        title, {name: (row - top, column - left) for name, (row, column) in places.items()}
    )
    if block.rows == 1 and block.columns > LONGEST_ROW:
        return _wrapped(f"{title} (shape unknown)", sorted(places, key=lambda name: places[name]))
    return block


def blocks_of(rated: dict[str, Place], skipped: dict[str, Place]) -> list[Block]:
    """Group contacts by electrode. A skipped one is shown only beside rated ones."""
    places = rated | {name: place for name, place in skipped.items() if name not in rated}
    blocks = []
    for numbers in electrodes(list(places)).values():
        if rated.keys() & numbers:
            # Two pairs may begin at one contact. The first gets its place.
            name_at = {places[name]: name for name in reversed(numbers)}
            blocks.append(_block({name: place for place, name in sorted(name_at.items())}))
    placed = {name for block in blocks for name in block.places}
    unplaced = [name for name in rated if name not in placed]
    return [*blocks, _wrapped(UNPLACED, unplaced)] if unplaced else blocks


def _in_lines(blocks: list[Block], line_width: float) -> Layout:
    """Set the electrodes in lines, the tallest first."""
    placed = []
    left = top = bottom = right = 0.0
    for block in sorted(blocks, key=lambda block: -block.rows):
        if left + block.width > line_width:
            left = 0
            top = bottom + GAP
        placed.append((block, (left, top + TITLE_HEIGHT)))
        right = max(right, left + block.width)
        bottom = max(bottom, top + TITLE_HEIGHT + block.rows)
        left += block.width + GAP
    return Layout(right, bottom, placed)


def arrange(blocks: list[Block]) -> Layout:
    """Return the layout that can be drawn largest in the map's frame."""
    narrowest = math.ceil(max(LEAST_WIDTH, *(block.width for block in blocks)))
    one_line = math.ceil(sum(block.width + GAP for block in blocks))
    widths = range(narrowest, max(narrowest, one_line) + 1)
    layouts = (_in_lines(blocks, width) for width in widths)
    return min(layouts, key=lambda layout: max(layout.width, FRAME_ASPECT * layout.height))


def outline(places: list[Place]) -> list[tuple[Point, Point]]:
    """Return the sides, as two corners (x, y), that part these places from all others."""
    sides: list[tuple[Point, Point]] = []
    for row, column in sorted(places):
        side_towards = {
            (row - 1, column): ((column, row), (column + 1, row)),
            (row + 1, column): ((column, row + 1), (column + 1, row + 1)),
            (row, column - 1): ((column, row), (column, row + 1)),
            (row, column + 1): ((column + 1, row), (column + 1, row + 1)),
        }
        sides += [side for beyond, side in side_towards.items() if beyond not in places]
    return sides
