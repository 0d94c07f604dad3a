"""An hour of 64 channels at 2,048 Hz, read from a file; and two minutes beside other tools.

Those are timed where they import: `pip install --no-deps epycom mne-hfo`.
"""

import sys
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import edfio
import mne
import numpy as np
import pandas as pd

import ioecog
from benchmarks import planted
from benchmarks.common import fastest, scratch

CHANNELS = 64
SFREQ = planted.SFREQ
COMPARED_CHANNELS = 8
COMPARED_MINUTES = 2
OUR_DETECTORS = {"spikes": ioecog.detect_spikes, "ripples": ioecog.detect_ripples}


def _recording(minutes: int) -> mne.io.BaseRaw:
    """Write an EDF file that repeats one window with spikes, and open it without loading it."""
    traces = planted.with_spikes(CHANNELS, height=8).signals.clip(-3000, 3000)
    repeats = 60 * minutes // planted.SECONDS
    signals = [
        edfio.EdfSignal(np.tile(trace, repeats), SFREQ, label=f"G{number}", physical_dimension="uV")
        for number, trace in enumerate(traces)
    ]
    path = scratch() / "long.edf"
    edfio.Edf(signals).write(path)
    return mne.io.read_raw(path, verbose="error")


def _epycom(events: str, raw: mne.io.BaseRaw) -> None:
    from epycom.event_detection.hfo.cs_detector import detect_hfo_cs_beta
    from epycom.event_detection.spike.barkmeier_detector import detect_spikes_barkmeier

    detect = detect_spikes_barkmeier if events == "spikes" else detect_hfo_cs_beta
    for piece in raw.get_data(units="uV").reshape(-1, 10 * SFREQ):  # as its authors cut them
        detect(piece, SFREQ)


def _mne_hfo(raw: mne.io.BaseRaw) -> None:
    from mne_hfo import RMSDetector

    RMSDetector(filter_band=(80, 250), sfreq=SFREQ, verbose=False).fit(raw)


def _rivals_times(raw: mne.io.BaseRaw) -> Iterator[tuple[str, float]]:
    """Yield the time of each other tool that runs here, over ours."""
    rivals: dict[tuple[str, str], Callable[[mne.io.BaseRaw], None]] = {
        ("spikes", "epycom"): partial(_epycom, "spikes"),
        ("ripples", "epycom"): partial(_epycom, "ripples"),
        ("ripples", "mne-hfo"): _mne_hfo,
    }
    for (events, tool), detect in rivals.items():
        try:
            detect(raw.copy().crop(0, 10, include_tmax=False))  # imports and compiles
        except Exception as error:
            print(f"{tool} does not run: {error!r}", file=sys.stderr)
            continue
        rival_seconds = fastest(partial(detect, raw), repeats=1)
        our_seconds = fastest(partial(OUR_DETECTORS[events], raw), repeats=1)
        yield f"{events}: {tool}'s time over ours", rival_seconds / our_seconds


def _peak_bytes(raw: mne.io.BaseRaw) -> int:
    tracemalloc.start()
    ioecog.detect_ripples(raw.copy().pick(range(COMPARED_CHANNELS // 2)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def measure() -> pd.DataFrame:
    short = _recording(COMPARED_MINUTES)
    hour = _recording(minutes=60)
    compared = short.copy().pick(range(COMPARED_CHANNELS)).load_data(verbose="error")
    rows = list(_rivals_times(compared))
    for events, detect in OUR_DETECTORS.items():
        seconds = fastest(partial(detect, hour), repeats=1)
        rows.append((f"{events}: an hour, as a multiple of real time", 3600 / seconds))
    short_bytes = _peak_bytes(short)
    hour_bytes = _peak_bytes(hour)
    rows.append(("ripples: peak memory of an hour, over two minutes'", hour_bytes / short_bytes))
    return pd.DataFrame(rows, columns=["measure", "ratio"])
