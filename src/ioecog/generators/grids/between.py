"""Sample contacts that lie among recorded ones: their codes are drawn given their neighbours'."""

import numpy as np
import torch

from ioecog.generators.grids.filling import NEAREST, SHRINKAGE
from ioecog.generators.levels.codes import CodeMixture
from ioecog.generators.levels.variation import Variation
from ioecog.generators.models.pulse_gan import PulseGanModel
from ioecog.generators.noise import independent_noise
from ioecog.generators.sampling import require_finite
from ioecog.signals.sheets import distances_between, lattice

MOST_DEVIATIONS = 3  # of a neighbour from the mixture's mean, in any direction


def _code_among(
    neighbours: np.ndarray,
    places: np.ndarray,
    mixture: CodeMixture,
    variation: Variation,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw the code (1, size) at the first of the places, given the codes at the others."""
    axes = variation.axes.cpu().double().numpy()
    mean = mixture.gaussians.outline().means
    known = (mixture.normal_scores(neighbours) - mean) @ axes
    known = known.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)

    # Each direction is kriged on its own.
    correlations = variation.correlations(distances_between(places))
    among_neighbours = correlations[:, 1:, 1:] + SHRINKAGE * np.eye(len(neighbours))
    with_contact = correlations[:, 0, 1:]
    weights = np.linalg.solve(among_neighbours, with_contact[..., None])[..., 0]
    unexplained = 1 - (weights * with_contact).sum(1).clip(0, 1)
    drawn = (weights * known.T).sum(1) + np.sqrt(unexplained) * rng.standard_normal(len(axes))
    return mixture.at_scores(mean + np.linalg.solve(axes.T, drawn))


def sample_between(
    model: PulseGanModel, grid: np.ndarray, is_bad: np.ndarray, classes: np.ndarray, seed: int
) -> np.ndarray:
    """Return a signal for each True of `is_bad`, in a grid (rows, columns, samples) in µV."""
    rng = np.random.default_rng(seed)
    places = lattice(*is_bad.shape)
    good_places = places[~is_bad.ravel()]
    good_codes = model.encode(grid[~is_bad, : model.samples].astype("f4"))
    codes = []
    for place, label_index in zip(places[is_bad.ravel()], classes.tolist(), strict=True):
        nearest = np.linalg.norm(good_places - place, axis=1).argsort(kind="stable")[:NEAREST]
        around = np.vstack([place, good_places[nearest]])
        mixture = model.mixtures()[label_index]
        codes.append(_code_among(good_codes[nearest], around, mixture, model.variation, rng))

    samples = grid.shape[2]
    labelled = model.with_labels(np.concatenate(codes), classes)
    with torch.inference_mode():
        noise = independent_noise(len(codes), rng)
        signals = model.eval().render(labelled, max(samples, model.samples), noise)
    require_finite(signals)
    return signals[:, :samples]
