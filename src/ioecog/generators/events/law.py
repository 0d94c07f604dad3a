"""All that a generator stores of its events, and how that is fitted."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from ioecog.generators.events import spike_marks
from ioecog.generators.events.marks import MarkMixture
from ioecog.generators.events.shapes import bumps
from ioecog.generators.events.spike_fit import ShapePrior
from ioecog.generators.events.timing import INFLUENCE_FRAMES, fit_influence
from ioecog.generators.events.tracks import RIPPLE_FLOOR_HZ, SPIKE_FLOOR_HZ, Found, log_floor
from ioecog.generators.levels.vocoder import vocoder_hop
from ioecog.generators.pieces import EventSettings
from ioecog.system.errors import IoecogError

FEWEST_EVENTS = 8  # of a kind, to learn it from
FEWEST_SPIKY_WINDOWS = 3
RIPPLE_GAP_SECONDS = 0.08  # the shortest refractory time; that of spikes is their detector's
HOST_COLUMNS = 2  # of a ripple's context
HOST_WEIGHT = 3.0  # against one column of the code

# The marks of a ripple.
LEVEL = 0  # the log of its height over the background's `log_floor`
HZ = 1
SD_SECONDS = 2
LAG = 3  # in seconds, from the spike that it rides on
RIPPLE_MARKS = 4


def ripple_context(context: np.ndarray, host_levels: np.ndarray) -> np.ndarray:
    """Add to a window's context whether a ripple has a spike, and its level. NaN is for none."""
    host = np.column_stack([np.isfinite(host_levels), np.nan_to_num(host_levels) / 2])
    return np.hstack([context, HOST_WEIGHT * host])


def _ripple_marks(
    found: Found, codes: np.ndarray, sfreq: float, rng: np.random.Generator
) -> np.ndarray:
    ripples = found.ripples
    floors = log_floor(codes, RIPPLE_FLOOR_HZ, sfreq)[ripples["window"]]
    levels = np.log(ripples["amplitude"] + 1e-12) - floors

    hosted = ripples[ripples["host"] >= 0]
    hosted_lags = hosted["peak"].to_numpy() - found.spikes["peak"].to_numpy()[hosted["host"]]
    # A lone ripple's lag is never used, so it borrows another's.
    lags = rng.choice(np.r_[hosted_lags, 0], len(ripples))
    lags[hosted.index] = hosted_lags
    blurred_lags = (lags + rng.uniform(-0.5, 0.5, len(lags))) / sfreq
    return np.column_stack([levels, ripples["hz"], ripples["sd_seconds"], blurred_lags])


def ripple_contexts_and_marks(
    found: Found, codes: np.ndarray, context: np.ndarray, sfreq: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return a row of each for every ripple. `context` has the windows' scaled codes."""
    floors = log_floor(codes, SPIKE_FLOOR_HZ, sfreq)[found.spikes["window"]]
    spike_levels = np.log(found.spikes["extent"].to_numpy()) - floors
    host_levels = np.r_[spike_levels, np.nan][found.ripples["host"]]  # no host picks the NaN
    contexts = ripple_context(context[found.ripples["window"]], host_levels)
    return contexts, _ripple_marks(found, codes, sfreq, rng)


class EventLaw(nn.Module):
    prior_mean: Tensor  # with the next two, the `ShapePrior`
    prior_between: Tensor
    prior_within: Tensor
    spike_influence: Tensor  # see `timing`
    ripple_influence: Tensor

    def __init__(self, sfreq: float, code_size: int) -> None:
        super().__init__()
        self.sfreq = sfreq
        self.hop = vocoder_hop(sfreq)
        bump_count = len(bumps(sfreq))
        self.spike_marks = MarkMixture(code_size, spike_marks.COUNT)
        self.ripple_marks = MarkMixture(code_size + HOST_COLUMNS, RIPPLE_MARKS)
        self.register_buffer("prior_mean", torch.zeros(bump_count))
        self.register_buffer("prior_between", torch.zeros(bump_count, bump_count))
        self.register_buffer("prior_within", torch.zeros(bump_count, bump_count))
        self.register_buffer("spike_influence", torch.zeros(INFLUENCE_FRAMES))
        self.register_buffer("ripple_influence", torch.zeros(INFLUENCE_FRAMES))

    @property
    def prior(self) -> ShapePrior:
        buffers = (self.prior_mean, self.prior_between, self.prior_within)
        return ShapePrior(*(buffer.cpu().double().numpy() for buffer in buffers))

    def set_prior(self, prior: ShapePrior) -> None:
        self.prior_mean.copy_(torch.from_numpy(prior.mean))
        self.prior_between.copy_(torch.from_numpy(prior.between))
        self.prior_within.copy_(torch.from_numpy(prior.within))

    def require(self, settings: EventSettings) -> None:
        """Refuse settings that ask for a kind of event that was not learned."""
        spikes_are_set = settings.spikes_per_minute or (
            settings.spike_size and settings.spikes_per_minute is None
        )
        if spikes_are_set and not self.spike_marks.is_fitted:
            kind = "spikes"
        elif settings.ripples_per_minute and not self.ripple_marks.is_fitted:
            kind = "ripples"
        else:
            return
        raise IoecogError(
            f"The generator has learned no {kind}, since too few were found in its training "
            "windows. Train it on signals that have them."
        )

    def _influence(
        self, events: pd.DataFrame, samples: int, gap_seconds: float, seed: int
    ) -> Tensor:
        windows, peaks = events[["window", "peak"]].to_numpy().T
        gap_frames = int(np.ceil(gap_seconds * self.sfreq / self.hop))
        influence = fit_influence(windows, peaks // self.hop, samples // self.hop, gap_frames, seed)
        return torch.from_numpy(influence.astype("f4"))

    def fit(
        self,
        found: Found,
        codes: np.ndarray,
        context: np.ndarray,
        groups: np.ndarray | None,
        seed: int,
    ) -> list[int]:
        """Learn each kind of which there are enough. `context` has the windows' scaled codes.

        With `groups`, return the fewest patients behind what is stored of each kind.
        """
        from ioecog.features.detectors.spikes import GAP_SECONDS  # sampling must do without MNE

        spikes = found.spikes
        ripples = found.ripples
        samples = found.tracks.spikes.shape[1]
        rng = np.random.default_rng(seed)
        patient_counts = []

        if len(spikes):
            windows = spikes["window"].unique()
            # The prior has seen only some windows, and the others' templates would lie far outside.
            by_window = spikes.groupby("window").indices.values()
            self.set_prior(self.prior.updated([found.shapes[rows] for rows in by_window]))
            marks = spike_marks.of_windows(found, self.prior, rng)
            fewest = self.spike_marks.fit(context[windows], marks, windows, groups, seed)
            patient_counts.append(fewest)
            self.spike_influence.copy_(self._influence(spikes, samples, GAP_SECONDS, seed))

        if len(ripples) >= FEWEST_EVENTS:
            windows = ripples["window"].to_numpy()
            contexts, marks = ripple_contexts_and_marks(found, codes, context, self.sfreq, rng)
            patient_counts.append(self.ripple_marks.fit(contexts, marks, windows, groups, seed))
            self.ripple_influence.copy_(self._influence(ripples, samples, RIPPLE_GAP_SECONDS, seed))
        return [count for count in patient_counts if count is not None]
