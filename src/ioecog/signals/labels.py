"""Labels as callers give them, and as a generator knows them."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ioecog.system.errors import IoecogError

Label = str | int | bool | float
MOST_LABELS = 20
FEWEST_PER_LABEL = 5  # windows; a summary of fewer would describe each of them


def _plain(value: Any) -> Label | None:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if not isinstance(value, str | Real) and not (np.ndim(value) == 0 and pd.isna(value)):
        raise IoecogError(f"A label must be text or a number, not {value!r}.")
    if pd.isna(value) or value == "":
        return None
    return int(value) if isinstance(value, float) and value.is_integer() else value


def check_labels(labels: Any, windows: int) -> np.ndarray:
    """Return a label per window, as objects. None, NaN and empty text mean that it has none."""
    given = np.asarray(labels, object)
    if given.shape != (windows,):
        raise IoecogError(
            f"labels must give one label, or None, for each of the {windows} windows."
        )
    return np.array([_plain(value) for value in given], object)


def known_labels(rows: pd.DataFrame, fewest: int = FEWEST_PER_LABEL) -> list[Label]:
    """Return the labels that a generator learns from these rows, in order."""
    counts = rows["label"].value_counts() if "label" in rows else pd.Series()
    if len(counts) > MOST_LABELS:
        raise IoecogError(
            f"There are {len(counts)} labels, and a generator takes up to {MOST_LABELS}."
        )
    for label, count in counts[counts < fewest].items():
        raise IoecogError(
            f"The label {label!r} has {count} windows, and it takes {fewest}. Give "
            "them the label None to train on them all the same."
        )
    labels = [label for label in map(_plain, counts.index) if label is not None]
    if len(set(map(str, labels))) < len(labels):
        raise IoecogError("Some labels are given both as a number and as text. Use one form.")
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


def learnable(rows: pd.DataFrame, whole_cohort: bool = True) -> tuple[pd.Series, str | None]:
    """Return the labels that a generator of these rows should learn, and why any are dropped."""
    labels = rows["label"]
    kept = labels.where((labels.map(labels.value_counts()) >= FEWEST_PER_LABEL).fillna(False))
    known = labels.notna()
    if known.any() and "subject" in rows and (labels == rows["subject"])[known].fillna(False).all():
        reason = "they are the patients' names"
    elif kept.nunique() > MOST_LABELS:
        reason = f"there are over {MOST_LABELS}"
    elif 0 < kept.notna().mean() < 0.5 and not (whole_cohort and kept.nunique() > 1):
        reason = "most windows have none, and it would imitate only the others"
    else:
        return kept, None
    return kept.where(pd.Series(False, kept.index)), f"The generator learns no labels: {reason}."


def classes_among(known: Sequence[Label], labels: Any) -> np.ndarray:
    """Number labels by their place among the known ones; others get -1. "1" counts as 1."""
    places = {str(label): place for place, label in enumerate(known)}
    return np.array(
        [-1 if (own := _plain(label)) is None else places.get(str(own), -1) for label in labels],
        int,
    )
