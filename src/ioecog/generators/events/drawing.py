"""Draw the events of some signals, one block of time after another."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ioecog.generators.events import law as marks
from ioecog.generators.events import spike_marks
from ioecog.generators.events.law import EventLaw, ripple_context
from ioecog.generators.events.rates import LONE_RIPPLES, RIPPLES_ON_SPIKES, SPIKES
from ioecog.generators.events.shapes import (
    Events,
    add_waveforms,
    extents,
    placed_ripples,
    placed_spikes,
)
from ioecog.generators.events.timing import pick_frames, with_regularity
from ioecog.generators.events.tracks import RIPPLE_FLOOR_HZ, SPIKE_FLOOR_HZ, Tracks, log_floor
from ioecog.generators.levels.analysis import LOG_SD
from ioecog.generators.noise import Noise


class EventBlock(NamedTuple):
    spikes: Events
    ripples: Events


class Wishes(NamedTuple):
    """What n signals' events are to be like in a block. Sizes are in SDs of the background."""

    codes: np.ndarray
    context: np.ndarray  # the standardised codes
    rates: np.ndarray  # (n, 3), in events a minute
    extent: np.ndarray  # (n,), of each signal's spikes
    spike_size: float | None  # of every spike, whatever `extent` says


def tracks_of(blocks: list[EventBlock], signals: int, start: int, samples: int) -> Tracks:
    """Return so many samples of these blocks' events, from a start that may be negative."""
    tracks = Tracks.silent(signals, samples)
    for block in blocks:
        for track, events in zip(tracks, block, strict=True):
            add_waveforms(track, events.rows, events.starts - start, events.waveforms)
    return tracks


def _numbers_within(rows: np.ndarray) -> np.ndarray:
    """Number the events of each row from 0, in their order."""
    order = rows.argsort(kind="stable")
    numbers = np.empty_like(rows)
    numbers[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return numbers


def _mean_by_row(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Replace each event's values (events, columns) by their mean over the events of its row."""
    sums = np.zeros((rows.max() + 1, values.shape[1]))
    np.add.at(sums, rows, values)
    return sums[rows] / np.bincount(rows)[rows, None]


class EventStream:
    """The events of n signals. It remembers its last block, whose refractory times reach on."""

    def __init__(
        self, law: EventLaw, first: Wishes, noise: Noise, delays: np.ndarray | None
    ) -> None:
        """The first block's wishes set what lasts. `delays` (n,) are in seconds."""
        self._law = law
        self._noise = noise
        self._delays = np.zeros(len(first.codes), int)
        if delays is not None:
            self._delays = np.round(delays * law.sfreq).astype(int)
        spike_traits = noise("trait", (1 + spike_marks.COUNT,))
        self._spike_marks = np.zeros((len(first.codes), spike_marks.COUNT))
        if law.spike_marks.is_fitted:
            self._spike_marks = law.spike_marks.sample(first.context, spike_traits, spike_traits)
        minor_scores = noise("trait", (len(law.prior_mean),))
        self._templates = spike_marks.templates(self._spike_marks, minor_scores, law.prior)
        self._ripple_traits = noise("trait", (1 + law.ripple_marks.marks,))
        # Parts of an event, which pass to the next block so that a long signal keeps its rates.
        self._owed = ndtr(noise("code", (1,))).clip(1e-4, 1 - 1e-4)
        self._start = 0
        self._last = EventBlock(Events.none(), Events.none())

    def next_block(self, samples: int, wishes: Wishes) -> EventBlock:
        law = self._law
        has_spikes = law.spike_marks.is_fitted
        has_ripples = law.ripple_marks.is_fitted
        rates = wishes.rates * [has_spikes, has_spikes and has_ripples, has_ripples]
        self._owed = self._owed + rates * samples / law.sfreq / 60
        counts = np.floor(self._owed).astype(int)
        counts[:, RIPPLES_ON_SPIKES] = np.minimum(counts[:, RIPPLES_ON_SPIKES], counts[:, SPIKES])
        self._owed -= counts
        frames = samples // law.hop

        influence = with_regularity(
            law.spike_influence.cpu().numpy(),
            self._spike_marks[:, spike_marks.REGULARITY],
            mean_interval=frames / counts[:, SPIKES].clip(1),
        )
        rows, peaks = self._place(counts[:, SPIKES], frames, influence, [self._last.spikes])
        spikes, levels = self._spikes(wishes, rows, peaks)

        # Higher spikes are likelier to carry a ripple.
        likeliest_first = np.lexsort((-levels - self._normal(rows, 1)[:, 0], rows))
        hosts = likeliest_first[_numbers_within(rows) < counts[rows, RIPPLES_ON_SPIKES]]
        earlier = [self._last.ripples, spikes]
        lone_rows, lone_peaks = self._place(
            counts[:, LONE_RIPPLES], frames, law.ripple_influence.cpu().numpy(), earlier
        )
        ripples = self._ripples(
            wishes,
            rows=np.r_[rows[hosts], lone_rows],
            peaks=np.r_[peaks[hosts], lone_peaks],
            host_levels=np.r_[levels[hosts], np.full(len(lone_rows), np.nan)],
        )
        self._start += samples
        self._last = EventBlock(spikes, ripples)
        return self._last

    def _normal(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Return so many standard normal values for each event of these rows."""
        numbers = _numbers_within(rows)
        return self._noise("mark", (numbers.max(initial=-1) + 1, count))[rows, numbers]

    def _place(
        self, counts: np.ndarray, frames: int, influence: np.ndarray, earlier: list[Events]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and the peaks of so many events (n,) in the block."""
        hop = self._law.hop
        priority, position = self._noise("event", (2, frames)).swapaxes(0, 1)
        earlier_rows = np.concatenate([events.rows for events in earlier])
        earlier_frames = (np.concatenate([events.peaks for events in earlier]) - self._start) // hop
        rows, picked = pick_frames(priority, counts, influence, (earlier_rows, earlier_frames))
        within_frame = np.minimum(ndtr(position[rows, picked]) * hop, hop - 1).astype(int)
        return rows, self._start + picked * hop + within_frame + self._delays[rows]

    def _spikes(
        self, wishes: Wishes, rows: np.ndarray, peaks: np.ndarray
    ) -> tuple[Events, np.ndarray]:
        """Return spikes that are placed at these peaks, and their levels."""
        law = self._law
        normal = self._normal(rows, 1 + len(law.prior_mean))
        if not len(rows):
            return Events.none(), np.empty(0)

        # However few the spikes are, their mean is the template and their extent the code's.
        drawn = self._spike_marks[rows]
        deviations = normal[:, 1:] - _mean_by_row(normal[:, 1:], rows)
        variations = drawn[:, [spike_marks.VARIETY]] * deviations @ law.prior.within.T
        shapes = self._templates[rows] + variations
        relative = np.exp(drawn[:, [spike_marks.EXTENT_SPREAD]] * normal[:, :1])
        relative /= np.sqrt(_mean_by_row(np.square(relative), rows))

        background_sds = np.exp(wishes.codes[rows, LOG_SD])
        extent = relative[:, 0] * wishes.extent[rows] * background_sds
        heights = np.copysign(extent / extents(shapes, law.sfreq), drawn[:, spike_marks.SIGN])
        spikes = placed_spikes(rows, peaks, heights[:, None] * shapes, law.sfreq)
        if wishes.spike_size is not None:
            factors = wishes.spike_size * background_sds / abs(spikes.heights)
            spikes = spikes.scaled(factors)
            extent = extent * factors
        return spikes, np.log(extent) - log_floor(wishes.codes, SPIKE_FLOOR_HZ, law.sfreq)[rows]

    def _ripples(
        self, wishes: Wishes, rows: np.ndarray, peaks: np.ndarray, host_levels: np.ndarray
    ) -> Events:
        """Return ripples at these peaks. Those with a host's level are moved by their lag."""
        law = self._law
        fresh = self._normal(rows, 1 + law.ripple_marks.marks)
        cycles = ndtr(self._normal(rows, 1)[:, 0])
        if not len(rows):
            return Events.none()

        context = ripple_context(wishes.context[rows], host_levels)
        drawn = law.ripple_marks.sample(context, self._ripple_traits[rows], fresh)
        lags = np.where(np.isfinite(host_levels), drawn[:, marks.LAG], 0)
        peaks = peaks + np.round(lags * law.sfreq).astype(int)
        log_heights = (
            drawn[:, marks.LEVEL] + log_floor(wishes.codes, RIPPLE_FLOOR_HZ, law.sfreq)[rows]
        )
        phasors = np.exp(log_heights + 2j * np.pi * cycles)
        hz = drawn[:, marks.HZ]
        return placed_ripples(rows, peaks, phasors, hz, drawn[:, marks.SD_SECONDS], law.sfreq)
