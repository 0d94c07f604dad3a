"""One made-up recording, written in every format."""

import struct
from datetime import UTC, datetime
from typing import NamedTuple

import mne
import numpy as np
from helpers import background
from scipy import io

STEP = 6400 / 65536  # µV; every format can hold whole multiples of it
PAUSE_SECONDS = 300
ZONES = (
    "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,"
    "EVENT A,EVENT B,TRIGGER"
)


class Made(NamedTuple):
    names: list
    microvolts: np.ndarray  # (channels, samples)
    sfreq: int = 256
    pause: int | None = None  # the second of signal after which the recorder stood still
    notes: tuple = ()  # each a second of signal and a text

    @property
    def steps(self):
        return np.round(self.microvolts / STEP).astype("<i2")

    @property
    def seconds(self):
        return self.microvolts.shape[1] // self.sfreq

    @property
    def pieces(self):
        """Each unbroken piece's first and last second."""
        edges = [0, *filter(None, [self.pause]), self.seconds]
        return [(edges[n], edges[n + 1]) for n in range(len(edges) - 1)]

    def clock(self, second):
        return second + PAUSE_SECONDS * (np.asarray(second) >= (self.pause or np.inf))

    @property
    def times(self):
        return self.clock(np.arange(self.microvolts.shape[1]) / self.sfreq)


def made(names=("LH1", "LH2"), seconds=14, sfreq=256, seed=0, **more):
    signals = background(len(names), seconds * sfreq, seed)
    return Made(list(names), np.round(signals / STEP) * STEP, sfreq, **more)


def edf(path, own, rates=None, units=None, clock="10.00.00", limits=(-3200, 3199.902), wide=False):
    """With `rates`, a channel keeps as many of its first samples as its rate allows."""
    count, rates = len(own.names), rates or [own.sfreq] * len(own.names)
    columns = [
        (8, ["\xffBIOSEMI" if wide else 0]),
        (80, ["X X X X", "Startdate X X X X"]),
        (8, ["01.01.85", clock, 256 * (count + 2)]),
        (44, ["EB"[wide] + "DF+" + "CD"[bool(own.pause)]]),
        (8, [own.seconds, 1]),
        (4, [count + 1]),
        (16, [*own.names, "EB"[wide] + "DF Annotations"]),
        (80, [""] * (count + 1)),
        (8, [*(units or ["uV"] * count), ""]),
        *((8, [limit] * (count + 1)) for limit in (*limits, -32768, 32767)),
        (80, [""] * (count + 1)),
        (8, [*rates, 40]),
        (32, [""] * (count + 1)),
    ]
    content = "".join(str(v).ljust(n) for n, values in columns for v in values).encode("latin-1")
    steps = own.steps.astype("<i4").view("u1").reshape(count, -1, 4)[:, :, : 2 + wide]
    for second in range(own.seconds):
        for row, rate in zip(steps, rates, strict=True):
            content += row[second * rate :][:rate].tobytes()
        texts = ["", *(text for at, text in own.notes if at == second)]
        stamps = "".join(f"+{own.clock(second)}\x14{text}\x14\0" for text in texts)
        content += stamps.encode().ljust(40 * (2 + wide), b"\0")
    path.write_bytes(content)


def brainvision(path, own, common="DataOrientation=MULTIPLEXED", binary="", markers=()):
    steps = own.steps if "VECTORIZED" in common else own.steps.T
    steps.astype(">i2" if "BigEndian" in binary else "<i2").tofile(path.with_suffix(".eeg"))
    channels = "".join(f"Ch{n}={name},,{STEP},µV\n" for n, name in enumerate(own.names, 1))
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n{common}\n"
        f"NumberOfChannels={len(own.names)}\nSamplingInterval={1e6 / own.sfreq}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n{binary}\n[Channel Infos]\n{channels}",
        "utf-8",
    )
    marks = [f"New Segment,,{first * own.sfreq + 1},1,0" for first, _ in own.pieces]
    marks += [f"Comment,{text},{at * own.sfreq + 1},0,0" for at, text in own.notes]
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{n}={mark}\n" for n, mark in enumerate([*marks, *markers], 1))
    )


def persyst(path, own, dtype="<i2", **sections):
    """A section that is named replaces the ordinary one."""
    own.steps.T.astype(dtype).tofile(path.with_suffix(".dat"))
    ordinary = {
        "FileInfo": f"File={path.stem}.dat\nFileType=Interleaved\nHeaderLength=0\n"
        f"SamplingRate={own.sfreq}\nCalibration={STEP}\nWaveformCount={len(own.names)}\n"
        f"DataType={0 if dtype == '<i2' else 7}",
        "Patient": "Sex=m\nHand=r\nBirthDate=01/01/90\nTestDate=01/01/2020\nTestTime=00:00:00",
        "ChannelMap": "\n".join(f"{name}={n}" for n, name in enumerate(own.names, 1)),
        "SampleTimes": "\n".join(f"{a * own.sfreq}={3600 + own.clock(a)}" for a, _ in own.pieces),
        "Comments": "\n".join(f"{at},0,0,100,{text}" for at, text in own.notes),
    }
    path.write_text("".join(f"[{k}]\n{v}\n" for k, v in (ordinary | sections).items()))


def micromed(path, own, header_type=4):
    """The electrodes are listed in the reverse of the channels' order."""
    count, head = len(own.names), bytearray(640)
    zones = dict.fromkeys(ZONES.split(","), b"")
    zones["ORDER"] = struct.pack(f"<{count}H", *range(count)[::-1])
    for name in own.names[::-1]:
        fields = name.encode(), b"G2", 0, 65535, 32768, -3200, 3200, 0, 1
        zones["LABCOD"] += struct.pack("<2x6s6s5ih8xH82x", *fields)
    for at, text in own.notes:
        zones["NOTE"] += struct.pack("<I40s", at * own.sfreq, text.encode())
    for first, _ in own.pieces if own.pause else []:
        zones["TRONCA"] += struct.pack("<II", (own.clock(first) + 1) * own.sfreq, first * own.sfreq)
    struct.pack_into("<6b", head, 128, 1, 1, 120, 0, 0, 0)
    struct.pack_into("<I4H", head, 138, 640 + 15 * 2048, count, 2 * count, own.sfreq, 2)
    head[175] = header_type
    for n, name in enumerate(zones):
        struct.pack_into("<8sII", head, 176 + 16 * n, name.ljust(8).encode(), 640 + 2048 * n, 2048)
    head += b"".join(zone.ljust(2048, b"\0") for zone in zones.values())
    path.write_bytes(head + (own.steps.T.astype(int) + 32768).astype("<u2").tobytes())


def nihon_kohden(path, own, inputs=None):
    content, inputs = bytearray(0x17FE), inputs or range(len(own.names))
    content[:16] = content[0x81:0x91] = b"EEG-1100A V01.00"
    struct.pack_into("<BI", content, 0x91, 1, 0x400)
    content[0x411] = len(own.pieces)
    frames = np.vstack([own.steps.astype(int) + 32768, 0 * own.steps[0]]).T.astype("<u2")
    for n, (first, last) in enumerate(own.pieces):
        struct.pack_into("<I", content, 0x412 + 20 * n, len(content))
        content += struct.pack("<B25xHI6xB", 1, own.sfreq, 10 * (last - first), len(inputs))
        content += b"".join(struct.pack("B9x", code) for code in inputs)
        content += frames[first * own.sfreq : last * own.sfreq].tobytes()
    path.write_bytes(content)
    names = "".join(f"{n:04}={name}\n" for n, name in zip(inputs, own.names, strict=True))
    path.with_suffix(".21E").write_text(f"[ELECTRODE]\n{names}[SD_DEF]\n0000=1\n")
    log = bytearray(0x414)
    log[:16], log[0x412] = content[:16], len(own.notes) + 1
    struct.pack_into("<BI", log, 0x91, 1, 0x400)
    for at, text in [(0, "REC START MM"), *own.notes]:
        log += struct.pack("20s25s", text.encode(), b"00%02d%02d" % divmod(at, 60))
    path.with_suffix(".LOG").write_bytes(log)


def mef(path, own, factor=STEP, unit="uV", passwords=("", ""), rates=None, segments=False):
    from pymef.mef_session import MefSession

    session = MefSession(str(path), passwords[1], read_metadata=False, new_session=True)

    def micros(second, more=0):
        return int(1_600_000_000 + own.clock(second) + more) * 10**6

    rates = rates or [own.sfreq] * len(own.names)
    for name, trace, rate in zip(own.names, own.microvolts, rates, strict=True):
        about = {"sampling_frequency": rate, "units_description": unit}
        for n, (first, last) in enumerate(own.pieces):
            numbers = np.round(trace[first * rate : last * rate] / factor).astype("i4")
            times, where = (micros(first), micros(first, last - first)), (name, n * segments)
            if n and not segments:
                session.append_mef_ts_segment_data(*where, *passwords, *times, rate, numbers, True)
                continue
            about |= {"units_conversion_factor": factor, "start_sample": first * rate}
            session.write_mef_ts_segment_metadata(
                *where, *passwords, *times, about, {"recording_time_offset": 0}
            )
            session.write_mef_ts_segment_data(*where, *passwords, rate, numbers)
    if records := [{"type": "Note", "time": micros(at), "text": text} for at, text in own.notes]:
        session.write_mef_records(*passwords, micros(0), micros(own.seconds), 0, records)


def nwb_series(file, own, name, rows, start=100.0):
    from pynwb.ecephys import ElectricalSeries

    regular = {"rate": float(own.sfreq), "starting_time": start}
    return ElectricalSeries(
        name=name,
        data=own.steps[rows].T * ([1] * (len(rows) - 1) + [-1]),
        electrodes=file.create_electrode_table_region(rows, name),
        conversion=STEP * 1e-6,
        channel_conversion=[1.0] * (len(rows) - 1) + [-1.0],
        **({"timestamps": start + own.times} if own.pause else regular),
    )


def nwb(path, own, change=None, rows=None):
    import pynwb

    file = pynwb.NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("A", "strip", "cortex", file.create_device("amplifier"))
    file.add_electrode_column("label", "name")
    for name in own.names:
        file.add_electrode(group=group, location="cortex", label=name)
    file.add_acquisition(nwb_series(file, own, "ecog", rows or list(range(len(own.names)))))
    for at, text in own.notes:
        file.add_epoch(*[100.0 + own.clock(at)] * 2, tags=[text])
    if change:
        change(file)
    with pynwb.NWBHDF5IO(path, "w") as handle:
        handle.write(file)


def fif(path, own):
    info = mne.create_info(own.names, own.sfreq, "ecog")
    raw = mne.io.RawArray(own.microvolts * 1e-6, info, first_samp=1000, verbose="error")
    notes = [*own.notes, *[(own.pause, "EDGE boundary")] * bool(own.pause)]
    raw.set_annotations(mne.Annotations([at for at, _ in notes], 0, [text for _, text in notes]))
    raw.save(path, verbose="error")


def cell(items):
    array = np.empty(len(items), object)
    for position, item in enumerate(items):
        array[position] = item
    return array


def eeglab(path, own, **fields):
    own.microvolts.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    events = [(text, at * own.sfreq + 1.0, 0.0) for at, text in own.notes]
    if own.pause:
        events.append(("boundary", own.pause * own.sfreq + 0.5, 1.0 * PAUSE_SECONDS * own.sfreq))
    ordinary = {
        "data": f"{path.stem}.fdt",
        "srate": float(own.sfreq),
        "nbchan": len(own.names),
        "pnts": own.microvolts.shape[1],
        "trials": 1,
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in own.names], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }
    io.savemat(path, {"EEG": ordinary | fields}, appendmat=False)


def fieldtrip_struct(own):
    spans = [slice(first * own.sfreq, last * own.sfreq) for first, last in own.pieces]
    return {
        "label": cell(own.names),
        "fsample": float(own.sfreq),
        "trial": cell([own.microvolts[:, span] for span in spans]),
        "time": cell([own.times[span] - own.times[span][0] for span in spans]),
        "sampleinfo": np.array([[span.start + 1, span.stop] for span in spans]),
        "hdr": {"Fs": 4096.0, "label": cell(["other"] * 7)},
    }


def mat73(path, variables):
    """Write as MATLAB does: axes reversed, text as numbers, and cells as references."""
    import h5py

    def put(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for key, inner in value.items():
                put(node, key, inner)
        elif isinstance(value, str):
            node = group.create_dataset(name, data=np.array([[*map(ord, value)]], "u2").T)
            node.attrs["MATLAB_class"] = np.bytes_("char")
        elif np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            refs = [[put(store, str(len(store)), inner).ref for inner in value]]
            node = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype)
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def text(path, own, delimiter=","):
    remarks = {at * own.sfreq: remark for at, remark in own.notes}
    rows = [["t", *own.names, "Remark"]]
    for n, (time, values) in enumerate(zip(own.times, own.microvolts.T, strict=True)):
        rows.append([f"{time:.4f}", *(f"{v:.4f}" for v in values), remarks.get(n, "")])
    path.write_text("\n".join(map(delimiter.join, rows)))


WRITERS = {
    "a.edf": edf,
    "A.BDF": lambda path, own: edf(path, own, wide=True),
    "a.vhdr": brainvision,
    "a.lay": persyst,
    "a.TRC": micromed,
    "a.EEG": nihon_kohden,
    "a.mefd": mef,
    "a.nwb": nwb,
    "a_raw.fif": fif,
    "a.set": eeglab,
    "a.csv": text,
    "fieldtrip.mat": lambda path, own: io.savemat(path, {"data": fieldtrip_struct(own)}),
    "v73.mat": lambda path, own: mat73(path, {"rest": fieldtrip_struct(own)}),
    "vector.mat": lambda path, own: io.savemat(
        path, {"channels": own.microvolts, "times": own.times, "channel_labels": cell(own.names)}
    ),
    "a.npy": lambda path, own: np.save(path, np.vstack([own.times, own.microvolts])),
}
NAMED = [name for name in WRITERS if name != "a.npy"]
NOTED = [name for name in NAMED if not name.endswith(".mat")]
