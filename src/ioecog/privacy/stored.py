"""Read what a generator stores as densities, and place the suspects' recordings under them.

Whatever can be read so is attacked in one way: `attacks.on_stored` asks whom it favours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ioecog.generators.events import spike_marks
from ioecog.generators.events.law import ripple_contexts_and_marks
from ioecog.generators.events.tracks import Found
from ioecog.generators.levels.gaussians import Gaussians
from ioecog.generators.levels.variation import LONE
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.models.pulse_gan import PulseGanModel
from ioecog.privacy.names import Attack
from ioecog.privacy.suspects import Suspects

LEAST_UNSHARED = 0.02  # of a direction's variance; a stored 0 stands for anything below this


class Part(NamedTuple):
    """A stored density, with what the suspects' windows show as rows in its space."""

    density: Gaussians
    rows: np.ndarray  # (n, columns)
    windows: np.ndarray  # (n,): the window that each row is from


def _gaussian(mean: np.ndarray, factor: np.ndarray) -> Gaussians:
    """Return the Gaussian of `mean` plus `factor` times standard normal values."""
    triangle = np.linalg.qr(factor.T).R.T
    return Gaussians(np.ones(1), mean[None], (triangle * np.sign(triangle.diagonal()))[None])


def _variation_part(model: PulseGanModel, codes: np.ndarray, patient: np.ndarray) -> Part:
    """The axes and the shares say how one of a patient's windows differs from the next."""
    stored = {name: array.cpu().double().numpy() for name, array in model.variation.named_buffers()}
    # The next may be of a far contact, of a neighbour or of the same one.
    unshared = (1 + stored["in_space"][LONE] + stored["in_time"][LONE]) / 3
    variances = ((1 - stored["patient"]) * unshared).clip(LEAST_UNSHARED)
    factor = np.linalg.inv(stored["axes"]).T * np.sqrt(variances)

    scores = np.mean([mixture.normal_scores(codes) for mixture in model.mixtures().values()], 0)
    windows = np.flatnonzero(np.diff(patient) == 0)
    differences = (scores[windows + 1] - scores[windows]) / 2**0.5
    return Part(_gaussian(np.zeros(len(factor)), factor), differences, windows)


def _event_parts(
    model: PulseGanModel, codes: np.ndarray, found: Found, seed: int
) -> Iterator[tuple[Attack, Part]]:
    """Yield what is stored of each kind of event that was both learned and found."""
    law = model.law
    rng = np.random.default_rng(seed)
    context = model.mixture.standardised(codes)
    if law.spike_marks.is_fitted and len(found.spikes):
        windows = found.spikes["window"].unique()
        by_window = found.spikes.groupby("window").indices.values()
        templates = np.array([found.shapes[rows].mean(0) for rows in by_window])
        prior = law.prior
        yield Attack.SPIKE_SHAPES, Part(_gaussian(prior.mean, prior.between), templates, windows)

        marks = spike_marks.of_windows(found, prior, rng)
        scores = law.spike_marks.normal_scores(context[windows], marks)
        yield Attack.SPIKE_MARKS, Part(law.spike_marks.gaussians, scores, windows)

    if law.ripple_marks.is_fitted and len(found.ripples):
        contexts, marks = ripple_contexts_and_marks(found, codes, context, model.sfreq, rng)
        scores = law.ripple_marks.normal_scores(contexts, marks)
        windows = found.ripples["window"].to_numpy()
        yield Attack.RIPPLE_MARKS, Part(law.ripple_marks.gaussians, scores, windows)


def read(model: LevelModel, suspects: Suspects, seed: int) -> tuple[np.ndarray, dict[Attack, Part]]:
    """Return the suspects' codes, and each part that the model stores beside its mixtures."""
    if not isinstance(model, PulseGanModel):
        return np.nan_to_num(model.encode(suspects.signals)), {}
    codes, found = model.codes_and_events(suspects.signals)
    codes = np.nan_to_num(codes)
    parts = dict(_event_parts(model, codes, found, seed))
    return codes, parts | {Attack.VARIATION: _variation_part(model, codes, suspects.patient)}
