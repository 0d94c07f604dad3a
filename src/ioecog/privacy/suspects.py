"""The patients whom an audit asks about: training patients, and outsiders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ioecog.signals.windows import Windows, at_most

MOST_PATIENTS = 500  # of each side
MOST_WINDOWS = 3000  # of all patients together, unless that leaves each too few
FEWEST_PER_PATIENT = 16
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
        member_rows = _rows_by_patient(members, seed)
        outsider_rows = _rows_by_patient(outsiders, seed)
        names = np.array([*member_rows, *outsider_rows])
        per_patient = max(FEWEST_PER_PATIENT, MOST_WINDOWS // len(names))
        signals = [
            windows.signals[rows[at_most(per_patient, len(rows), seed)]]
            for windows, rows_by_patient in ((members, member_rows), (outsiders, outsider_rows))
            for rows in rows_by_patient.values()
        ]
        return cls(
            signals=np.concatenate(signals),
            sfreq=members.sfreq,
            patient=np.repeat(np.arange(len(names)), list(map(len, signals))),
            names=names,
            is_member=np.arange(len(names)) < len(member_rows),
        )

    def with_at_most(self, each: int) -> "Suspects":
        """Keep so many windows of each patient."""
        kept = pd.Series(self.patient).groupby(self.patient).cumcount().to_numpy() < each
        return Suspects(
            self.signals[kept], self.sfreq, self.patient[kept], self.names, self.is_member
        )

    def behind(self, windows: np.ndarray) -> tuple[np.ndarray, "Suspects"]:
        """Return the patients of these windows, which may repeat, and them alone as suspects.

        Those have a window without samples for each of `windows`.
        """
        patients, patient = np.unique(self.patient[windows], return_inverse=True)
        empty = np.empty((len(windows), 0))
        names = self.names[patients]
        return patients, Suspects(empty, self.sfreq, patient, names, self.is_member[patients])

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
        if len(means) < FOLDS:
            return rows
        members = means[self.is_member]
        outsiders = means[~self.is_member]
        gap = members.mean(0) - outsiders.mean(0)
        squares = len(members) * members.var(0) + len(outsiders) * outsiders.var(0)
        pooled_variance = squares / (len(means) - 2)
        error = np.sqrt(pooled_variance * (1 / len(members) + 1 / len(outsiders)))
        shift = np.where(np.abs(gap) > SITE_ERRORS * error, gap, 0)
        return np.where(self.member_windows[:, None], rows, rows + shift)


def _rows_by_patient(windows: Windows, seed: int) -> dict[str, np.ndarray]:
    groups = np.arange(len(windows)).astype(str) if windows.groups is None else windows.groups
    names = np.unique(groups)
    chosen = names[at_most(MOST_PATIENTS, len(names), seed)]
    return {str(name): np.flatnonzero(groups == name) for name in chosen}
