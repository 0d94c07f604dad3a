"""Learn how labels lie on grids: whether they are places or states, and how large each area is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ioecog.generators.facts import Area
from ioecog.signals.labels import NO_CLASS, Label, class_numbers
from ioecog.signals.sheets import Sheet, offsets
from ioecog.signals.windows import Windows

# Of all sheets. It is low, since most of a patient's electrodes may lie far from the focus.
LEAST_MIXED_SHARE = 0.02
FEWEST_CONTACTS = 4  # with a label, for a sheet to tell of sizes
FEWEST_PATIENTS = 3  # behind a stored size
SHARE_STEP = 0.05  # shares are stored no finer
LEAST_COHESION = 0.2  # of a label that forms one patch


def _labelled_part(sheet: Sheet, classes: np.ndarray) -> Sheet:
    has_label = classes[sheet.windows] != NO_CLASS
    return Sheet(sheet.windows[has_label], sheet.places[has_label])


def cohesion(sheets: Sequence[Sheet], has_label: np.ndarray) -> float:
    """Tell how much a label's contacts adjoin each other: 0 is as by chance, and 1 is the most.

    `has_label` is True for each window with that label.
    """
    neighbours = 0
    alike = 0
    alike_by_chance = 0.0
    for sheet in sheets:
        inside = has_label[sheet.windows]
        adjoins = offsets(sheet.places).sum(2)[inside] == 1  # (contacts inside, all contacts)
        neighbours += adjoins.sum()
        alike += adjoins[:, inside].sum()
        alike_by_chance += adjoins.sum() * (inside.sum() - 1) / (len(inside) - 1)
    if not neighbours:
        return 0.0
    return float((alike - alike_by_chance) / (neighbours - alike_by_chance))


def _coarse(share: float) -> float:
    return round(round(share / SHARE_STEP) * SHARE_STEP, 2)


def _areas(
    sheets: Sequence[Sheet], classes: np.ndarray, patients: np.ndarray | None, label_count: int
) -> tuple[Area, ...]:
    """Return each label's area on these sheets, or nothing if that would describe one patient."""
    counts = [np.bincount(classes[sheet.windows], minlength=label_count) for sheet in sheets]
    shares = pd.DataFrame([count / count.sum() for count in counts])
    if patients is not None:
        shares = shares.groupby(patients[[sheet.windows[0] for sheet in sheets]]).mean()
    if len(shares) < FEWEST_PATIENTS:
        return ()
    return tuple(
        Area(
            share=_coarse(shares[index].mean()),
            share_sd=_coarse(shares[index].std(ddof=0)),
            is_scattered=cohesion(sheets, classes == index) < LEAST_COHESION,
        )
        for index in range(label_count)
    )


def label_facts(
    labels: Sequence[Label], windows: Windows, sheets: Sequence[Sheet]
) -> dict[str, Any]:
    """Return the facts `labels_are_places` and `label_areas`, as far as the sheets tell them."""
    if len(labels) < 2:
        return {}
    classes = class_numbers(labels, windows.rows["label"])
    labelled = [_labelled_part(sheet, classes) for sheet in sheets]
    labelled = [sheet for sheet in labelled if len(sheet.windows) > 1]
    if not labelled:
        return {}
    mixed = [sheet for sheet in labelled if np.ptp(classes[sheet.windows])]
    if len(mixed) < LEAST_MIXED_SHARE * len(labelled):
        return {"labels_are_places": False}
    large = [sheet for sheet in mixed if len(sheet.windows) >= FEWEST_CONTACTS]
    areas = _areas(large, classes, windows.groups, len(labels))
    return {"labels_are_places": True, "label_areas": areas}
