"""Match a detector's events with the true ones, one to one."""

import heapq
import math
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ioecog.generators.pieces import RIPPLE, SPIKE
from ioecog.system.errors import IoecogError, warn

TOLERANCE_SECONDS = 0.05
ROUNDING_SECONDS = 1e-9  # so that a distance of just the tolerance counts
_EXPORTED_CHANNEL = re.compile(r"SYN(\d{3,})")  # counts the signals from 1
_EXPORTED_EPOCHS_CHANNEL = "SYN"  # in which each epoch is a signal


def _seconds(table: pd.DataFrame, column: str, argument: str) -> np.ndarray:
    """Return a column of times, with NaN for those that are not given."""
    if column not in table:
        return np.full(len(table), np.nan)
    cells = table[column].mask(table[column].isin(["n/a"]))
    times = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    is_clock_time = table[column].dtype.kind in "mM"
    if is_clock_time or (cells.notna() & ~np.isfinite(times)).any():
        raise IoecogError(f"The column {column} of {argument} must hold numbers of seconds.")
    return times


def _row_number(channel: Any) -> Any:
    """Return the row of the signal that a channel stands for, or else the channel's name."""
    if isinstance(channel, Real) and float(channel).is_integer():
        return int(float(channel))
    exported = _EXPORTED_CHANNEL.fullmatch(str(channel))
    return int(exported[1]) - 1 if exported else str(channel)


def _kinds(table: pd.DataFrame, argument: str) -> pd.Series | None:
    column = next((name for name in ("kind", "trial_type") if name in table), None)
    if column is None:
        return None
    if table[column].hasnans:
        raise IoecogError(f"Some rows of {argument} have no {column}.")
    return table[column].astype(str).str.lower()


def standard_table(table: Any, argument: str) -> pd.DataFrame:
    """Return `channel`, `onset`, `duration` and `peak`; `kind` and `epoch` only if given."""
    if isinstance(table, pd.DataFrame) and not len(table):
        table = table.assign(channel=[], onset=[])
    if not isinstance(table, pd.DataFrame) or not {"channel", "onset"} <= set(table):
        raise IoecogError(f"{argument} must be a DataFrame with the columns channel and onset.")
    table = table.reset_index(drop=True)
    times = {name: _seconds(table, name, argument) for name in ("onset", "duration", "peak")}
    standard = pd.DataFrame(times).fillna({"duration": 0})
    if table["channel"].hasnans or standard["onset"].hasnans or (standard["duration"] < 0).any():
        raise IoecogError(
            f"Every row of {argument} needs a channel and an onset, and no negative duration."
        )
    channels = table["channel"].astype(object)
    if "epoch" in table and (channels == _EXPORTED_EPOCHS_CHANNEL).all():
        channels = table["epoch"]
    elif "epoch" in table:
        standard["epoch"] = table["epoch"]
    standard["channel"] = channels.map({name: _row_number(name) for name in channels.unique()})
    kinds = _kinds(table, argument)
    return standard if kinds is None else standard.assign(kind=kinds)


def require_same_channels(found: pd.DataFrame, events: pd.DataFrame, signals: int | None) -> None:
    """Refuse tables that call their channels differently, since nothing in them could match.

    `signals` is how many the events are of, if that is known.
    """
    if len(found) and len(events) and ("epoch" in found) != ("epoch" in events):
        raise IoecogError("Only one of the tables is timed within epochs. Detect in the Raw.")
    channels = found["channel"].unique().tolist() + events["channel"].unique().tolist()
    numbers = [channel for channel in channels if isinstance(channel, int)]
    names = [channel for channel in channels if isinstance(channel, str)]
    if numbers and names:
        raise IoecogError(
            f"The channel {names[0]!r} cannot be matched with numbered signals. Give both tables "
            "the same names, or rows from 0, or the names of an export, such as SYN001."
        )
    if signals is not None and numbers and not 0 <= min(numbers) <= max(numbers) < signals:
        raise IoecogError(
            f"The events are of the signals 0 to {signals - 1}, but the channels run from "
            f"{min(numbers)} to {max(numbers)}. Rows count from 0, and SYN001 is row 0."
        )


def _assumed_kinds(true_kinds: set[str]) -> set[str]:
    """Return what a table without kinds is taken to hold."""
    if len(true_kinds) <= 1:
        return true_kinds or {SPIKE}
    if SPIKE not in true_kinds:
        raise IoecogError(f"Say with kind= what was found: {', '.join(sorted(true_kinds))}.")
    warn("The detections name no kind, so they are scored as spikes. Say which with kind=.")
    return {SPIKE}


def scored_kinds(found: pd.DataFrame, events: pd.DataFrame, wanted: Any) -> set[str]:
    """Return the kind that is wanted, or else those that the detector reports."""
    found_kinds = set(found.get("kind", ()))
    true_kinds = set(events.get("kind", ()))
    known = true_kinds | {SPIKE, RIPPLE}
    if "kind" not in events:
        known |= found_kinds
    choices = ", ".join(sorted(known))
    if wanted is not None and not (isinstance(wanted, str) and wanted.lower() in known):
        raise IoecogError(f"kind must be one of {choices}, not {wanted!r}.")
    unknown = found_kinds - known
    if unknown and str(wanted).lower() not in found_kinds:
        raise IoecogError(
            f"found has events of the kind {min(unknown)!r}, and the true ones know {choices}. "
            "Rename them, or leave them out."
        )
    if wanted is not None:
        return {wanted.lower()}
    if not len(found):
        return true_kinds
    return found_kinds or _assumed_kinds(true_kinds)


def count_hits(moments: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> int:
    """Return the most pairs of a moment and an interval around it, with each used only once."""
    waiting = sorted(zip(starts.tolist(), stops.tolist(), strict=True), reverse=True)
    open_stops: list[float] = []
    hits = 0
    for moment in sorted(moments.tolist()):
        while waiting and waiting[-1][0] <= moment:
            heapq.heappush(open_stops, waiting.pop()[1])
        while open_stops and open_stops[0] < moment:
            heapq.heappop(open_stops)
        if open_stops:  # the interval that ends first is of least use to later moments
            heapq.heappop(open_stops)
            hits += 1
    return hits


def _hits(found: pd.DataFrame, events: pd.DataFrame, tolerance: float) -> int:
    """Count the hits among events of one kind, on each channel by itself."""
    moments = found["peak"].fillna(found["onset"] + found["duration"] / 2).to_numpy()
    if found["peak"].hasnans or events["peak"].hasnans:
        starts = events["onset"].to_numpy()
        stops = starts + events["duration"].to_numpy()
    else:
        starts = stops = events["peak"].to_numpy()
    reach = tolerance + ROUNDING_SECONDS
    place = [column for column in ("channel", "epoch") if column in found and column in events]
    found_rows = found.groupby(place).indices
    return sum(
        count_hits(moments[found_rows[where]], starts[rows] - reach, stops[rows] + reach)
        for where, rows in events.groupby(place).indices.items()
        if where in found_rows
    )


def _of_kinds(table: pd.DataFrame, kinds: set[str]) -> pd.DataFrame:
    return table[table["kind"].isin(kinds)] if "kind" in table else table


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def detection_scores(
    found: pd.DataFrame, events: pd.DataFrame, kinds: set[str], tolerance: float, minutes: float
) -> dict[str, float]:
    """Score two standard tables. Kinds are kept apart if both tables name them."""
    found = _of_kinds(found, kinds)
    events = _of_kinds(events, kinds)
    kind_groups = [{kind} for kind in kinds] if "kind" in found and "kind" in events else [kinds]
    hits = sum(
        _hits(_of_kinds(found, group), _of_kinds(events, group), tolerance) for group in kind_groups
    )
    return {
        "sensitivity": _share(hits, len(events)),
        "precision": _share(hits, len(found)),
        "f1": _share(2 * hits, len(found) + len(events)),
        "false_per_minute": (len(found) - hits) / minutes,
        "hits": hits,
        "misses": len(events) - hits,
        "false_detections": len(found) - hits,
    }
