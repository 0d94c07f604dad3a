"""How well detectors agree with the stated events on `ripplelab`, and the manual's picture."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal

import ioecog
from benchmarks.common import generator_for
from benchmarks.detectors import RIVALS
from benchmarks.realism import ripplelab
from ioecog.features.detectors.scanning import Detector, scan
from ioecog.recordings.given.sources import of_array

SIGNALS = 100
SECONDS = 60
LARGE_SD = 5
SHIFT_SECONDS = 3.7
MATCHING_SECONDS = 0.1  # around a stated peak, in which a detection is a hit
SIZES = [0.5, 1, 1.5, 2, 3, 4, 6, 8]
CUT_SECONDS = (-0.1, 0.3)  # of a real spike, around its peak
PICTURE = Path(__file__).parents[1] / "docs" / "sensitivity.png"

DETECTORS = {name: detectors[0] for name, detectors in RIVALS.items()}
DEFAULT, BARKMEIER, PLAIN = DETECTORS.values()
LINES = {"detect_spikes": DEFAULT, "Barkmeier 2012": BARKMEIER, "A plain envelope": PLAIN}


def _detected(detector: Detector, signals: np.ndarray, sfreq: float) -> pd.DataFrame:
    return scan(detector, of_array(signals, sfreq))[0]


def _real_spikes(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Cut out the recorded spikes, each with the height 1 and with ends at 0."""
    spikes = ioecog.detect_spikes(signals, sfreq)
    lags = np.arange(*(round(seconds * sfreq) for seconds in CUT_SECONDS))
    samples = (spikes[["peak"]].to_numpy() * sfreq).round().astype(int) + lags
    is_whole = (samples[:, 0] >= 0) & (samples[:, -1] < signals.shape[1])
    cuts = signals[spikes[["channel"]].to_numpy()[is_whole], samples[is_whole]]
    cuts -= np.linspace(cuts[:, 0], cuts[:, -1], len(lags), axis=1)
    cuts *= signal.windows.tukey(len(lags), 0.2)
    return cuts / abs(cuts[:, abs(lags) <= 0.025 * sfreq]).max(1, keepdims=True)


def _planted(
    quiet: np.ndarray, cuts: np.ndarray, like: pd.DataFrame, sfreq: float
) -> tuple[np.ndarray, pd.DataFrame]:
    """Plant real spikes in signals without any, at the times and sizes of stated ones.

    Return the signals and the large spikes. The others count too, since they raise thresholds.
    """
    like = like[like["peak"].between(1, SECONDS - 1)]
    planted = quiet.copy()
    for number, spike in enumerate(like.to_dict("records")):
        start = round((spike["peak"] + CUT_SECONDS[0]) * sfreq)
        height = spike["size"] * quiet[spike["channel"]].std()
        planted[spike["channel"], start : start + cuts.shape[1]] += (
            height * cuts[number % len(cuts)]
        )
    return planted, like[like["size"] > LARGE_SD]


def _agreement(generator: ioecog.Generator, cuts: np.ndarray) -> dict[str, float]:
    sfreq = generator.sfreq
    sample = partial(generator.sample_events, SIGNALS, SECONDS, seed=1)

    def sensitivity(detector: Detector, signals: np.ndarray, events: pd.DataFrame) -> float:
        return ioecog.score_events(_detected(detector, signals, sfreq), events)["sensitivity"]

    signals, events = sample()
    spikes = events[events["kind"] == "spike"]
    large = spikes[spikes["size"] > LARGE_SD]
    shifted = spikes.assign(
        onset=(spikes["onset"] + SHIFT_SECONDS) % SECONDS,
        peak=(spikes["peak"] + SHIFT_SECONDS) % SECONDS,
    )
    found = _detected(DEFAULT, signals, sfreq)
    ripples = ioecog.score_events(ioecog.detect_ripples(signals, sfreq), events)
    planted = _planted(sample(spikes_per_minute=0)[0], cuts, spikes, sfreq)
    spikes_by_channel = np.bincount(spikes["channel"], minlength=SIGNALS)
    scores = {
        "stated spikes": len(spikes),
        "of them above 5 SD": len(large),
        "those found by detect_spikes": sensitivity(DEFAULT, signals, large),
        "those found by Barkmeier": sensitivity(BARKMEIER, signals, large),
        "planted real ones found by Barkmeier": sensitivity(BARKMEIER, *planted),
        "all stated spikes found": ioecog.score_events(found, spikes)["sensitivity"],
        "detected spikes that are stated": ioecog.score_events(found, spikes)["precision"],
        "control: the same with shifted times": ioecog.score_events(found, shifted)["precision"],
        "chance": spikes_by_channel[found["channel"]].mean() * MATCHING_SECONDS / SECONDS,
        "stated ripples found": ripples["sensitivity"],
        "detected ripples that are stated": ripples["precision"],
    }
    minutes = SIGNALS * SECONDS / 60
    for rate in (0, 5, 30):
        signals, events = sample(spikes_per_minute=rate)
        scores[f"at {rate} a minute: stated"] = (events["kind"] == "spike").sum() / minutes
        scores[f"at {rate} a minute: detected"] = len(_detected(DEFAULT, signals, sfreq)) / minutes
    signals, _ = sample(spikes_per_minute=0, ripples_per_minute=0)
    scores["without events: detected ripples"] = (
        len(ioecog.detect_ripples(signals, sfreq)) / minutes
    )
    return scores


def _draw(generator: ioecog.Generator) -> None:
    draws = [
        generator.sample_events(30, SECONDS, seed=1, spikes_per_minute=12, spike_size=size)
        for size in SIZES
    ]
    figure = Figure((7, 3.8), layout="constrained")
    axes = figure.subplots()
    for (name, detector), marker in zip(LINES.items(), "os^", strict=True):
        scores = [
            ioecog.score_events(_detected(detector, signals, generator.sfreq), events)
            for signals, events in draws
        ]
        false = np.mean([score["false_per_minute"] for score in scores])
        shares = [score["sensitivity"] for score in scores]
        axes.plot(SIZES, shares, marker=marker, label=f"{name}: {false:.1f} false a minute")
    axes.set(xlabel="Height of the spike, in SDs of the background", ylabel="Sensitivity")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(PICTURE, dpi=110)


def measure() -> pd.DataFrame:
    train = ripplelab().train
    generator = generator_for("ripplelab-0", train.signals, train.sfreq)
    scores = _agreement(generator, _real_spikes(train.signals, train.sfreq))
    _draw(generator)
    return pd.DataFrame({"measure": list(scores), "value": list(scores.values())})
