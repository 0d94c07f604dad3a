"""`pulse_gan`, the default model: spikes and ripples are placed, and a GAN makes all around them.

A window is its *events*, which are spikes and ripples, plus its *background*. It is described by
its *code*: one vector with the background's amplitude, spectrum, burstiness and rhythm, the
window's polarity and hum, and its rates of events. A *waveform* is a signal with its spectrum half
flattened and with spikes pointing up. A *frame* is about 40 ms, and a *hop* is the samples in one.
The modules named below are in `generators.levels` and `generators.events`.

To make a signal (`pieces`, and `models.rendering`):

1. For each block of time (`blocks`), draw a code from its label's Gaussian mixture (`codes`). It is
   like those of the same patient, of nearby contacts and of the blocks before (`variation`).
2. Draw the block's events (`drawing`), white noise, and the *sources*: slow random courses,
   candidate times for transients, and a rhythm's beats (`sources`).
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
from itertools import islice, repeat

import numpy as np
import torch

from ioecog.generators.events import rates
from ioecog.generators.events.drawing import EventStream, Wishes
from ioecog.generators.events.law import FEWEST_EVENTS, FEWEST_SPIKY_WINDOWS, EventLaw
from ioecog.generators.events.spike_fit import fit_prior
from ioecog.generators.events.tracks import Found, Tracks
from ioecog.generators.levels import detail
from ioecog.generators.levels.analysis import LOG_SD, OFFSET, Levels
from ioecog.generators.levels.bands import Bands
from ioecog.generators.levels.blocks import BlockLayout
from ioecog.generators.levels.codes import CodeMixture
from ioecog.generators.levels.crops import ENOUGH_SAMPLES, at_speed
from ioecog.generators.levels.pulse_codes import Upright, as_waveforms, pulse_levels, turn_upright
from ioecog.generators.levels.transport import Transport
from ioecog.generators.levels.variation import Variation
from ioecog.generators.levels.variation_fit import fit_variation
from ioecog.generators.models.base import Start
from ioecog.generators.models.rendering import Plan, Rendering
from ioecog.generators.models.vocoder_model import Examples, VocoderModel
from ioecog.generators.noise import Noise
from ioecog.generators.pieces import AS_LEARNED, EventSettings, Piece
from ioecog.params.training import PulseGan
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows

# The networks would learn a few windows by heart, so they get faster copies too. A slower one would
# have nothing near Nyquist.
FASTER_SPEEDS = (1.04, 1.08, 1.12)
BLOCKS_AT_ONCE = 64  # whose codes are drawn together
CANDIDATE_CODES = 32  # of which a signal with a set rate of events gets the one that suits it best
FIRST_BLOCKS = 4  # by which that is judged


class PulseGanModel(VocoderModel):
    design = 2
    knows_events = True

    def __init__(
        self, sfreq: float, samples: int, settings: PulseGan, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__(sfreq, samples, settings, labels, Bands.at(sfreq), rates.COLUMNS)
        self.rate_columns = slice(self.columns.code_size, self.mixture.size)
        self.law = EventLaw(sfreq, self.mixture.size)
        self.variation = Variation(self.mixture.column_count)
        self._transports: dict[bytes, Transport] = {}
        self.detail = torch.zeros(detail.POINTS)
        self.float()  # whatever torch's default type is

    # From codes to signals

    def piece_samples(self, samples: int) -> int:
        return BlockLayout.of(samples, self.samples, self.sfreq).samples

    def pieces(
        self,
        samples: int,
        noise: Noise,
        classes: np.ndarray,
        events: EventSettings,
        delays: np.ndarray | None = None,
    ) -> Iterator[Piece]:
        """If the signals are one grid's contacts, `delays` has the seconds that each is late."""
        self.law.require(events)
        layout = BlockLayout.of(samples, self.samples, self.sfreq)
        codes = self._walk(layout, noise, classes, events)
        plans = self._plans(codes, layout.samples, events, noise, delays)
        return Rendering(self, samples, noise, delays).pieces(plans)

    def render(self, codes: np.ndarray, samples: int, noise: Noise) -> np.ndarray:
        plans = self._plans(repeat(codes), self.piece_samples(samples), AS_LEARNED, noise, None)
        pieces = Rendering(self, samples, noise).pieces(plans)
        return np.concatenate([piece.signals for piece in pieces], axis=1)

    def _rates(self, codes: np.ndarray) -> np.ndarray:
        return rates.per_minute(codes[..., self.rate_columns], self.samples / self.sfreq)

    def _transport(self, mixture: CodeMixture) -> Transport:
        """Return a mixture's transport, which is built again only after a fit or a load."""
        axes = self.variation.axes.cpu().double().numpy()
        passing = self.variation.passing_variances
        key = mixture.means.cpu().numpy().tobytes() + axes[0].tobytes() + passing.tobytes()
        if key not in self._transports:
            self._transports[key] = Transport(mixture.gaussians, axes, passing)
        return self._transports[key]

    def _codes_at(
        self, lasting: np.ndarray, passing: np.ndarray, classes: np.ndarray
    ) -> np.ndarray:
        """Return the codes (blocks, n, columns) of a `Variation`'s values."""
        blocks = len(passing)
        codes = np.empty((blocks, len(classes), self.mixture.size), "f4")
        for label_index in np.unique(classes).tolist():
            mixture = self.mixtures()[label_index]
            rows = classes == label_index
            scores = self._transport(mixture).scores(lasting[rows], passing[:, rows])
            in_rows = mixture.at_scores(np.concatenate(scores))
            codes[:, rows] = in_rows.reshape(blocks, -1, mixture.size)
        return np.array([self.with_labels(block, classes) for block in codes])

    def _lasting_part(
        self, passing: np.ndarray, noise: Noise, classes: np.ndarray, events: EventSettings
    ) -> np.ndarray:
        """Draw it. The background of many spikes is unlike that of none, so set rates choose."""
        if events.spikes_per_minute is None and events.ripples_per_minute is None:
            return self.variation.lasting(noise)
        candidates = np.array([self.variation.lasting(noise) for _ in range(CANDIDATE_CODES)])
        codes = self._codes_at(
            np.concatenate(candidates),
            np.tile(passing, (CANDIDATE_CODES, 1)),
            np.tile(classes, CANDIDATE_CODES),
        )
        misfit = rates.misfit(self._rates(codes), events).mean(0).reshape(CANDIDATE_CODES, -1)
        return candidates[misfit.argmin(0), np.arange(len(classes))]

    def _walk(
        self, layout: BlockLayout, noise: Noise, classes: np.ndarray, events: EventSettings
    ) -> Iterator[np.ndarray]:
        """Yield the codes of one block of time after another."""
        windows_per_block = max(1, layout.samples / self.samples)
        passing = self.variation.passing(noise, layout.samples / self.sfreq, windows_per_block)
        for first_block in range(0, layout.blocks, BLOCKS_AT_ONCE):
            count = min(BLOCKS_AT_ONCE, layout.blocks - first_block)
            changes = np.array(list(islice(passing, count)))
            if first_block == 0:
                lasting = self._lasting_part(changes[:FIRST_BLOCKS], noise, classes, events)
            codes = self._codes_at(lasting, changes, classes)
            if first_block == 0:
                first_codes = codes[0].copy()
            yield from self._with_equipment(codes, first_codes)

    def _with_equipment(self, codes: np.ndarray, first: np.ndarray) -> np.ndarray:
        """Give codes (blocks, n, columns) the first's polarity, and its hum and offset in µV."""
        polarity = self.columns.polarity
        quietening = first[:, [LOG_SD]] - codes[..., [LOG_SD]]
        codes[..., polarity] = np.copysign(codes[..., polarity], first[:, polarity])
        codes[..., self.columns.hum] = first[:, self.columns.hum] + quietening
        codes[..., [OFFSET]] = np.arcsinh(np.sinh(first[:, [OFFSET]]) * np.exp(quietening))
        return codes

    def _plans(
        self,
        walk: Iterator[np.ndarray],
        block_samples: int,
        events: EventSettings,
        noise: Noise,
        delays: np.ndarray | None,
    ) -> Iterator[Plan]:
        stream = None
        for codes in walk:
            wishes = Wishes(
                codes,
                context=self.mixture.standardised(codes),
                rates=rates.as_set(self._rates(codes), events),
                extent=np.exp(codes[:, self.rate_columns][:, rates.LOG_EXTENT]),
                spike_size=events.spike_size,
            )
            stream = stream or EventStream(self.law, wishes, noise, delays)
            yield Plan(codes, stream.next_block(block_samples, wishes))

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
        return self.codes_and_events(signals)[0]

    def codes_and_events(self, signals: np.ndarray) -> tuple[np.ndarray, Found]:
        from ioecog.generators.events import finding  # sampling must do without the detectors

        upright = self._without_detail(self.upright(signals))
        spiky = {}
        if self.law.spike_marks.is_fitted:
            spiky = finding.spiky_windows(upright.signals, self.sfreq)
        found = finding.take_out(upright.signals, spiky, self.law.prior, self.sfreq)
        return self._levels(upright, found).codes, found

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
            # It keeps the base's events and variation, as far as these windows show too little.
            self.variation.load_state_dict(start.base.variation.state_dict())
            self.law.load_state_dict(start.base.law.state_dict())
        upright = turn_upright(self.split_offset(np.array(windows.signals)), self.sfreq)
        self.tones.copy_(self.tensor(upright.tones))
        self.detail.copy_(self.tensor(detail.shared_detail(upright.signals, self.sfreq)))
        upright = self._without_detail(upright)
        found = self._find_events(upright.signals)
        levels = self._levels(upright, found)

        codes = self.fit_codes([levels], windows, seed, start)[0].codes
        classes = self.classes_of(windows)
        fit_variation(self.variation, self.mixtures(), codes, windows, classes, bool(start), seed)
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
