"""Each contact's row and column on its electrode. Contacts are numbered row by row."""

import re
from contextlib import suppress

import numpy as np

from ioecog.params.data import GRID_SIZE
from ioecog.recordings.channels import Place, contact
from ioecog.recordings.sources import bids, context
from ioecog.recordings.sources.catalogue import Recording
from ioecog.system.errors import IoecogError

FEWEST_PLACED = 6
ADJACENT = 1.25  # in contact spacings; a diagonal is 1.41
# Utrecht's `Gr[4x5]`, and `grid1: 10x8 grid` as in the BIDS specification.
_GROUP = re.compile(rf"([^\s;,:=\[\(]+)\s*[:=\[\(]\s*{GRID_SIZE}(?!\d|\.\d|\s*[mc]m)")

Size = tuple[int, int]  # rows, columns


def _key(electrode: str) -> str:
    """Return a form in which `POL G_` and `g` are the same."""
    return re.sub(r"^(eeg|pol)[\s_-]+|[\s_-]+$", "", electrode.strip().casefold())


def _stated_sizes(recording: Recording) -> dict[str, Size]:
    metadata = bids.read_metadata(recording.path, recording.root) if recording.root else {}
    groups = _GROUP.findall(str(metadata.get("iEEGElectrodeGroups", "")))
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
    electrodes: dict[str, dict[int, np.ndarray]] = {}
    with suppress(IoecogError):  # signals can be used without their coordinates
        for name, point in context.positions(recording).items():
            if key := contact(name):
                electrodes.setdefault(_key(key[0]), {})[key[1]] = point
    return {electrode: _row_length(points) for electrode, points in electrodes.items()}


def contact_places(
    recording: Recording, names: list[str], grids: dict[str, str]
) -> dict[str, Place]:
    """Place all of a file's numbered channels: by the setting, else coordinates, else the sidecar.

    An electrode that none of these describes is a strip.
    """
    electrodes: dict[str, dict[str, int]] = {}
    for name in names:
        if key := contact(name):
            electrodes.setdefault(_key(key[0]), {})[name.strip()] = key[1]
    chosen = {_key(name): tuple(map(int, size.split("x"))) for name, size in grids.items()}
    stated, measured, places = _stated_sizes(recording), _measured_lengths(recording), {}
    for electrode, numbers in electrodes.items():
        rows, columns = chosen.get(electrode) or stated.get(electrode) or (0, 0)
        lowest, highest = min(numbers.values()), max(numbers.values())
        # Some count from 0, and some go on from the electrode before.
        first = lowest if lowest == 0 or (rows and highest > rows * columns) else 1
        if electrode in chosen and highest - first >= rows * columns:
            raise IoecogError(
                f"ingest.grids says {rows}x{columns} for {electrode!r}, whose contacts are "
                f"numbered from {lowest} to {highest}"
            )
        if electrode not in chosen and (length := measured.get(electrode)) is not None:
            columns = length
        elif min(rows, columns) < 2 or highest - first >= rows * columns:
            columns = 0
        for name, number in numbers.items():
            places[name] = divmod(number - first, columns) if columns else (0, number - first)
    return places
