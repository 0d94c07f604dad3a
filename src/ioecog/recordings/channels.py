"""Which contacts lie next to each other, and which channels recordings share."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ioecog.recordings.names import contact, electrodes, name_key
from ioecog.signals.sheets import Sheet

Place = tuple[int, int]  # a contact's row and column on its electrode, from 0
PLACE_COLUMNS = ["grid_row", "grid_column"]


def neighbours(names: list[str], rows: Sequence[int] | None = None) -> list[tuple[int, int]]:
    """Return the positions of consecutively numbered contacts in one row of one electrode."""
    position, pairs = {name: index for index, name in enumerate(names)}, []
    for _, numbers in sorted(electrodes(names).items()):
        at = {number: position[name] for name, number in numbers.items()}
        pairs += [(at[number], at[number + 1]) for number in sorted(at) if number + 1 in at]
    return [(a, b) for a, b in pairs if rows is None or rows[a] == rows[b]]


def electrode_column(rows: pd.DataFrame) -> pd.Series:
    """Return each window's electrode; missing for a channel without a number."""
    found = {
        (recording, name): electrode
        for recording, names in rows.groupby("recording")["channel"].unique().items()
        for electrode, numbers in electrodes(list(names)).items()
        for name in numbers
    }
    keys = zip(rows["recording"], rows["channel"], strict=True)
    return pd.Series([found.get(key) for key in keys], rows.index, object)


def places_of(rows: pd.DataFrame) -> np.ndarray:
    """Return each window's row and column (n, 2). Windows stored without them lie on strips."""
    if PLACE_COLUMNS[0] in rows:
        return rows[PLACE_COLUMNS].fillna(0).to_numpy(int)
    return np.array([(0, (contact(name) or ("", 0))[1]) for name in rows["channel"]]).reshape(-1, 2)


def sheets_of(rows: pd.DataFrame) -> list[Sheet]:
    """Return the windows that each strip or grid recorded at once."""
    together = rows.assign(electrode=electrode_column(rows)).groupby(
        ["recording", "start_seconds", "electrode"]
    )
    places = places_of(rows)
    return [Sheet(own, places[own]) for own in together.indices.values() if len(own) > 1]


# The 10-20 system renamed these.
_NEW_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def montage_name(name: str) -> str:
    """Return a form in which `EEG T3-REF` and `t7` are the same."""
    return "-".join(_NEW_NAMES.get(part, part) for part in name_key(name).split("-"))


def montage_names(names: list[str]) -> list[str]:
    """Return one recording's `montage_name`s, all distinct.

    Where T3 is a contact of a depth electrode T, it has a neighbour T2, or T7 is there as well.
    """
    bare = [name_key(name) for name in names]
    scalp = {"t2", "t3"} - set(bare) or {"cz", "c3", "c4"} & set(bare)
    options = [[montage_name(name) for name in names]] if scalp else []
    options += [bare, list(map(str.casefold, names))]
    return next((own for own in options if len(set(own)) == len(own)), names)


def shared_channels(montages: list[list[str]]) -> list[str]:
    """Return the channels of the commonest montage that nine in ten of these montages have."""
    keys = [tuple(montage_names(names)) for names in montages]
    counts = Counter(name for names in keys for name in set(names))
    commonest = Counter(keys).most_common(1)[0][0]
    return [name for name in dict.fromkeys(commonest) if counts[name] >= 0.9 * len(keys)]
