"""A user's feature function: `function(signals, sfreq, **settings)` gives a row per window."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ioecog.params.plugins import Plugin
from ioecog.system.errors import IoecogError
from ioecog.system.plugins import blaming, checked_numbers, imported

CHUNK_WINDOWS = 256  # bounds the memory


def feature_function(plugin: Plugin) -> Callable[..., Any]:
    function = imported(plugin.path)
    if not callable(function):
        raise IoecogError(f"{plugin.path} must be a function, not a {type(function).__name__}.")
    return function


def _table(returned: Any, windows: int, path: str) -> pd.DataFrame:
    if isinstance(returned, dict):
        with blaming(f"Making a table of what {path} returned"):
            returned = pd.DataFrame(returned)
    numbers = checked_numbers(path, returned)
    if numbers.ndim not in (1, 2) or len(numbers) != windows or not numbers.size:
        raise IoecogError(
            f"{path} returned the shape {numbers.shape} for {windows} windows. It must return a "
            "row for each window, and a column for each feature."
        )
    table = pd.DataFrame(numbers, columns=getattr(returned, "columns", None)).rename(columns=str)
    if table.columns.has_duplicates:
        raise IoecogError(f"{path} gives two features the same name.")
    return table


def plugin_features(plugin: Plugin, signals: np.ndarray, sfreq: float) -> pd.DataFrame:
    """Return a table (n, features) of windows (n, samples) in µV."""
    function = feature_function(plugin)
    tables = []
    for start in range(0, len(signals), CHUNK_WINDOWS):
        chunk = np.array(signals[start : start + CHUNK_WINDOWS])
        with blaming(plugin.path):
            returned = function(chunk, sfreq, **plugin.settings)
        tables.append(_table(returned, len(chunk), plugin.path))
    if len({tuple(table.columns) for table in tables}) > 1:
        raise IoecogError(f"{plugin.path} must return the same features for all windows.")
    return pd.concat(tables, ignore_index=True)
