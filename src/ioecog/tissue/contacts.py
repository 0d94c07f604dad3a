"""From windows to contacts: each contact's measures, and which others lie around it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.features.detectors.choice import detectors_at
from ioecog.features.detectors.scanning import scan
from ioecog.recordings.channels import PLACE_COLUMNS, electrode_column, places_of
from ioecog.recordings.given.sources import of_array
from ioecog.signals.windows import SIGNAL, Windows, chunks

EVENT_COLUMNS = ["window", "kind", "onset", "duration"]
RATES = ["spike_rate", "ripple_rate", "fast_ripple_rate"]
SURROUNDINGS = ["electrode", "neighbours"]


class Contacts(NamedTuple):
    """The contacts of one or more recordings. A bipolar pair counts as one contact."""

    rows: pd.DataFrame  # of each contact's first window, with its electrode and place
    measures: pd.DataFrame  # means over its windows; the rates are of events a minute
    window_features: pd.DataFrame  # a row per window
    of_window: np.ndarray  # (windows,) the position of each window's contact

    def where(self, keep: np.ndarray) -> "Contacts":
        """Return the contacts of a boolean mask."""
        kept_windows = keep[self.of_window]
        new_positions = np.cumsum(keep) - 1
        return Contacts(
            self.rows[keep].reset_index(drop=True),
            self.measures[keep].reset_index(drop=True),
            self.window_features[kept_windows].reset_index(drop=True),
            new_positions[self.of_window[kept_windows]],
        )


def find_events(windows: Windows) -> pd.DataFrame:
    """Return a row per spike or ripple: its window's position, and its seconds within that."""
    tables = [pd.DataFrame(columns=EVENT_COLUMNS)]
    first_window = 0
    for chunk in chunks(windows.signals):
        for detector in detectors_at(windows.sfreq):
            events, _ = scan(detector, of_array(chunk, windows.sfreq))  # each window is a channel
            tables.append(events.assign(window=events["channel"] + first_window)[EVENT_COLUMNS])
        first_window += len(chunk)
    return pd.concat(tables, ignore_index=True).astype({"window": int})


def window_measures(windows: Windows, features: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Add to each window's features its rate of each kind of event that lies below Nyquist."""
    minutes = windows.signals.shape[1] / windows.sfreq / 60
    measures = features.reset_index(drop=True)
    for detector in detectors_at(windows.sfreq):
        positions = events.loc[events["kind"] == detector.kind, "window"]
        measures[f"{detector.kind}_rate"] = np.bincount(positions, minlength=len(windows)) / minutes
    return measures


def contacts_of(windows: Windows, features: pd.DataFrame, events: pd.DataFrame) -> Contacts:
    """Gather windows by contact. `features` has a row per window."""
    of_window = windows.rows.groupby(SIGNAL, sort=False).ngroup().to_numpy()
    rows = windows.rows.drop_duplicates(SIGNAL).reset_index(drop=True)
    rows["electrode"] = electrode_column(rows)
    rows[PLACE_COLUMNS] = places_of(rows)
    measures = window_measures(windows, features, events).groupby(of_window).mean()
    return Contacts(rows, measures, features.reset_index(drop=True), of_window)


class Surroundings:
    """For each contact, the others of its electrode, and those of them that are next to it."""

    def __init__(self, rows: pd.DataFrame, is_trusted: np.ndarray | None = None) -> None:
        """A contact that is not trusted surrounds no other."""
        nobody = np.zeros(0, int)
        self.others = {name: [nobody] * len(rows) for name in SURROUNDINGS}
        places = rows[PLACE_COLUMNS].to_numpy(int)
        for members in rows.groupby(["recording", "electrode"]).indices.values():
            trusted = members if is_trusted is None else members[is_trusted[members]]
            for position in members:
                steps = np.abs(places[trusted] - places[position]).sum(1)
                self.others["electrode"][position] = trusted[trusted != position]
                self.others["neighbours"][position] = trusted[steps == 1]

    def mean(self, name: str, scores: np.ndarray) -> np.ndarray:
        """Return the others' mean score (contacts, classes), or NaN where there are none."""
        means = np.full(scores.shape, np.nan)
        for position, others in enumerate(self.others[name]):
            if len(others):
                means[position] = scores[others].mean(0)
        return means
