"""Ways to tell, from a generator and a person's recording, whether it learned from that person.

Each attack is made twice. The second time is its control: in place of the generator stands a
model of the other training patients, which knows their site and has never seen the suspect.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from sklearn.metrics import pairwise_distances_argmin_min

from ioecog.features.descriptors import scale_like
from ioecog.generators.levels.analysis import analyse
from ioecog.generators.levels.gaussians import Gaussians, Moments, Shrinkage, assign_components
from ioecog.generators.models.level_model import LevelModel
from ioecog.privacy import stored
from ioecog.privacy.copy_index import CopyIndex
from ioecog.privacy.names import Attack
from ioecog.privacy.suspects import Suspects
from ioecog.signals.windows import Windows

REFERENCE_COMPONENTS = 4  # of a mixture of other patients
MOST_COMPONENTS = 48  # of a mixture of the samples
ROWS_PER_COMPONENT = 100
POOLED_SHARE = 0.2
FEWEST_WITH_ROWS = 2  # patients of each side, for a stored part to be attacked
# Waveforms are slow to match, so that attack takes few windows.
MOST_INDEXED = 600
MOST_COMPARED = 200
ANALYSED_SAMPLES = 2**23  # at once, since the levels that come with codes are as big as the signals
DISTANCE_FLOOR = 0.1  # keeps the logarithm of a copy's distance finite


class Suspicion(NamedTuple):
    """A score (patients,) that is higher for likelier members."""

    by_generator: np.ndarray
    by_control: np.ndarray


class _View(NamedTuple):
    """A mixture, with the suspects' windows as rows in its space."""

    mixture: Gaussians
    rows: np.ndarray
    reference_components: int = REFERENCE_COMPONENTS


def _fit_mixture(rows: np.ndarray, most_components: int, seed: int) -> Gaussians:
    size = min(most_components, len(rows) // ROWS_PER_COMPONENT)
    # Few rows cannot show how their columns go together.
    diagonal = (rows.shape[1] / sum(rows.shape)) ** 2
    moments = Moments.of(rows, assign_components(rows, size, seed))
    return moments.shrunk(Shrinkage(POOLED_SHARE, diagonal))


def _log_ratios(view: _View, suspects: Suspects, seed: int) -> list[np.ndarray]:
    """Return how far a mixture favours each window over its own outline, and over all suspects.

    Each of the two is followed by its control.
    """
    mixture, rows, components = view
    control_outline = np.zeros(len(rows))

    def reference(known: np.ndarray, asked: np.ndarray) -> np.ndarray:
        return _fit_mixture(rows[known], components, seed).log_density(rows[asked])

    def control(known: np.ndarray, asked: np.ndarray) -> np.ndarray:
        control_mixture = _fit_mixture(rows[known], components, seed)
        control_outline[asked] = control_mixture.outline().log_density(rows[asked])
        return control_mixture.log_density(rows[asked])

    density = mixture.log_density(rows)
    control_density = suspects.held_out(suspects.member_windows, control)
    population_density = suspects.held_out(np.ones(len(rows), bool), reference)
    return [
        density - mixture.outline().log_density(rows),
        control_density - control_outline,
        density - population_density,
        control_density - population_density,
    ]


def _density_attacks(
    views: list[_View], suspects: Suspects, seed: int
) -> tuple[Suspicion, Suspicion]:
    """Ask whose windows a mixture favours: beyond its own outline, and beyond other patients."""
    # Each label has a view. The attacker need not know a window's: whichever favours it counts.
    ratios = logsumexp([_log_ratios(view, suspects, seed) for view in views], axis=0).round(6)
    detail, detail_control, population, population_control = ratios
    return (
        Suspicion(suspects.per_patient(detail), suspects.per_patient(detail_control)),
        Suspicion(
            suspects.per_patient(population, "median"),
            suspects.per_patient(population_control, "median"),
        ),
    )


def _part_attack(part: stored.Part, suspects: Suspects, seed: int) -> Suspicion | None:
    """Ask whose rows a part favours. None is for a side with too few patients who have any."""
    patients, owners = suspects.behind(part.windows)
    if min(owners.is_member.sum(), (~owners.is_member).sum()) < FEWEST_WITH_ROWS:
        return None
    components = min(REFERENCE_COMPONENTS, len(part.density.weights))
    # The columns go closely together, so a shift of one alone would make every outsider unlikely.
    factor = part.density.outline().factors[0]
    whitened = np.linalg.solve(factor, np.nan_to_num(part.rows).T).T
    view = _View(part.density, owners.as_one_site(whitened) @ factor.T, components)
    _, population = _density_attacks([view], owners, seed)

    def of_everyone(scores: np.ndarray) -> np.ndarray:
        """A patient without rows, such as one without spikes, is suspected as the median one is."""
        filled = np.full(len(suspects.names), np.median(scores))
        filled[patients] = scores
        return filled

    return Suspicion(*map(of_everyone, population))


def on_stored(model: LevelModel, suspects: Suspects, seed: int) -> dict[Attack, Suspicion]:
    """Read the densities in the weights, which endless samples would reveal too."""
    codes, parts = stored.read(model, suspects, seed)
    codes = suspects.as_one_site(codes)
    mixtures = model.mixtures().values()
    views = [_View(mixture.gaussians, mixture.normal_scores(codes)) for mixture in mixtures]
    detail, population = _density_attacks(views, suspects, seed)
    suspicions = {Attack.STORED_DETAIL: detail, Attack.STORED_POPULATION: population}
    for attack, part in parts.items():
        suspicion = _part_attack(part, suspects, seed)
        if suspicion:
            suspicions[attack] = suspicion
    return suspicions


def _nearness_attack(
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
        pieces = np.array_split(signals, 1 + signals.size // ANALYSED_SAMPLES)
        codes = np.concatenate([analyse(piece, sfreq).codes for piece in pieces])
    return np.nan_to_num(codes, posinf=0, neginf=0).astype("f8")


def on_samples(samples: Windows, suspects: Suspects, seed: int) -> dict[Attack, Suspicion]:
    """Use nothing but a generator's output."""
    real = suspects.as_one_site(_codes(suspects.signals, suspects.sfreq))
    released = scale_like(real, _codes(samples.signals, samples.sfreq))
    real = scale_like(real, real)
    view = _View(_fit_mixture(released, MOST_COMPONENTS, seed), real)
    detail, population = _density_attacks([view], suspects, seed)

    def closeness(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        _, distances = pairwise_distances_argmin_min(rows, others)
        return -np.log(distances + DISTANCE_FLOOR)

    def likeness(signals: np.ndarray, others: np.ndarray) -> np.ndarray:
        indexed = Windows.of(others, suspects.sfreq).at_most(MOST_INDEXED, seed)
        return CopyIndex(indexed).likeness(signals)

    thinned = suspects.with_at_most(max(1, MOST_COMPARED // len(suspects.names)))
    return {
        Attack.SAMPLED_DETAIL: detail,
        Attack.SAMPLED_POPULATION: population,
        Attack.NEAREST: _nearness_attack(released, real, suspects, closeness),
        Attack.WAVEFORM: _nearness_attack(samples.signals, thinned.signals, thinned, likeness),
    }
