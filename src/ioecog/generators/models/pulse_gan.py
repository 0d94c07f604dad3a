"""`pulse_gan`, the default model: spikes and ripples are placed, and a GAN makes all around them.

A window is its *events*, which are spikes and ripples, plus its *background*. It is described by
its *code*: one vector with the background's amplitude, spectrum, burstiness and rhythm, the
window's polarity and hum, and its rates of events. A *waveform* is a signal with its spectrum half
flattened and with spikes pointing up. A *frame* is about 40 ms, and a *hop* is the samples in one.
The modules named below are in `generators.levels` and `generators.events`.

To make a signal (`pieces`, and `models.rendering`):

1. Draw a code from a Gaussian mixture (`codes`). Each label has a mixture of its own.
2. For each block of time (`blocks`), draw the events (`drawing`), white noise, and the *sources*:
   slow random courses, candidate times for transients, and a rhythm's beats (`sources`).
3. The vocoder, steered by the code and told of the events, sets how loud noise bands and pulses are
   from moment to moment. Their sum is the background's waveform (`vocoder`).
4. A filter gives that its code's spectrum and amplitude. Add the events, and then the *detail*: the
   fine spectrum that all windows share, such as notches (`detail`).
5. Flip the signal if its code says so, and add the hum (`hum`).

To train, `examples` undoes those steps on the real windows (`pulse_codes`, `detail`, `finding`). It
fits the mixtures to their codes, and the `law` to their events. That needs no gradient. The vocoder
is then trained against a critic, as `vocoder_model` describes.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch

from ioecog.generators.events import rates
from ioecog.generators.events.drawing import EventStream, Wishes
from ioecog.generators.events.law import FEWEST_EVENTS, FEWEST_SPIKY_WINDOWS, EventLaw
from ioecog.generators.events.spike_fit import fit_prior
from ioecog.generators.events.tracks import Found, Tracks
from ioecog.generators.levels import detail
from ioecog.generators.levels.analysis import LOG_SD, Levels
from ioecog.generators.levels.bands import Bands
from ioecog.generators.levels.blocks import BlockLayout
from ioecog.generators.levels.crops import ENOUGH_SAMPLES, at_speed
from ioecog.generators.levels.pulse_codes import Upright, as_waveforms, pulse_levels, turn_upright
from ioecog.generators.models.base import Start
from ioecog.generators.models.rendering import Rendering
from ioecog.generators.models.vocoder_model import Examples, VocoderModel
from ioecog.generators.noise import Noise
from ioecog.generators.pieces import AS_LEARNED, EventSettings, Piece
from ioecog.params.training import PulseGan
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows

# The networks would learn a few windows by heart, so they get faster copies too. A slower one would
# have nothing near Nyquist.
FASTER_SPEEDS = (1.04, 1.08, 1.12)
CANDIDATE_CODES = 32  # of which a signal with a set rate of events gets the one that suits it best


class PulseGanModel(VocoderModel):
    design = 2
    knows_events = True

    def __init__(
        self, sfreq: float, samples: int, settings: PulseGan, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__(sfreq, samples, settings, labels, Bands.at(sfreq), rates.COLUMNS)
        self.rate_columns = slice(self.columns.code_size, self.mixture.size)
        self.law = EventLaw(sfreq, self.mixture.size)
        self.detail = torch.zeros(detail.POINTS)
        self.float()  # whatever torch's default type is

    # From codes to signals

    def piece_samples(self, samples: int) -> int:
        return BlockLayout.of(samples, self.samples, self.sfreq).samples

    def pieces(
        self, samples: int, noise: Noise, classes: np.ndarray, events: EventSettings
    ) -> Iterator[Piece]:
        codes = self._codes_for(events, noise, classes)
        stream = self._event_stream(codes, events, noise)
        return Rendering(self, codes, samples, noise).pieces(stream, with_table=True)

    def render(self, codes: np.ndarray, samples: int, noise: Noise) -> np.ndarray:
        stream = self._event_stream(codes, AS_LEARNED, noise)
        pieces = Rendering(self, codes, samples, noise).pieces(stream, with_table=False)
        return np.concatenate([piece.signals for piece in pieces], axis=1)

    def _rates(self, codes: np.ndarray) -> np.ndarray:
        return rates.per_minute(codes[..., self.rate_columns], self.samples / self.sfreq)

    def _codes_for(self, events: EventSettings, noise: Noise, classes: np.ndarray) -> np.ndarray:
        """Draw codes. The background of many spikes is unlike that of none, so set rates choose."""
        self.law.require(events)
        if events.spikes_per_minute is None and events.ripples_per_minute is None:
            return self.draw_codes(noise, classes)
        candidates = np.array([self.draw_codes(noise, classes) for _ in range(CANDIDATE_CODES)])
        best = rates.misfit(self._rates(candidates), events).argmin(0)
        return candidates[best, np.arange(len(classes))]

    def _event_stream(self, codes: np.ndarray, events: EventSettings, noise: Noise) -> EventStream:
        wanted_rates = rates.as_set(self._rates(codes), events)
        context = self.mixture.standardised(codes)
        extent = np.exp(codes[:, self.rate_columns][:, rates.LOG_EXTENT])
        wishes = Wishes(wanted_rates, extent, events.spike_size)
        return EventStream(self.law, codes, context, wishes, noise)

    # From signals to codes

    def _levels(self, upright: Upright, found: Found) -> Levels:
        """Return the levels of the backgrounds, with the windows' rates of events in the codes."""
        levels = pulse_levels(upright.signals - found.tracks.total(), upright, self.sfreq)
        columns = rates.columns_of(found, np.exp(levels.codes[:, LOG_SD]), self.sfreq)
        codes = np.hstack([self.flip_offsets(levels.codes), columns], dtype="f4")
        return levels._replace(codes=codes)

    def _without_detail(self, upright: Upright) -> Upright:
        signals = detail.without_detail(upright.signals, self.detail.cpu().numpy(), self.sfreq)
        return upright._replace(signals=signals)

    def encode(self, signals: np.ndarray) -> np.ndarray:
        from ioecog.generators.events import finding  # sampling must do without the detectors

        upright = self._without_detail(self.upright(signals))
        spiky = {}
        if self.law.spike_marks.is_fitted:
            spiky = finding.spiky_windows(upright.signals, self.sfreq)
        found = finding.take_out(upright.signals, spiky, self.law.prior, self.sfreq)
        return self._levels(upright, found).codes

    def _find_events(self, signals: np.ndarray) -> Found:
        """Learn the spikes' shapes and fit the events. Too few spikes stay in the background."""
        from ioecog.generators.events import finding

        spiky = finding.spiky_windows(signals, self.sfreq)
        spikes = sum(len(window.peaks) for window in spiky.values())
        if spikes < FEWEST_EVENTS or len(spiky) < FEWEST_SPIKY_WINDOWS:
            spiky = {}
        else:
            self.law.set_prior(fit_prior(list(spiky.values()), self.sfreq))
        return finding.take_out(signals, spiky, self.law.prior, self.sfreq)

    # Training

    def examples(self, windows: Windows, seed: int, start: Start | None) -> Examples:
        if start and isinstance(start.base, PulseGanModel):
            # It keeps the base's events of any kind that these windows have too few of.
            self.law.load_state_dict(start.base.law.state_dict())
        upright = turn_upright(self.split_offset(np.array(windows.signals)), self.sfreq)
        self.tones.copy_(self.tensor(upright.tones))
        self.detail.copy_(self.tensor(detail.shared_detail(upright.signals, self.sfreq)))
        upright = self._without_detail(upright)
        found = self._find_events(upright.signals)
        levels = self._levels(upright, found)

        codes = self.fit_codes([levels], windows, seed, start)[0].codes
        context = self.mixture.standardised(codes)
        patient_counts = self.law.fit(found, codes, context, windows.groups, seed)
        if self.fewest_patients is not None:
            self.fewest_patients = min([self.fewest_patients, *patient_counts])

        speeds = FASTER_SPEEDS[: ENOUGH_SAMPLES // upright.signals.size]
        copies = [self._faster_examples(upright, found.tracks, codes, speed) for speed in speeds]
        return Examples.joined([self._examples(codes, levels, found.tracks), *copies])

    def _examples(self, codes: np.ndarray, levels: Levels, tracks: Tracks) -> Examples:
        events = as_waveforms(tracks.total(), codes, self.sfreq)
        hop = self.vocoder.hop
        clues = tracks.clues(codes, hop, events.shape[1] // hop, self.sfreq)
        return Examples(codes, levels.waveforms, events, clues)

    def _faster_examples(
        self, upright: Upright, tracks: Tracks, codes: np.ndarray, speed: float
    ) -> Examples:
        """Return a copy of the windows that runs faster. It keeps their rates and labels."""
        levels = pulse_levels(
            at_speed(upright.signals - tracks.total(), speed), upright, self.sfreq
        )
        faster_codes = np.hstack([levels.codes, codes[:, self.rate_columns.start :]])
        faster_tracks = Tracks(*(at_speed(track, speed) for track in tracks))
        return self._examples(faster_codes, levels, faster_tracks)

    def missing_detail(self, real: np.ndarray, synthetic: np.ndarray) -> np.ndarray:
        return detail.sure_mean(detail.log_spectra(real) - detail.log_spectra(synthetic))
