"""The patients whom an audit asks about: training patients, and outsiders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ioecog.signals.windows import Windows, at_most

MOST_PATIENTS = 500  # of each side
MOST_WINDOWS, FEWEST_PER_PATIENT = 3000, 16  # the first is shared out, down to the second
FOLDS = 4
SITE_ERRORS = 3.0  # standard errors between the sides' means, beyond which they differ by site


@dataclass(frozen=True)
class Suspects:
    signals: np.ndarray  # (windows, samples) in µV
    sfreq: float
    patient: np.ndarray  # (windows,), numbered from 0
    names: np.ndarray  # (patients,)
    is_member: np.ndarray  # (patients,): whether the generator learned from them

    @classmethod
    def of(cls, members: Windows, outsiders: Windows, seed: int) -> "Suspects":
        """Take a like number of windows of each patient. Without patients, each window is one."""
        sides = [_rows_by_patient(side, seed) for side in (members, outsiders)]
        each = max(FEWEST_PER_PATIENT, MOST_WINDOWS // sum(map(len, sides)))
        taken = [
            windows.signals[rows[at_most(each, len(rows), seed)]]
            for windows, side in zip((members, outsiders), sides, strict=True)
            for rows in side.values()
        ]
        return cls(
            signals=np.concatenate(taken),
            sfreq=members.sfreq,
            patient=np.repeat(np.arange(len(taken)), [len(part) for part in taken]),
            names=np.array([*sides[0], *sides[1]]),
            is_member=np.repeat([True, False], [len(side) for side in sides]),
        )

    def with_at_most(self, each: int) -> "Suspects":
        """Keep so many windows of each patient."""
        kept = pd.Series(self.patient).groupby(self.patient).cumcount().to_numpy() < each
        return Suspects(
            self.signals[kept], self.sfreq, self.patient[kept], self.names, self.is_member
        )

    @property
    def member_windows(self) -> np.ndarray:
        return self.is_member[self.patient]

    def per_patient(self, values: np.ndarray, how: str = "mean") -> np.ndarray:
        return pd.DataFrame(values).groupby(self.patient).agg(how).to_numpy().squeeze()

    def held_out(
        self, known: np.ndarray, score: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Score every window by what was learned from known windows of other patients.

        `score` gets two masks over the windows: those to learn from, and those to score.
        """
        folds = self.patient % FOLDS
        scores = np.zeros(len(folds))
        for fold in np.unique(folds):
            others = known & (folds != fold)
            if others.any():
                scores[folds == fold] = score(others, folds == fold)
        return scores

    def as_one_site(self, rows: np.ndarray) -> np.ndarray:
        """Shift the outsiders' rows (windows, columns) where they plainly differ from members'.

        Otherwise any model of the members' site would rank them all first, and hide a leak.
        """
        means = self.per_patient(rows)
        sides = means[self.is_member], means[~self.is_member]
        if len(means) < FOLDS:
            return rows
        gap = sides[0].mean(0) - sides[1].mean(0)
        variance = sum(len(side) * side.var(0) for side in sides) / (len(means) - 2)
        error = np.sqrt(variance * sum(1 / len(side) for side in sides))
        shift = np.where(np.abs(gap) > SITE_ERRORS * error, gap, 0)
        return np.where(self.member_windows[:, None], rows, rows + shift)


def _rows_by_patient(windows: Windows, seed: int) -> dict[str, np.ndarray]:
    groups = np.arange(len(windows)).astype(str) if windows.groups is None else windows.groups
    names = np.unique(groups)
    chosen = names[at_most(MOST_PATIENTS, len(names), seed)]
    return {str(name): np.flatnonzero(groups == name) for name in chosen}
