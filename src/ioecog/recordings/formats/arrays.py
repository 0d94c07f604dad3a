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

PREVIEW_SAMPLES = 1000  # a lead is read whole only if so many look like a time axis


def array_piece(array: Any, channels: int | None = None) -> tuple[Piece, int]:
    """Wrap anything that slices like an array, without loading it. Return its channels too.

    The longer axis is time, unless the number of channels is known and says otherwise.
    """
    if not 0 < len(array.shape) <= 2 or array.dtype.kind not in "iuf":
        raise IoecogError(f"holds {array.dtype} of shape {array.shape}, not channels by samples")
    rows, columns = (*array.shape, 1)[:2]
    time_first = rows >= columns
    if channels in (rows, columns):
        time_first = columns == channels
    samples, channels = (rows, columns) if time_first else (columns, rows)
    check_limits(channels)

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        if time_first:
            return np.asarray(array[start:stop]).reshape(stop - start, -1).T[picks]
        return np.asarray(array[..., start:stop]).reshape(rows, -1)[picks]

    return Piece(read, samples), channels


def numbered(channels: int) -> list[Lead]:
    return [Lead(f"ch{number + 1}") for number in range(channels)]


def time_axes(stream: Stream) -> dict[int, np.ndarray]:
    """Return the leads that are time axes or counters: those so named, and the first two."""
    if len(stream.leads) <= 1 or not stream.samples:
        return {}
    named = [index for index, lead in enumerate(stream.leads) if TIME_NAME.match(lead.name)]
    preview = min(stream.samples, PREVIEW_SAMPLES)
    axes = {}
    for index in dict.fromkeys([*named, 0, 1]):
        if index in named or is_axis(stream.read([index], 0, preview)[0]):
            times = stream.read([index], 0, stream.samples)[0]
            if is_axis(times, named=index in named):
                axes[index] = times
    return axes


def with_times(stream: Stream, times: np.ndarray, name: str, unit: str = "") -> Stream:
    """Take the breaks of a time axis, and its rate if none is stated. The two must agree."""
    by_axis = timed(replace(stream, sfreq=None), times, time_unit(unit) or time_unit(name))
    if stream.sfreq and by_axis.sfreq and TIME_NAME.match(name):
        # The unit of the axis may have been mistaken by a factor of 1,000.
        ratios = [by_axis.sfreq / stream.sfreq * scale for scale in (1, 1e-3, 1e3)]
        if min(abs(ratio - 1) for ratio in ratios) > SAME_RATE:
            raise IoecogError(f"states {stream.sfreq:g} Hz, but {name} {by_axis.sfreq:g} Hz")
    return replace(by_axis, sfreq=stream.sfreq or by_axis.sfreq)


def with_time_from_leads(stream: Stream) -> Stream:
    """Take the breaks from leads that are time axes, and the rate from the first to give one."""
    leads = list(stream.leads)
    for index, times in time_axes(stream).items():
        leads[index] = leads[index]._replace(refusal="a time axis")
        stream = with_times(stream, times, leads[index].name, leads[index].unit)
    return replace(stream, leads=leads)


def open_npy(path: Path, settings: Reading) -> Contents:
    try:
        array = np.load(path, mmap_mode="r")
    except (ValueError, EOFError) as error:
        raise IoecogError(f"is truncated, or not a plain NPY array ({error})") from None
    piece, channels = array_piece(array)
    stream = Stream(numbered(channels), sfreq=None, samples=piece.samples, read=piece.read)
    return Contents([with_time_from_leads(stream)])
