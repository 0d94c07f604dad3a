"""Ways to tell, from a generator and a person's recording, whether it learned from that person.

Each attack is made twice. The second time is its control: in place of the generator stands a
model of the other training patients, which knows their site and has never seen the suspect.
"""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from sklearn.metrics import pairwise_distances_argmin_min

from ioecog.features.descriptors import scale_like
from ioecog.generators.levels.analysis import analyse
from ioecog.generators.levels.gaussians import Gaussians, Moments, Shrinkage, assign_components
from ioecog.generators.models.level_model import LevelModel
from ioecog.privacy.copy_index import CopyIndex
from ioecog.privacy.suspects import Suspects
from ioecog.signals.windows import Windows

REFERENCE_COMPONENTS, MOST_COMPONENTS = 4, 48
ROWS_PER_COMPONENT, POOLED_SHARE = 100, 0.2
MOST_INDEXED, MOST_COMPARED = 600, 200  # windows, whose waveforms are slow to match


class Attack(StrEnum):
    STORED_DETAIL = "stored mixture against its outline"
    STORED_POPULATION = "stored mixture against other patients"
    SAMPLED_DETAIL = "samples' density against its outline"
    SAMPLED_POPULATION = "samples' density against other patients"
    NEAREST = "nearest sample"
    WAVEFORM = "matching waveform"


class Suspicion(NamedTuple):
    """A score (patients,) that is higher for likelier members."""

    by_generator: np.ndarray
    by_control: np.ndarray


def _fitted(rows: np.ndarray, most_components: int, seed: int) -> Gaussians:
    size = min(most_components, len(rows) // ROWS_PER_COMPONENT)
    # Few rows cannot show how their columns go together.
    diagonal = (rows.shape[1] / sum(rows.shape)) ** 2
    moments = Moments.of(rows, assign_components(rows, size, seed))
    return moments.shrunk(Shrinkage(POOLED_SHARE, diagonal))


def _density_attacks(
    views: list[tuple[Gaussians, np.ndarray]], suspects: Suspects, seed: int
) -> tuple[Suspicion, Suspicion]:
    """Ask whose windows a mixture favours: beyond its own outline, and beyond other patients.

    A view is a mixture, with the suspects' windows as rows in its space. Each label has one.
    """
    everyone = np.ones(len(suspects.patient), bool)

    def ratios(mixture: Gaussians, rows: np.ndarray) -> list[np.ndarray]:
        def reference(known: np.ndarray, asked: np.ndarray) -> np.ndarray:
            return _fitted(rows[known], REFERENCE_COMPONENTS, seed).log_density(rows[asked])

        control_outline = np.zeros(len(rows))

        def control(known: np.ndarray, asked: np.ndarray) -> np.ndarray:
            fitted = _fitted(rows[known], REFERENCE_COMPONENTS, seed)
            control_outline[asked] = fitted.outline().log_density(rows[asked])
            return fitted.log_density(rows[asked])

        density = mixture.log_density(rows)
        control_density = suspects.held_out(suspects.member_windows, control)
        population = suspects.held_out(everyone, reference)
        return [
            density - mixture.outline().log_density(rows),
            control_density - control_outline,
            density - population,
            control_density - population,
        ]

    # The attacker need not know a window's label: whichever mixture favours it counts.
    combined = logsumexp([ratios(*view) for view in views], axis=0).round(6)
    detail = Suspicion(*(suspects.per_patient(scores) for scores in combined[:2]))
    population = Suspicion(*(suspects.per_patient(scores, "median") for scores in combined[2:]))
    return detail, population


def on_stored(model: LevelModel, suspects: Suspects, seed: int) -> dict[Attack, Suspicion]:
    """Read the mixtures in the weights, which endless samples would reveal too."""
    codes = suspects.as_one_site(np.nan_to_num(model.encode(suspects.signals)))
    views = [(mix.gaussians, mix.normal_scores(codes)) for mix in model.mixtures().values()]
    detail, population = _density_attacks(views, suspects, seed)
    return {Attack.STORED_DETAIL: detail, Attack.STORED_POPULATION: population}


def _against(
    released: np.ndarray,
    rows: np.ndarray,
    suspects: Suspects,
    nearness: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Suspicion:
    """Score the suspects' rows by `nearness(rows, released)`, and so for the control."""
    control = suspects.held_out(
        suspects.member_windows, lambda known, asked: nearness(rows[asked], rows[known])
    )
    return Suspicion(suspects.per_patient(nearness(rows, released)), suspects.per_patient(control))


def _codes(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the columns that all models' codes share. A flat window gets zeros."""
    with np.errstate(all="ignore"):
        # In large pieces, since the levels that come with the codes are as big as the signals.
        pieces = np.array_split(signals, 1 + signals.size // 2**23)
        codes = np.concatenate([analyse(piece, sfreq).codes for piece in pieces])
    return np.nan_to_num(codes, posinf=0, neginf=0).astype("f8")


def on_samples(samples: Windows, suspects: Suspects, seed: int) -> dict[Attack, Suspicion]:
    """Use nothing but a generator's output."""
    real = suspects.as_one_site(_codes(suspects.signals, suspects.sfreq))
    released = scale_like(real, _codes(samples.signals, samples.sfreq))
    real = scale_like(real, real)
    view = _fitted(released, MOST_COMPONENTS, seed), real
    detail, population = _density_attacks([view], suspects, seed)

    def closeness(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        return -np.log(pairwise_distances_argmin_min(rows, others)[1] + 0.1)

    def likeness(signals: np.ndarray, others: np.ndarray) -> np.ndarray:
        indexed = Windows.of(others, suspects.sfreq).at_most(MOST_INDEXED, seed)
        return CopyIndex(indexed).likeness(signals)

    few = suspects.with_at_most(max(1, MOST_COMPARED // len(suspects.names)))
    return {
        Attack.SAMPLED_DETAIL: detail,
        Attack.SAMPLED_POPULATION: population,
        Attack.NEAREST: _against(released, real, suspects, closeness),
        Attack.WAVEFORM: _against(samples.signals, few.signals, few, likeness),
    }
