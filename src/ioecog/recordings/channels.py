"""What a channel's name tells: whether it is brain signal, and which contact lies next to it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ioecog.signals.sheets import Sheet

Place = tuple[int, int]  # a contact's row and column on its electrode, from 0
PLACE_COLUMNS = ["grid_row", "grid_column"]

_AUXILIARY = re.compile(
    r"(e[ck]g|emg|eog|[hv]eog|trig(ger)?|sti|stim|status|mkr|mark(er)?|events?|dc|photic"
    r"|spo2|sao2|osat|pulse?|pleth|beat|etco2|resp|thor|abdo?|annotations?|vns"
    r"|time(stamps?)?|seconds|samples?|index)"
    r"([lr]?[\W_\d].*|[lr])?",
    re.IGNORECASE,
)


def is_auxiliary(name: str) -> bool:
    """Tell ECG, trigger, DC and such channels by name, after a vendor's prefix."""
    bare = re.sub(r"^(eeg|pol)[\s_-]+|^\$", "", name.strip(), flags=re.IGNORECASE)
    return bool(_AUXILIARY.fullmatch(bare)) or not bare.strip("-. ")


def contact(name: str) -> tuple[str, int] | None:
    """Return the electrode and number of a name such as `Gr07`, `POL LA3-Ref` or `01-02`."""
    match = re.match(r"(.*?)(\d+)(?:-.*|\W*)$", name.strip())
    return (match[1].strip().casefold(), int(match[2])) if match else None


def neighbours(names: list[str], rows: Sequence[int] | None = None) -> list[tuple[int, int]]:
    """Return the positions of consecutively numbered contacts in one row of one electrode."""
    position = {key: index for index, name in enumerate(names) if (key := contact(name))}
    pairs = [
        (index, position[electrode, number + 1])
        for (electrode, number), index in sorted(position.items())
        if (electrode, number + 1) in position
    ]
    return [(a, b) for a, b in pairs if rows is None or rows[a] == rows[b]]


def places_of(rows: pd.DataFrame) -> np.ndarray:
    """Return each window's row and column (n, 2). Windows stored without them lie on strips."""
    if PLACE_COLUMNS[0] in rows:
        return rows[PLACE_COLUMNS].fillna(0).to_numpy(int)
    return np.array([(0, (contact(name) or ("", 0))[1]) for name in rows["channel"]]).reshape(-1, 2)


def sheets_of(rows: pd.DataFrame) -> list[Sheet]:
    """Return the windows that each strip or grid recorded at once."""
    electrodes = [(contact(name) or (None,))[0] for name in rows["channel"]]
    together = rows.assign(electrode=electrodes).groupby(
        ["recording", "start_seconds", "electrode"]
    )
    places = places_of(rows)
    return [Sheet(own, places[own]) for own in together.indices.values() if len(own) > 1]


# The 10-20 system renamed these.
_NEW_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def montage_name(name: str, renamed: bool = True) -> str:
    """Return a form in which `EEG T3-REF` and `t7` are the same."""
    bare = re.sub(r"^(eeg|pol)[\s_-]+|-(ref|le|avg)$", "", name.strip().casefold())
    return "-".join(_NEW_NAMES.get(part, part) for part in bare.split("-")) if renamed else bare


def montage_names(names: list[str]) -> list[str]:
    """Return one recording's `montage_name`s, all distinct.

    Where T3 is a contact of a depth electrode T, it has a neighbour T2, or T7 is there as well.
    """
    bare = [montage_name(name, renamed=False) for name in names]
    scalp = {"t2", "t3"} - set(bare) or {"cz", "c3", "c4"} & set(bare)
    options = [[montage_name(name) for name in names]] if scalp else []
    return next(
        (own for own in (*options, bare) if len(set(own)) == len(own)),
        list(map(str.casefold, names)),
    )


def shared_channels(montages: list[list[str]]) -> list[str]:
    """Return the channels of the commonest montage that nine in ten of these montages have."""
    keys = [tuple(montage_names(names)) for names in montages]
    counts = Counter(name for names in keys for name in set(names))
    commonest = Counter(keys).most_common(1)[0][0]
    return [name for name in dict.fromkeys(commonest) if counts[name] >= 0.9 * len(keys)]
