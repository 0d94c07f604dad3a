"""Plain arrays of channels and samples, as NPY, MAT and text files hold them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Stream, check_limits
from ioecog.recordings.formats.layouts import Piece
from ioecog.recordings.formats.time_axis import TIME_NAME, only_rises, time_unit, timed
from ioecog.system.errors import IoecogError


def array_piece(array: Any, channels: int | None = None) -> tuple[Piece, int]:
    """Wrap anything that slices like an array, without loading it. Return its channels too.

    The longer axis is time, unless the number of channels is known and says otherwise.
    """
    if not 0 < len(array.shape) <= 2 or array.dtype.kind not in "iuf":
        raise IoecogError(f"holds {array.dtype} of shape {array.shape}, not channels by samples")
    rows, columns = (*array.shape, 1)[:2]
    time_first = columns == channels if channels in (rows, columns) else rows >= columns

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        if time_first:
            return np.asarray(array[start:stop]).reshape(stop - start, -1).T[picks]
        return np.asarray(array[..., start:stop]).reshape(rows, -1)[picks]

    check_limits(columns if time_first else rows)
    return ((read, rows), columns) if time_first else ((read, columns), rows)


def numbered(channels: int) -> list[Lead]:
    return [Lead(f"ch{number + 1}") for number in range(channels)]


def with_own_time(stream: Stream) -> Stream:
    """Take the rate and breaks from a lead that is a time axis: one so named, or else the first."""
    leads = list(stream.leads)
    if len(leads) < 2 or not stream.samples:
        return stream
    named = [n for n, lead in enumerate(leads) if TIME_NAME.match(lead.name)]
    start = min(stream.samples, 1000)
    axes = [n for n in dict.fromkeys([*named, 0]) if only_rises(stream.read([n], 0, start)[0])]
    for axis in axes:
        leads[axis] = leads[axis]._replace(refusal="a time axis")
    if not axes:
        return stream
    times, own = stream.read(axes[:1], 0, stream.samples)[0], leads[axes[0]]
    found = timed(stream, times, time_unit(own.unit) or time_unit(own.name))
    return replace(found, leads=leads, sfreq=stream.sfreq or found.sfreq)


def open_npy(path: Path, settings: Reading) -> Contents:
    try:
        array = np.load(path, mmap_mode="r")
    except (ValueError, EOFError) as error:
        raise IoecogError(f"is truncated, or not a plain NPY array ({error})") from None
    (read, samples), channels = array_piece(array)
    return Contents([with_own_time(Stream(numbered(channels), None, samples, read))])
