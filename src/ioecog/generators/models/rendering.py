"""Turn `pulse_gan`'s codes into signals, one block of time after another."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft

from ioecog.generators.events.drawing import EventBlock, tracks_of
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

RENDERED_AT_ONCE = 2**16  # samples; a few signals' blocks are stacked, so that overhead counts less


class Plan(NamedTuple):
    """What n signals are to be like in one block of time."""

    codes: np.ndarray  # (n, columns)
    events: EventBlock


class _Block(NamedTuple):
    """All that is random in a block of time."""

    start: int  # in samples
    codes: np.ndarray
    events: EventBlock
    white: np.ndarray  # (n, samples)
    sources: Sources


class _Padded(NamedTuple):
    """Blocks with margins from their neighbours. Each array has a row per signal and block."""

    codes: np.ndarray
    shifts: np.ndarray  # see `frame_shifts`
    white: np.ndarray
    sources: Sources
    tracks: Tracks

    @classmethod
    def stacked(cls, parts: list["_Padded"]) -> "_Padded":
        if len(parts) == 1:
            return parts[0]
        codes, shifts, white, sources, tracks = zip(*parts, strict=True)
        return cls(
            np.concatenate(codes),
            np.concatenate(shifts),
            np.concatenate(white),
            Sources(*map(np.concatenate, zip(*sources, strict=True))),
            Tracks(*map(np.concatenate, zip(*tracks, strict=True))),
        )


class Rendering:
    """The making of n signals. `noise` gives all random numbers.

    If they are the contacts of one grid, `delays` (n,) says how many seconds late each one is.
    """

    def __init__(
        self, model: VocoderModel, samples: int, noise: Noise, delays: np.ndarray | None = None
    ) -> None:
        self._model = model
        self._samples = samples
        self._noise = noise
        self._delays = delays
        self._layout = layout = BlockLayout.of(samples, model.samples, model.sfreq)
        clock = noise("clock", (2 + hum.TONES,))
        self._shifts = frame_shifts(clock[:, 0], model.vocoder.hop)
        self._hum_clock = clock[:, 1:]
        # For the margins before the first block and after the last.
        self._outer_white = noise("waveform", (layout.padded - layout.samples,))

    def pieces(self, plans: Iterator[Plan]) -> Iterator[Piece]:
        fader = Fader(self._layout)
        background_fader = Fader(self._layout)
        neighbourhoods = with_neighbours(self._blocks(plans))
        at_once = max(1, RENDERED_AT_ONCE // (len(self._shifts) * self._layout.samples))
        for group in iter(lambda: list(islice(neighbourhoods, at_once)), []):
            padded = _Padded.stacked([self._padded(*near) for near in group])
            transforms = self._background_transforms(padded)
            events = fft.rfft(padded.tracks.spikes + padded.tracks.ripples)
            upright = np.split(self._with_detail(transforms + events), len(group))
            by_block = zip(group, upright, np.split(transforms, len(group)), strict=True)
            for (_, block, _), signals, transform in by_block:
                kept = slice(self._samples - block.start)
                recorded = fader.core(self._as_recorded(signals, block))
                piece = Piece(block.start, recorded[:, kept], self._table(block))
                if self._delays is not None:
                    backgrounds = self._signs(block.codes) * self._with_detail(transform)
                    piece = piece._replace(backgrounds=background_fader.core(backgrounds)[:, kept])
                yield piece

    def _signs(self, codes: np.ndarray) -> np.ndarray:
        return np.copysign(1, codes[:, self._model.columns.polarity])

    def _table(self, block: _Block) -> np.ndarray:
        sfreq = self._model.sfreq
        ripples = as_filtered(block.events.ripples, self._model.detail.cpu().numpy(), sfreq)
        events = block.events._replace(ripples=ripples)
        sds = np.exp(block.codes[:, [LOG_SD]])
        return event_table(events, self._signs(block.codes), sds, sfreq)

    def _blocks(self, plans: Iterator[Plan]) -> Iterator[_Block]:
        model = self._model
        samples = self._layout.samples
        frame_seconds = model.vocoder.hop / model.sfreq
        sources = None
        for number, (codes, events) in enumerate(islice(plans, self._layout.blocks)):
            white = self._noise("waveform", (samples,))
            fresh = model.sources(self._noise, codes, samples // model.vocoder.hop)
            sources = fresh if sources is None else fresh.following(sources)
            if self._delays is not None:
                leaders = pulses.leaders(codes[:, model.columns.rhythm])
                sources = sources.in_step(leaders, self._delays / frame_seconds)
            yield _Block(number * samples, codes, events, white, sources)

    def _padded(self, before: _Block | None, block: _Block, after: _Block | None) -> _Padded:
        hop = self._model.vocoder.hop
        _, _, margin, padded = self._layout
        events = [other.events for other in (before, block, after) if other]
        tracks = tracks_of(events, len(block.codes), block.start - margin, padded)

        white_before = before.white if before else self._outer_white
        white_after = after.white if after else self._outer_white
        white = spliced(white_before, block.white, white_after, margin, padded)
        # A signal that will be flipped gets flipped noise, so that the noise keeps its sign. That
        # matters in a grid of electrodes, whose contacts share their noise.
        white = self._signs(block.codes) * white

        # At a signal's ends the sources loop, or the rarest pulses might be lost with a margin.
        near = zip((before or block).sources, block.sources, (after or block).sources, strict=True)
        sources = Sources(*(spliced(*source, margin // hop, padded // hop) for source in near))
        return _Padded(block.codes, self._shifts, white, sources, tracks)

    def _waveforms(self, blocks: _Padded) -> np.ndarray:
        """Return the background's waveforms (rows, padded), as the vocoder makes them."""
        model = self._model
        hop = model.vocoder.hop
        padded = self._layout.padded
        on_frames = Tracks(*(rolled(track, -blocks.shifts) for track in blocks.tracks))
        clues = model.tensor(on_frames.clues(blocks.codes, hop, padded // hop, model.sfreq))
        steering = model.steering(blocks.codes, padded)
        waveforms = model.vocoder(model.tensor(blocks.white), blocks.sources, steering, clues)
        return rolled(waveforms.cpu().numpy(), blocks.shifts)

    def _background_transforms(self, blocks: _Padded) -> np.ndarray:
        """Return the transforms of upright backgrounds in µV, with their codes' spectra."""
        model = self._model
        layout = self._layout
        codes = blocks.codes
        waveforms = self._waveforms(blocks)

        waveforms -= waveforms[:, layout.core].mean(1, keepdims=True)
        correction = codes[:, SPECTRUM] - fit_spectrum(waveforms[:, layout.core], model.sfreq)
        # A rhythm's spectral peaks must come from its beats, and not from a filter that rings.
        rhythm = codes[:, model.columns.rhythm]
        correction = pulses.without_harmonics(correction, rhythm, model.sfreq)
        transform = fft.rfft(waveforms) * response(correction, layout.padded, model.sfreq)
        # So the filter does not fix a rhythm's height, and its SD is set here.
        sds = np.linalg.norm(transform, axis=1, keepdims=True) * 2**0.5 / layout.padded
        transform *= np.exp(codes[:, [LOG_SD]]) / sds ** pulses.beat_share(rhythm)[:, None]
        return transform

    def _with_detail(self, transforms: np.ndarray) -> np.ndarray:
        """Return signals (rows, padded) with the mean 0."""
        layout = self._layout
        signals = fft.irfft(
            transforms * detail_gain(self._model.detail.cpu().numpy(), layout.padded)
        )
        return signals - signals[:, layout.core].mean(1, keepdims=True)

    def _as_recorded(self, upright: np.ndarray, block: _Block) -> np.ndarray:
        """Give a block's signals (n, padded) their offset, polarity and hum."""
        model = self._model
        codes = block.codes
        offsets = np.sinh(model.flip_offsets(codes)[:, [OFFSET]]) * np.exp(codes[:, [LOG_SD]])
        signals = model.with_offset(self._signs(codes) * (upright + offsets))
        tones = model.tones.cpu().numpy()
        amplitudes = model.hum_amplitudes(codes)
        start = block.start - self._layout.margin
        return hum.add_tones(signals, tones, amplitudes, self._hum_clock, model.sfreq, start)
