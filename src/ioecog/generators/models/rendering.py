"""Turn `pulse_gan`'s codes into signals, one block of time after another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from ioecog.generators.events.drawing import EventBlock, EventStream, tracks_of
from ioecog.generators.events.table import as_filtered, event_table
from ioecog.generators.events.tracks import Tracks
from ioecog.generators.levels import hum, pulses
from ioecog.generators.levels.analysis import LOG_SD, OFFSET, SPECTRUM
from ioecog.generators.levels.blocks import BlockLayout, Fader, spliced, with_neighbours
from ioecog.generators.levels.sources import Sources
from ioecog.generators.levels.spectrum import detail_gain, fit_spectrum, response
from ioecog.generators.models.vocoder_model import VocoderModel, frame_shifts, rolled
from ioecog.generators.noise import Noise
from ioecog.generators.pieces import Piece


class _Block(NamedTuple):
    """All that is random in a block of time."""

    start: int  # in samples
    white: np.ndarray  # (n, samples)
    sources: Sources
    events: EventBlock


class Rendering:
    """The making of n signals from their codes. `noise` gives all random numbers."""

    def __init__(self, model: VocoderModel, codes: np.ndarray, samples: int, noise: Noise) -> None:
        self._model = model
        self._codes = codes
        self._samples = samples
        self._noise = noise
        self._layout = layout = BlockLayout.of(samples, model.samples, model.sfreq)
        self._steering = model.steering(codes, layout.padded)
        self._signs = np.copysign(1, codes[:, model.columns.polarity])
        self._sds = np.exp(codes[:, [LOG_SD]])
        clock = noise("clock", (2 + hum.TONES,))
        self._shifts = frame_shifts(clock[:, 0], model.vocoder.hop)
        self._hum_clock = clock[:, 1:]
        # For the margins before the first block and after the last.
        self._outer_white = noise("waveform", (layout.padded - layout.samples,))

    def pieces(self, events: EventStream, with_table: bool) -> Iterator[Piece]:
        fader = Fader(self._layout)
        for before, block, after in with_neighbours(self._blocks(events)):
            upright = fader.core(self._padded_piece(before, block, after))
            signals = self._as_recorded(upright[:, : self._samples - block.start], block.start)
            yield Piece(block.start, signals, self._table(block.events) if with_table else None)

    def _table(self, events: EventBlock) -> pd.DataFrame:
        sfreq = self._model.sfreq
        ripples = as_filtered(events.ripples, self._model.detail.cpu().numpy(), sfreq)
        return event_table(events._replace(ripples=ripples), self._signs, self._sds, sfreq)

    def _blocks(self, events: EventStream) -> Iterator[_Block]:
        samples = self._layout.samples
        frames = samples // self._model.vocoder.hop
        sources = None
        for number in range(self._layout.blocks):
            white = self._noise("waveform", (samples,))
            fresh = self._model.sources(self._noise, self._codes, frames)
            sources = fresh if sources is None else fresh.following(sources)
            yield _Block(number * samples, white, sources, events.next_block(samples))

    def _padded_piece(
        self, before: _Block | None, block: _Block, after: _Block | None
    ) -> np.ndarray:
        """Return a block's upright signals (n, padded) in µV, with the mean 0 and no hum."""
        model = self._model
        layout = self._layout
        near = [other.events for other in (before, block, after) if other]
        tracks = tracks_of(near, len(self._codes), block.start - layout.margin, layout.padded)
        waveforms = self._background(before, block, after, tracks)

        waveforms -= waveforms[:, layout.core].mean(1, keepdims=True)
        correction = self._codes[:, SPECTRUM] - fit_spectrum(waveforms[:, layout.core], model.sfreq)
        # A rhythm's spectral peaks must come from its beats, and not from a filter that rings.
        rhythm = self._codes[:, model.columns.rhythm]
        correction = pulses.without_harmonics(correction, rhythm, model.sfreq)
        transform = fft.rfft(waveforms) * response(correction, layout.padded, model.sfreq)
        # So the filter does not fix a rhythm's height, and its SD is set here.
        sds = np.linalg.norm(transform, axis=1, keepdims=True) * 2**0.5 / layout.padded
        transform *= self._sds / sds ** pulses.beat_share(rhythm)[:, None]

        transform += fft.rfft(tracks.spikes + tracks.ripples)
        signals = fft.irfft(transform * detail_gain(model.detail.cpu().numpy(), layout.padded))
        return signals - signals[:, layout.core].mean(1, keepdims=True)

    def _background(
        self, before: _Block | None, block: _Block, after: _Block | None, tracks: Tracks
    ) -> np.ndarray:
        """Return the background's waveforms (n, padded), as the vocoder makes them."""
        model = self._model
        hop = model.vocoder.hop
        _, _, margin, padded = self._layout
        white_before = before.white if before else self._outer_white
        white_after = after.white if after else self._outer_white
        white = spliced(white_before, block.white, white_after, margin, padded)
        # A signal that will be flipped gets flipped noise, so that the noise keeps its sign. That
        # matters in a grid of electrodes, whose contacts share their noise.
        white = self._signs * white

        # At a signal's ends the sources loop, or the rarest pulses might be lost with a margin.
        near = zip((before or block).sources, block.sources, (after or block).sources, strict=True)
        sources = Sources(*(spliced(*source, margin // hop, padded // hop) for source in near))
        on_frames = Tracks(*(rolled(track, -self._shifts) for track in tracks))
        clues = on_frames.clues(self._codes, hop, padded // hop, model.sfreq)
        waveforms = model.vocoder(model.tensor(white), sources, self._steering, model.tensor(clues))
        return rolled(waveforms.cpu().numpy(), self._shifts)

    def _as_recorded(self, upright: np.ndarray, start: int) -> np.ndarray:
        """Give signals (n, samples), from this sample on, their offset, polarity and hum."""
        model = self._model
        offsets = np.sinh(model.flip_offsets(self._codes)[:, [OFFSET]]) * self._sds
        signals = model.with_offset(self._signs * (upright + offsets))
        tones = model.tones.cpu().numpy()
        amplitudes = model.hum_amplitudes(self._codes)
        return hum.add_tones(signals, tones, amplitudes, self._hum_clock, model.sfreq, start)
