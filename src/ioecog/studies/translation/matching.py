"""Which depth contact each scalp channel is translated into: section 2.2 of the paper.

Channels are paired within an interval of distances, which the paper chooses by a score. A far
interval can score well by chance, so here the nearest one wins among those within
`matching.tolerance` of the best score.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ioecog.recordings.channels import montage_name
from ioecog.signals.windows import Windows
from ioecog.studies.translation.measures import hellinger, power_spectra
from ioecog.studies.translation.params import Matching
from ioecog.studies.translation.template import XYZ, scalp_positions
from ioecog.system.errors import IoecogError

FEWEST_CONTACTS = 3  # in an interval, for a slope
LEAST_SUPPORT = 0.5  # an interval needs contacts in this share of the recordings


class Interval(NamedTuple):
    """A range of distances between a scalp electrode and a depth contact."""

    from_mm: float
    to_mm: float


ANY_DISTANCE = Interval(0.0, np.inf)


def _sides(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield each recording's scalp and depth channels, with positions and lists of `windows`."""
    for _, recording in rows.assign(windows=rows.index).groupby("recording", sort=False):
        by_channel = recording.groupby(["side", "channel"], sort=False)
        channels = by_channel.agg({"x": "first", "y": "first", "z": "first", "windows": list})
        yield channels.query("side == 'scalp'"), channels.query("side == 'depth'")


def _spectral_distances(windows: Windows, electrode: pd.Series, depth: pd.DataFrame) -> np.ndarray:
    """Return the Hellinger distances (contacts, windows) from a scalp electrode's spectra."""
    scalp_power = power_spectra(windows.signals[electrode["windows"]], windows.sfreq)
    distances = []
    for rows in depth["windows"]:
        depth_power = power_spectra(windows.signals[rows], windows.sfreq)
        distances.append(hellinger(scalp_power, depth_power))
    return np.array(distances)


def rising_shares(windows: Windows, settings: Matching) -> pd.DataFrame:
    """Return, per interval, the share of windows whose spectra differ more with distance."""
    reference = scalp_positions().get(montage_name(settings.reference))
    if reference is None:
        raise IoecogError(
            f"matching.reference is {settings.reference!r}, which is no electrode of the 10-05 "
            "system."
        )
    shares = []
    for scalp, depth in _sides(windows.rows):
        nearest = cdist([reference], scalp[XYZ]).argmin()
        millimetres = cdist(scalp[XYZ], depth[XYZ])[nearest]
        spectral_distances = _spectral_distances(windows, scalp.iloc[nearest], depth)
        interval_numbers = millimetres // settings.interval_mm
        for number in np.unique(interval_numbers):
            inside = interval_numbers == number
            if inside.sum() >= FEWEST_CONTACTS:
                centred = millimetres[inside] - millimetres[inside].mean()
                rising = centred @ spectral_distances[inside] > 0  # the sign of each window's slope
                shares.append((number * settings.interval_mm, rising.mean()))
    by_interval = pd.DataFrame(shares, columns=["from_mm", "rising"]).groupby("from_mm")
    return by_interval["rising"].agg(rising="mean", recordings="size").reset_index()


def choose_interval(shares: pd.DataFrame, settings: Matching) -> Interval:
    """Return the nearest interval whose rising share is about as high as any."""
    if shares.empty:
        raise IoecogError(
            "No distance interval holds three contacts. Raise matching.interval_mm, or set "
            "matching.method=nearest."
        )
    supported = shares[shares["recordings"] >= LEAST_SUPPORT * shares["recordings"].max()]
    # A far interval reaches a high share by chance, though the scalp barely sees its contacts.
    near_the_best = supported["rising"] >= supported["rising"].max() - settings.tolerance
    from_mm = float(supported.loc[near_the_best, "from_mm"].min())
    return Interval(from_mm, from_mm + settings.interval_mm)


def find_interval(train: Windows, settings: Matching) -> Interval:
    if settings.method == "nearest":
        return ANY_DISTANCE
    return choose_interval(rising_shares(train, settings), settings)


def match(rows: pd.DataFrame, interval: Interval) -> np.ndarray:
    """Return pairs (n, 2): the row of a scalp window, and that of a simultaneous depth window.

    The pairs nearest to the interval's start come first, and no channel is taken twice.
    """
    pairs = [np.empty((0, 2), int)]
    for scalp, depth in _sides(rows):
        millimetres = cdist(scalp[XYZ], depth[XYZ])
        outside = (millimetres < interval.from_mm) | (millimetres >= interval.to_mm)
        millimetres[outside] = np.inf
        while np.isfinite(millimetres).any():
            electrode, contact = np.unravel_index(millimetres.argmin(), millimetres.shape)
            scalp_rows = scalp["windows"].iloc[electrode]
            depth_rows = depth["windows"].iloc[contact]
            pairs.append(np.column_stack([scalp_rows, depth_rows]))
            millimetres[electrode, :] = np.inf
            millimetres[:, contact] = np.inf
    return np.concatenate(pairs)
