"""Plain arrays of channels and samples, as NPY, MAT and text files hold them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import SAME_RATE, Contents, Lead, Stream, check_limits
from ioecog.recordings.formats.layouts import Piece
from ioecog.recordings.formats.time_axis import TIME_NAME, is_axis, time_unit, timed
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


def time_axes(stream: Stream) -> dict[int, np.ndarray]:
    """Return the leads that are time axes or counters: those so named, and the first two."""
    named = [n for n, lead in enumerate(stream.leads) if TIME_NAME.match(lead.name)]
    found = {}
    for n in dict.fromkeys([*named, 0, 1] if len(stream.leads) > 1 and stream.samples else []):
        # Only a likely one is read whole.
        if n in named or is_axis(stream.read([n], 0, min(stream.samples, 1000))[0]):
            found[n] = stream.read([n], 0, stream.samples)[0]
    return {n: times for n, times in found.items() if is_axis(times, n in named)}


def with_times(stream: Stream, times: np.ndarray, name: str, unit: str = "") -> Stream:
    """Take the breaks of a time axis, and its rate if none is stated. The two must agree."""
    found = timed(replace(stream, sfreq=None), times, time_unit(unit) or time_unit(name))
    if stream.sfreq and found.sfreq and TIME_NAME.match(name):
        ratios = [found.sfreq / stream.sfreq * scale for scale in (1, 1e-3, 1e3)]
        if min(abs(ratio - 1) for ratio in ratios) > SAME_RATE:
            raise IoecogError(f"states {stream.sfreq:g} Hz, but {name} {found.sfreq:g} Hz")
    return replace(found, sfreq=stream.sfreq or found.sfreq)


def with_own_time(stream: Stream) -> Stream:
    """Take the breaks from leads that are time axes, and the rate from the first to give one."""
    leads = list(stream.leads)
    for axis, times in time_axes(stream).items():
        leads[axis] = leads[axis]._replace(refusal="a time axis")
        stream = with_times(stream, times, leads[axis].name, leads[axis].unit)
    return replace(stream, leads=leads)


def open_npy(path: Path, settings: Reading) -> Contents:
    try:
        array = np.load(path, mmap_mode="r")
    except (ValueError, EOFError) as error:
        raise IoecogError(f"is truncated, or not a plain NPY array ({error})") from None
    (read, samples), channels = array_piece(array)
    return Contents([with_own_time(Stream(numbered(channels), None, samples, read))])
