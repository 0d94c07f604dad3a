"""A model whose events are known without running it: bumps on a grid of times, in faint noise."""

import numpy as np
import torch

from ioecog.generators.generator import Generator
from ioecog.generators.models.base import Model
from ioecog.generators.models.shaped_noise import NoSettings
from ioecog.generators.pieces import AS_LEARNED, Piece
from ioecog.signals.spools import EVENT

NOISE_UV = 10
FIRST_PEAKS = {"spike": 1 / 64, "ripple": 0.5}  # in seconds; the first spike begins before 0
HALF_SECONDS = 1 / 32


class Bumps(Model):
    """As learned, a signal has a spike of 30 SD every 2 s, and a ripple every 4 s."""

    name = "bumps"
    Settings = NoSettings
    knows_events = True

    def __init__(self, sfreq=512, samples=1024, labels=()):
        super().__init__(sfreq, samples, NoSettings(), labels)
        self.register_buffer("weight", torch.zeros(1))

    def trainer(self, windows, seed, start=None):
        raise NotImplementedError

    def piece_samples(self, samples):
        return self.samples

    def synthesise(self, samples, noise, classes):
        return np.hstack([p.signals for p in self.pieces(samples, noise, classes, AS_LEARNED)])

    def pieces(self, samples, noise, classes, events):
        assert torch.is_inference_mode_enabled() and not self.training and samples >= self.samples
        size = events.spike_size or 30
        rates = {
            "spike": 30 if events.spikes_per_minute is None else events.spikes_per_minute,
            "ripple": 15 if events.ripples_per_minute is None else events.ripples_per_minute,
        }
        for start in range(0, samples, self.samples):
            times = np.arange(start, min(start + self.samples, samples)) / self.sfreq
            signals = NOISE_UV * noise("waveform", times.shape)
            rows = []
            for kind in filter(rates.get, rates):
                step = 60 / rates[kind]
                numbers = np.arange(max(0, times[0] // step - 1), times[-1] // step + 2)
                for peak in FIRST_PEAKS[kind] + step * numbers:
                    is_spike = kind == "spike"
                    if is_spike:
                        bump = np.maximum(0, 1 - abs(times - peak) / HALF_SECONDS)
                        signals -= (NOISE_UV * size * bump).astype("f4")
                    if times[0] <= peak < times[-1] + 1 / self.sfreq:
                        event = [peak - HALF_SECONDS, 2 * HALF_SECONDS, kind, peak]
                        event += [-1 if is_spike else np.nan, NOISE_UV * size, size]
                        event += [np.nan if is_spike else 120]
                        rows += [[row, *event] for row in range(len(classes))]
            yield Piece(start, signals, np.array(list(map(tuple, rows)), EVENT))


def bumps(sfreq=512, samples=1024, labels=()):
    return Generator(Bumps(sfreq, samples, labels), {"label_windows": [10] * len(labels)})
