"""Which depth contact each scalp channel is translated into: section 2.2 of the paper."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ioecog.features.descriptors import welch
from ioecog.recordings.channels import montage_name
from ioecog.signals.windows import Windows
from ioecog.studies.translation.measures import hellinger
from ioecog.studies.translation.params import Matching
from ioecog.studies.translation.template import scalp_places
from ioecog.system.errors import IoecogError

FEWEST_CONTACTS = 3  # in an interval, for a slope
LEAST_SUPPORT = 0.5  # an interval needs contacts in this share of the recordings

Interval = tuple[float, float]
ANY_DISTANCE = (0.0, np.inf)


def _sides(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield each recording's scalp and depth channels, with places and their windows' `rows`."""
    for _, own in rows.assign(rows=rows.index).groupby("recording", sort=False):
        channels = own.groupby(["side", "channel"], sort=False).agg(
            {"x": "first", "y": "first", "z": "first", "rows": list}
        )
        yield channels.query("side == 'scalp'"), channels.query("side == 'depth'")


def _millimetres(scalp: pd.DataFrame, depth: pd.DataFrame) -> np.ndarray:
    return cdist(scalp[["x", "y", "z"]], depth[["x", "y", "z"]])


def rising_shares(data: Windows, settings: Matching) -> pd.DataFrame:
    """Return, per interval, the share of windows whose spectra differ more with distance."""
    if (wanted := scalp_places().get(montage_name(settings.reference))) is None:
        raise IoecogError(
            f"matching.reference is {settings.reference!r}, which is no electrode of the 10-05 "
            "system."
        )
    slopes = []
    for scalp, depth in _sides(data.rows):
        reference = scalp.iloc[[cdist([wanted], scalp[["x", "y", "z"]]).argmin()]]
        own = welch(data.signals[reference["rows"].iloc[0]], data.sfreq)[1]
        apart = _millimetres(reference, depth)[0]
        unlike = np.array(
            [hellinger(own, welch(data.signals[rows], data.sfreq)[1]) for rows in depth["rows"]]
        )
        for number in np.unique(apart // settings.interval_mm):
            inside = apart // settings.interval_mm == number
            if inside.sum() >= FEWEST_CONTACTS:
                rising = (apart[inside] - apart[inside].mean()) @ unlike[inside] > 0
                slopes.append((number * settings.interval_mm, rising.mean()))
    table = pd.DataFrame(slopes, columns=["from_mm", "rising"]).groupby("from_mm")["rising"]
    return table.agg(rising="mean", recordings="size").reset_index()


def choose_interval(shares: pd.DataFrame, settings: Matching) -> Interval:
    if shares.empty:
        raise IoecogError(
            "No distance interval holds three contacts. Raise matching.interval_mm, or set "
            "matching.method=nearest."
        )
    supported = shares[shares["recordings"] >= LEAST_SUPPORT * shares["recordings"].max()]
    # A far interval reaches a high share by chance, though the scalp barely sees its contacts.
    good = supported["rising"] >= supported["rising"].max() - settings.tolerance
    start = float(supported["from_mm"][good].min())
    return start, start + settings.interval_mm


def match(rows: pd.DataFrame, interval: Interval) -> np.ndarray:
    """Return the positions (n, 2) of simultaneous scalp and depth windows.

    The pairs nearest to the interval's start come first, and no channel is taken twice.
    """
    pairs = [np.empty((0, 2), int)]
    for scalp, depth in _sides(rows):
        apart = _millimetres(scalp, depth)
        apart[(apart < interval[0]) | (apart >= interval[1])] = np.inf
        while np.isfinite(apart).any():
            above, below = np.unravel_index(apart.argmin(), apart.shape)
            pairs.append(np.column_stack([scalp["rows"].iloc[above], depth["rows"].iloc[below]]))
            apart[above], apart[:, below] = np.inf, np.inf
    return np.concatenate(pairs)
