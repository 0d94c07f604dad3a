"""Lay out a synthetic patient's labels: as areas of one grid, or as one recording per state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ioecog.generators.facts import Area, Facts
from ioecog.signals.labels import Label
from ioecog.signals.sheets import lattice, offsets
from ioecog.signals.windows import HEALTHY, INJURED, NOISY
from ioecog.system.errors import IoecogError

USUAL_SHARE_SD = 0.1  # between patients, where none was learned
LEAST_SHARE_SD = 0.025  # a stored 0 stands for anything below this
PRIVATE_BACKGROUND_WEIGHT = 2  # against 1 for each other label, so a lone focus takes a third
RAGGEDNESS = 0.3  # of a focus's border, in contact spacings
FREE = -1  # the class of a contact that has none yet


class Layout(NamedTuple):
    """How a generator's labels are laid out. Without `areas`, they are states."""

    labels: list[Label]
    areas: tuple[Area, ...] = ()  # of each label
    is_learned: bool = False  # whether the sizes of the areas are

    @property
    def background(self) -> int:
        """The index of the label that takes the contacts which the others leave."""
        return _background(self.labels, [area.share for area in self.areas])

    @property
    def foci(self) -> list[int]:
        """The indices of the labels that form a patch. Injured contacts always do."""
        return [
            index
            for index, area in enumerate(self.areas)
            if index != self.background and (self.labels[index] == INJURED or not area.is_scattered)
        ]


def _background(labels: Sequence[Label], shares: Sequence[float]) -> int:
    """Healthy contacts, or else the commonest that are not injured."""
    if HEALTHY in labels:
        return labels.index(HEALTHY)
    candidates = [index for index, label in enumerate(labels) if label != INJURED]
    return max(candidates, key=lambda index: shares[index])


def _usual_areas(labels: Sequence[Label], facts: Facts) -> tuple[Area, ...]:
    """Stand in for areas that were not learned, by the labels' shares of the training windows."""
    weights = list(facts.label_windows)
    if facts.epsilon:  # its true shares are private
        weights[_background(labels, weights)] = PRIVATE_BACKGROUND_WEIGHT
    return tuple(
        Area(share=weight / sum(weights), share_sd=USUAL_SHARE_SD, is_scattered=label == NOISY)
        for label, weight in zip(labels, weights, strict=True)
    )


def layout_of(labels: list[Label], facts: Facts) -> Layout:
    """Return the layout that a generator has learned, or else the one that its labels suggest."""
    # Kinds of tissue are places even if each training electrode lay on only one kind.
    are_tissues = set(labels) <= {HEALTHY, INJURED, NOISY}
    if len(labels) < 2 or not (facts.labels_are_places or are_tissues):
        return Layout(labels)
    if facts.label_areas:
        return Layout(labels, facts.label_areas, is_learned=True)
    return Layout(labels, _usual_areas(labels, facts))


def require_room(layout: Layout, contacts: int) -> None:
    fewest = max(2, len(layout.foci) + 1)
    if contacts < fewest:
        raise IoecogError(f"The grid needs at least {fewest} contacts, and has {contacts}.")


def _drawn_count(area: Area, contacts: int, rng: np.random.Generator) -> int:
    return round(contacts * rng.normal(area.share, max(area.share_sd, LEAST_SHARE_SD)))


def grow_patch(
    places: np.ndarray, is_free: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Return True for a roundish patch of free contacts, each of which shares a side with another.

    `places` (contacts, 2) are rows and columns. A patch that is hemmed in stays below `size`.
    """
    centre = places[rng.choice(np.flatnonzero(is_free))] + rng.uniform(-0.5, 0.5, 2)
    distances = np.linalg.norm(places - centre, axis=1) + rng.normal(0, RAGGEDNESS, len(places))
    adjoins = offsets(places).sum(2) == 1
    in_patch = np.zeros(len(places), bool)
    candidates = is_free
    while in_patch.sum() < size and candidates.any():
        in_patch[np.where(candidates, distances, np.inf).argmin()] = True
        candidates = adjoins[in_patch].any(0) & is_free & ~in_patch
    return in_patch


def draw_classes(layout: Layout, grid: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return each contact's index among the labels, row by row, where labels are places.

    Each focus gets at least one contact, and so does the background.
    """
    places = lattice(*grid)
    classes = np.full(len(places), FREE)
    for turn, index in enumerate(layout.foci):
        is_free = classes == FREE
        labels_to_come = len(layout.foci) - turn  # the later foci, and the background
        size = _drawn_count(layout.areas[index], len(places), rng)
        size = np.clip(size, 1, is_free.sum() - labels_to_come)
        classes[grow_patch(places, is_free, size, rng)] = index
    # Scattered labels come second, so that they cut no focus in two.
    for index, area in enumerate(layout.areas):
        if index != layout.background and index not in layout.foci:
            free = np.flatnonzero(classes == FREE)
            count = np.clip(_drawn_count(area, len(places), rng), 0, len(free) - 1)
            classes[rng.choice(free, count, replace=False)] = index
    classes[classes == FREE] = layout.background
    return classes
