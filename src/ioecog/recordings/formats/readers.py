"""Open a recording by its file name: through MNE, neo, pynwb or the array readers."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ioecog.params.units import MICROVOLTS, known_unit
from ioecog.recordings.formats import arrays, edf, text_signals
from ioecog.recordings.formats.traces import BAD_MARK, Span, Traces, check_limits
from ioecog.system.errors import IoecogError, extra_needed
from ioecog.system.text import read_text, require_file

BRAIN_TYPES = {"eeg", "ecog", "seeg", "dbs"}


def _bad_spans(annotations: Any, first_time: float = 0.0) -> list[Span]:
    return [
        Span(
            start := note["onset"] - first_time,
            start + note["duration"],
            frozenset(note.get("ch_names", ())),
        )
        for note in annotations
        if BAD_MARK.match(note["description"])
    ]


def _from_raw(raw: Any, volts_per_number: list[float], units: list[str | None]) -> Traces:
    """Wrap MNE's Raw, given the factor by which MNE multiplied each channel's stored numbers."""
    factors = np.array(volts_per_number)[:, None]
    refused = dict.fromkeys(raw.info["bads"], "marked bad in its file")
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if kind not in BRAIN_TYPES:
            refused[name] = f"not brain signal: its file types it as {kind}"
    artefacts = _bad_spans(raw.annotations, raw.first_time)

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        data = raw.get_data(picks, start, stop, verbose="error")
        return np.divide(data, factors[picks], out=data)

    return Traces(
        raw.ch_names, raw.info["sfreq"], int(raw.n_times), read, units, refused, artefacts
    )


def _in_units(raw: Any, units: list[str]) -> Traces:
    return _from_raw(raw, [MICROVOLTS[unit] * 1e-6 for unit in units], list(units))


def _open_with_mne(stored_in: str) -> Callable[[Path], Traces]:
    def open_file(path: Path) -> Traces:
        raw = mne.io.read_raw(path, verbose="error")
        return _in_units(raw, [stored_in] * len(raw.ch_names))

    return open_file


def _open_edf(path: Path) -> Traces:
    header = edf.read_header(path)
    reader = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    raw = reader(path, exclude=list(header.other_rates), encoding="latin1", verbose="error")
    by_mne = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}  # all else it leaves as stored
    spelt = [re.sub("^(Âµ|Î¼|\x83\xca)", "u", unit) for unit in header.units]
    traces = _from_raw(
        raw, [by_mne.get(u, 1.0) for u in header.units], [known_unit(u) for u in spelt]
    )
    refused = traces.refused | header.other_rates
    for position, unit in enumerate(spelt):
        if position in header.uncalibrated:
            refused[traces.names[position]] = "its header gives no range to calibrate it by"
        elif unit.lower() not in ("", "n/a") and not known_unit(unit):
            refused[traces.names[position]] = f"not a voltage: its unit is {unit!r}"
    if header.onsets is not None:
        # Raw drops the annotations that lie beyond the stored length.
        traces = replace(
            traces, artefacts=_bad_spans(mne.read_annotations(path, encoding="latin1"))
        )
        traces = edf.with_pauses(traces, header.onsets, header.record_seconds)
    return replace(traces, refused=refused)


def _open_brainvision(path: Path) -> Traces:
    # Later sections reuse the channels' keys.
    text = re.sub(
        r"(?ims)^\[(coordinates|comment|channel user infos)\].*?(?=^\[|\Z)", "", read_text(path)
    )
    header = {
        k.strip().lower(): v.strip()
        for k, v in re.findall(r"^([^;=\n]+)=(.*)$", text, re.MULTILINE)
    }
    if not {"datafile", "numberofchannels", "samplinginterval"} <= set(header):
        raise IoecogError("has no whole BrainVision header: truncated, or another format")
    channels, claimed = int(header["numberofchannels"]), int(header.get("datapoints", 0))
    check_limits(channels, 1e6 / float(header["samplinginterval"]), claimed)
    size = require_file(path.parent / header["datafile"])
    if header.get("dataformat", "").upper() == "BINARY":
        frame = channels * (2 if "16" in header.get("binaryformat", "") else 4)
        if size % frame or size < claimed * frame:
            raise IoecogError(f"is truncated: {header['datafile']} ends before its last sample")
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    stated = [
        (header.get(f"ch{n + 1}", "").split(",") + [""] * 4)[3] or "uV" for n in range(channels)
    ]
    # MNE keeps each unit's factor in the channel's range: 1 for a spelling that it does not know.
    traces = _from_raw(
        raw, [ch["range"] for ch in raw.info["chs"]], [known_unit(u) for u in stated]
    )
    voltages = {name for name, unit in zip(traces.names, traces.units, strict=True) if unit}
    refused = {
        n: why for n, why in traces.refused.items() if n not in voltages or "misc" not in why
    }
    return replace(traces, refused=refused)


def _open_micromed(path: Path) -> Traces:
    from neo.rawio import MicromedRawIO

    reader = MicromedRawIO(str(path))
    reader.parse_header()
    channels, sfreq = reader.header["signal_channels"], reader.get_signal_sampling_rate(0)
    # Pauses split a file into segments, which are laid end to end with a break between them.
    edges = np.cumsum(
        [0] + [reader.get_signal_size(0, s, 0) for s in range(reader.segment_count(0))]
    )

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        pieces = [
            reader.get_analogsignal_chunk(0, s, max(start, a) - a, min(stop, b) - a, 0, picks)
            for s, (a, b) in enumerate(pairwise(edges))
            if a < stop and start < b
        ]
        return reader.rescale_signal_raw_to_float(np.concatenate(pieces), "f8", 0, picks).T

    names = [str(n).strip() for n in channels["name"]]
    units = [known_unit(u) for u in channels["units"]]
    refused = {name: "not a voltage" for name, unit in zip(names, units, strict=True) if not unit}

    return Traces(
        names, float(sfreq), int(edges[-1]), read, units, refused, breaks=edges[1:-1].tolist()
    )


def _open_nwb(path: Path) -> Traces:
    import pynwb

    handle = pynwb.NWBHDF5IO(path, "r")
    file = handle.read()
    every = [item for item in file.objects.values() if type(item) is pynwb.ecephys.ElectricalSeries]
    found = [series for series in every if series.name in file.acquisition] or every
    if len(found) != 1:
        raise IoecogError(f"must hold one ElectricalSeries; it has {len(found)}")
    series, table = found[0], found[0].electrodes.to_dataframe()
    sfreq, breaks, clock = series.rate, [], []
    if sfreq is None:
        steps = np.diff(times := series.timestamps[:])
        regular = np.abs(steps / np.median(steps) - 1) < 0.5
        sfreq = 1 / steps[regular].mean()
        breaks = (np.flatnonzero(~regular) + 1).tolist()
        clock = np.maximum.accumulate(times[[0, *breaks]] - times[0]).tolist()
    column = next((c for c in ("label", "channel_name", "name") if c in table), None)
    names = [str(name) for name in table[column]] if column else [f"ch{i + 1}" for i in table.index]
    per_channel = series.channel_conversion
    gains = series.conversion * np.asarray(
        np.ones(len(names)) if per_channel is None else per_channel
    )

    def read(picks: list[int], start: int, stop: int, _open: Any = handle) -> np.ndarray:
        return (
            series.data[start:stop].reshape(stop - start, -1)[:, picks] * gains[picks]
            + series.offset
        ).T

    return Traces(
        names, float(sfreq), len(series.data), read, ["V"] * len(names), breaks=breaks, clock=clock
    )


READERS: dict[str, Callable[[Path], Traces]] = {
    ".edf": _open_edf,
    ".bdf": _open_edf,
    ".vhdr": _open_brainvision,
    ".trc": _open_micromed,
    ".nwb": _open_nwb,
    ".npy": arrays.open_npy,
    ".mat": arrays.open_mat,
    **dict.fromkeys([".txt", ".csv", ".tsv"], text_signals.open_text),
    **dict.fromkeys([".fif", ".fif.gz"], _open_with_mne("V")),
    **dict.fromkeys(
        [".set", ".eeg", ".lay", ".mefd", ".gdf", ".cnt", ".mff", ".data", ".cdt", ".nedf", ".ns3"],
        _open_with_mne("uV"),
    ),
}
FOLDER_FORMATS = {".mefd", ".mff"}
EXTRAS = {".trc": "micromed", ".nwb": "nwb", ".mat": "hdf5", ".set": "hdf5", ".mefd": "mef"}


def extension(path: Path) -> str | None:
    """Return the file's key in `READERS`. BrainVision's `.eeg` is read through its header."""
    found = next((key for key in READERS if path.name.lower().endswith(key)), None)
    return None if found == ".eeg" and path.with_suffix(".vhdr").is_file() else found


@contextmanager
def reading(key: str = "") -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a reason."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except IoecogError:
        raise
    except Exception as error:
        missing = isinstance(error, ImportError) or "install" in str(error).lower()
        if missing and (extra := EXTRAS.get(key)):
            raise IoecogError(extra_needed(extra)) from None
        cause = " ".join(re.sub(r"/\S*/", "", str(error)).split())[:200]
        raise IoecogError(f"is damaged or truncated ({type(error).__name__}: {cause})") from None


def open_traces(path: Path) -> Traces:
    if not (key := extension(path)):
        raise IoecogError(f"is not in a known format ({' '.join(sorted(READERS))})")
    if not (key in FOLDER_FORMATS and path.is_dir()):
        require_file(path)
    with reading(key):
        traces = READERS[key](path)
        check_limits(len(traces.names), traces.sfreq, traces.samples)
        if traces.samples and key not in FOLDER_FORMATS:
            traces.read([0], traces.samples - 1, traces.samples)  # fails on most truncated files
    return traces
