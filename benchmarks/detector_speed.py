"""An hour of 64 channels at 2,048 Hz, read from a file; and two minutes beside other tools.

Those are timed where they import: `pip install --no-deps epycom mne-hfo`.
"""

import sys
import tracemalloc
from functools import partial

import edfio
import mne
import numpy as np
import pandas as pd

import ioecog
from benchmarks import planted
from benchmarks.common import fastest, scratch

CHANNELS, SFREQ = 64, planted.SFREQ
COMPARED_CHANNELS, COMPARED_MINUTES = 8, 2


def _recording(minutes: int) -> mne.io.BaseRaw:
    traces = planted.with_spikes(CHANNELS, 8)[0].clip(-3000, 3000)
    signals = [
        edfio.EdfSignal(np.tile(own, 6 * minutes), SFREQ, label=f"G{n}", physical_dimension="uV")
        for n, own in enumerate(traces)
    ]
    edfio.Edf(signals).write(path := scratch() / "long.edf")
    return mne.io.read_raw(path, verbose="error")


def _epycom(kind: str, raw: mne.io.BaseRaw) -> None:
    from epycom.event_detection.hfo.cs_detector import detect_hfo_cs_beta
    from epycom.event_detection.spike.barkmeier_detector import detect_spikes_barkmeier

    detect = detect_spikes_barkmeier if kind == "spikes" else detect_hfo_cs_beta
    for piece in raw.get_data(units="uV").reshape(-1, 10 * SFREQ):  # as its authors cut them
        detect(piece, SFREQ)


def _mne_hfo(raw: mne.io.BaseRaw) -> None:
    from mne_hfo import RMSDetector

    RMSDetector(filter_band=(80, 250), sfreq=SFREQ, verbose=False).fit(raw)


def measure() -> pd.DataFrame:
    ours = {"spikes": ioecog.detect_spikes, "ripples": ioecog.detect_ripples}
    short, hour, rows = _recording(COMPARED_MINUTES), _recording(60), []
    some = short.copy().pick(range(COMPARED_CHANNELS)).load_data(verbose="error")
    rivals = [(kind, "epycom", partial(_epycom, kind)) for kind in ours]
    for kind, name, detect in [*rivals, ("ripples", "mne-hfo", _mne_hfo)]:
        try:
            detect(some.copy().crop(0, 10, include_tmax=False))  # imports and compiles
        except Exception as error:
            print(f"{name} does not run: {error!r}", file=sys.stderr)
            continue
        times = [fastest(partial(own, some), 1) for own in (detect, ours[kind])]
        rows.append((f"{kind}: {name}'s time over ours", times[0] / times[1]))
    for kind, detect in ours.items():
        rows.append(
            (
                f"{kind}: an hour, as a multiple of real time",
                3600 / fastest(partial(detect, hour), 1),
            )
        )
    peaks = []
    for raw in (short, hour):
        tracemalloc.start()
        ioecog.detect_ripples(raw.copy().pick(range(COMPARED_CHANNELS // 2)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    rows.append(("ripples: peak memory of an hour, over two minutes'", peaks[1] / peaks[0]))
    return pd.DataFrame(rows, columns=["measure", "ratio"])
