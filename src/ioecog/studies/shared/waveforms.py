"""The main pipeline's generator, as a source of windows of many channels.

A generator makes single channels, and takes too few labels for one per channel and class. So
channels with like spectra share a type, and a label is `2 * channel type + class`.

A window is made by taking the labels of a real window's channels, and sampling them together as a
strip. The generator is trained anew in each fold, and a fold gets no waveforms if one of its
classes has fewer than `FEWEST_PER_LABEL` traces.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from ioecog.generators.catalogue import MODELS
from ioecog.generators.fitting import fit_generator
from ioecog.generators.generator import Generator
from ioecog.generators.grids.field import split_bands
from ioecog.generators.grids.together import sample_together, with_grids
from ioecog.learning.training import Curve
from ioecog.signals.labels import FEWEST_PER_LABEL, MOST_LABELS
from ioecog.signals.measures import TINY
from ioecog.signals.sheets import Sheet, lattice
from ioecog.signals.windows import Windows, at_most
from ioecog.studies.shared.outputs import WAVES, single_channels
from ioecog.studies.shared.params import Waveforms

MOST_SAMPLES = 2**22  # of a class, which bounds the time of a fold
FEWEST_PER_CHANNEL_TYPE = 20  # windows


class WaveformSampler(NamedTuple):
    generator: Generator
    montages: list[np.ndarray]  # for each real window, the labels of its channels
    window_samples: int
    seed: int
    curve: Curve  # of the generator's training

    def sample(self, truth: int, count: int) -> list[np.ndarray]:
        """Return windows (channels, samples) in µV, with the channels of real ones of the class."""
        montages = [labels for labels in self.montages if labels[0] % 2 == truth]
        rng = np.random.default_rng([self.seed, truth])
        picks = rng.integers(len(montages), size=count)
        return [self._window(montages[pick], rng) for pick in picks]

    def _window(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        channels = len(labels)
        if channels == 1:
            return self.generator.sample(1, seed=int(rng.integers(2**31)), label=labels)
        contacts = [self.generator] * channels
        return sample_together(contacts, list(labels), channels, self.window_samples, rng).signals


def _channel_types(traces: Windows, seed: int) -> np.ndarray:
    """Cluster channels by band power, into as many types as can be learned. Return each trace's."""
    band_powers = split_bands(traces.signals, traces.sfreq).var(2).T
    log_powers = pd.DataFrame(np.log(band_powers + TINY))
    channel_powers = log_powers.groupby(traces.rows["channel"]).mean()
    channel_of_trace = channel_powers.index.get_indexer(traces.rows["channel"])
    most_types = min(MOST_LABELS // 2, len(channel_powers.drop_duplicates()))
    for count in range(most_types, 1, -1):
        types = KMeans(count, random_state=seed).fit_predict(channel_powers)[channel_of_trace]
        if np.bincount(types).min() >= FEWEST_PER_CHANNEL_TYPE:
            return types
    return np.zeros(len(traces), int)


def _training_traces(rows: pd.DataFrame, sfreq: float, seed: int) -> Windows | None:
    """Return single channels, labelled by class and channel type. None if a class has too few."""
    rows = rows[rows[WAVES].notna()].reset_index(drop=True)
    if rows["truth"].nunique() < 2:
        return None
    samples_per_window = sum(len(trace) for trace in rows[WAVES][0].values())
    most_windows = max(FEWEST_PER_CHANNEL_TYPE, MOST_SAMPLES // samples_per_window)
    rows = pd.concat(
        class_rows.iloc[at_most(most_windows, len(class_rows), seed)]
        for _, class_rows in rows.groupby("truth")
    )
    traces = single_channels(rows[WAVES], sfreq)
    trace_rows = traces.rows.join(rows.filter(["truth", "group"]), on="row")
    classes = trace_rows["truth"]
    if classes.value_counts().min() < FEWEST_PER_LABEL:
        return None
    # The rows are sorted by class, so the joined types are in their order.
    types = np.concatenate(
        [_channel_types(traces.where(classes == truth), seed) for truth in (0, 1)]
    )
    return Windows(traces.signals, sfreq, trace_rows.assign(label=2 * types + classes))


def fit_waveforms(
    rows: pd.DataFrame, sfreq: float, settings: Waveforms, device: str, seed: int
) -> WaveformSampler | None:
    """Train on these rows' waves. None if it is turned off, or they are too few."""
    if not settings.model:
        return None
    traces = _training_traces(rows, sfreq, seed)
    if traces is None:
        return None
    curve: Curve = []
    generator = fit_generator(
        traces,
        settings.model,
        MODELS[settings.model].Settings.model_validate({"steps": settings.steps}),
        seed=seed,
        device=device,
        observe=lambda step, _, losses: curve.append({"step": step, **losses}),
    )
    # A window's channels count as a strip, so that they vary together as the real ones do.
    strips = list(traces.rows.groupby("row").indices.values())
    sheets = [Sheet(strip, lattice(1, len(strip))) for strip in strips if len(strip) > 1]
    labels = traces.rows["label"].to_numpy()
    return WaveformSampler(
        generator=with_grids(generator, traces.signals, sfreq, sheets),
        montages=[labels[strip] for strip in strips],
        window_samples=traces.signals.shape[1],
        seed=seed,
        curve=curve,
    )
