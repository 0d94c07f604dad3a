"""Which contacts lie next to each other, and which channels recordings share."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ioecog.recordings.names import contact, electrodes, name_key
from ioecog.signals.sheets import Sheet

Place = tuple[int, int]  # a contact's row and column on its electrode, from 0
PLACE_COLUMNS = ["grid_row", "grid_column"]
SHARED_BY = 0.9  # the share of montages that must have a channel
# The 10-20 system renamed these.
_NEW_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def neighbours(names: list[str], rows: Sequence[int] | None = None) -> list[tuple[int, int]]:
    """Return the positions of consecutively numbered contacts in one row of one electrode."""
    position = {name: index for index, name in enumerate(names)}
    pairs = []
    for _, numbers in sorted(electrodes(names).items()):
        by_number = {number: position[name] for name, number in numbers.items()}
        for number in sorted(by_number):
            if number + 1 in by_number:
                pairs.append((by_number[number], by_number[number + 1]))
    if rows is None:
        return pairs
    return [(first, second) for first, second in pairs if rows[first] == rows[second]]


def electrode_column(rows: pd.DataFrame) -> pd.Series:
    """Return each window's electrode; missing for a channel without a number."""
    electrode_of = {
        (recording, name): electrode
        for recording, names in rows.groupby("recording")["channel"].unique().items()
        for electrode, numbers in electrodes(list(names)).items()
        for name in numbers
    }
    channels = zip(rows["recording"], rows["channel"], strict=True)
    column = [electrode_of.get(channel) for channel in channels]
    return pd.Series(column, index=rows.index, dtype=object)


def _place_on_strip(name: str) -> Place:
    numbered = contact(name)
    return 0, numbered.number if numbered else 0


def places_of(rows: pd.DataFrame) -> np.ndarray:
    """Return each window's row and column (n, 2). Windows stored without them lie on strips."""
    if "grid_row" in rows:
        return rows[PLACE_COLUMNS].fillna(0).to_numpy(int)
    return np.array([_place_on_strip(name) for name in rows["channel"]]).reshape(-1, 2)


def sheets_of(rows: pd.DataFrame) -> list[Sheet]:
    """Return the windows that each strip or grid recorded at once."""
    with_electrodes = rows.assign(electrode=electrode_column(rows))
    simultaneous = with_electrodes.groupby(["recording", "start_seconds", "electrode"]).indices
    places = places_of(rows)
    return [
        Sheet(windows, places[windows]) for windows in simultaneous.values() if len(windows) > 1
    ]


def montage_name(name: str) -> str:
    """Return a form in which `EEG T3-REF` and `t7` are the same."""
    return "-".join(_NEW_NAMES.get(part, part) for part in name_key(name).split("-"))


def montage_names(names: list[str]) -> list[str]:
    """Return one recording's `montage_name`s, all distinct.

    T3 is not renamed where it is a contact of a depth electrode T. Then it has a neighbour T2, or
    T7 is there as well.
    """
    keys = [name_key(name) for name in names]
    spellings = [keys, [name.casefold() for name in names]]
    has_depth_electrode = "t2" in keys and "t3" in keys
    has_scalp_electrodes = any(key in keys for key in ("cz", "c3", "c4"))
    if has_scalp_electrodes or not has_depth_electrode:
        spellings.insert(0, [montage_name(name) for name in names])
    for spelling in spellings:
        if len(set(spelling)) == len(spelling):
            return spelling
    return names


def shared_channels(montages: list[list[str]]) -> list[str]:
    """Return the channels of the commonest montage that nine in ten of these montages have."""
    renamed = [tuple(montage_names(names)) for names in montages]
    counts = Counter(name for names in renamed for name in set(names))
    commonest, _ = Counter(renamed).most_common(1)[0]
    return [name for name in dict.fromkeys(commonest) if counts[name] >= SHARED_BY * len(renamed)]
