"""One known signal, written in each format, must come back in µV at its rate."""

import struct
import sys
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pybv
import pytest
from helpers import background, ingest, inspect, reasons, run, write_edf
from scipy import io

from ioecog.params.units import MICROVOLTS
from ioecog.recordings.channels import is_auxiliary, neighbours
from ioecog.recordings.formats.readers import open_traces

SFREQ = 256
SIGNALS = background(2, SFREQ * 14) * [[1], [2]]
NAMES = ["A1", "A2"]


def raw():
    return mne.io.RawArray(SIGNALS * 1e-6, mne.create_info(NAMES, SFREQ, "eeg"), verbose="error")


def write_bdf(path):
    edfio.Bdf(
        [
            edfio.BdfSignal(x, SFREQ, label=n, physical_dimension="uV")
            for n, x in zip(NAMES, SIGNALS, strict=True)
        ]
    ).write(path)


def write_brainvision(path, unit="µV"):
    pybv.write_brainvision(
        data=SIGNALS * 1e-6,
        sfreq=SFREQ,
        ch_names=NAMES,
        fname_base=path.stem,
        folder_out=path.parent,
        unit=unit,
    )


def write_persyst(path):
    (SIGNALS.T * 10).round().astype("<i2").tofile(path.with_suffix(".dat"))
    info = (
        f"File={path.stem}.dat\nFileType=Interleaved\nSamplingRate={SFREQ}\nHeaderLength=0\n"
        "Calibration=0.1\nWaveformCount=2\nDataType=0"
    )
    patient = "Sex=m\nHand=r\nBirthDate=01/01/90\nTestDate=01/01/2020\nTestTime=00:00:00"
    path.write_text(
        f"[FileInfo]\n{info}\n[Patient]\n{patient}\n[ChannelMap]\nA1=1\nA2=2\n[Comments]\n"
    )


def write_micromed(path):
    """A System 98 file, type 4: a directory of zones, one record per electrode, then samples."""
    content = bytearray(4096)
    struct.pack_into("<6b", content, 128, 1, 1, 120, 0, 0, 0)
    struct.pack_into("<I4H", content, 138, len(content), 2, 4, SFREQ, 2)
    content[175] = 4
    zones = (
        "ORDER LABCOD NOTE FLAGS TRONCA IMPED_B IMPED_E MONTAGE COMPRESS AVERAGE HISTORY DVIDEO "
        "EVENT_A EVENT_B TRIGGER"
    )
    for index, zone in enumerate(zones.split()):
        place = {"ORDER": (640, 512), "LABCOD": (1152, 256)}.get(zone, (2048, 48))
        struct.pack_into(
            "<8sII",
            content,
            176 + 16 * index,
            zone.replace("_A", " A").replace("T_B", "T B").ljust(8).encode(),
            *place,
        )
    struct.pack_into("<2H", content, 640, 0, 1)
    for index, name in enumerate(NAMES):
        struct.pack_into(
            "<2x6s6s5ih8xH",
            content,
            1152 + 128 * index,
            name.encode(),
            b"G2",
            0,
            65535,
            32768,
            -3200,
            3200,
            0,
            1,
        )
    path.write_bytes(content + (SIGNALS.T * 65536 / 6400 + 32768).round().astype("<u2").tobytes())


def write_nihon_kohden(path):
    """One control block that points at one waveform block, of 0.0977 µV a step."""
    content = bytearray(0x17FE + 0x27 + 20)
    content[:16] = content[0x81:0x91] = b"EEG-1100A V01.00"
    content[0x40:0x4E] = b"20200101000000"
    struct.pack_into("<Bi", content, 0x91, 1, 0x400)
    struct.pack_into("<Bi", content, 0x411, 1, 0x17FE)
    content[0x17FE] = 1
    struct.pack_into("<HI", content, 0x17FE + 0x1A, SFREQ, 140)
    content[0x17FE + 0x26], content[0x17FE + 0x27], content[0x17FE + 0x31] = 2, 0, 1
    samples = np.vstack([SIGNALS * 65536 / 6400 + 32768, np.zeros(SFREQ * 14)])
    path.write_bytes(content + samples.T.round().astype("<u2").tobytes())


def write_mef(path):
    from pymef.mef_session import MefSession

    session = MefSession(str(path), "", read_metadata=False, new_session=True)
    start = 1_600_000_000_000_000
    for name, trace in zip(NAMES, SIGNALS, strict=True):
        about = {
            "sampling_frequency": SFREQ,
            "units_conversion_factor": 0.1,
            "units_description": "uV",
            "start_sample": 0,
        }
        session.write_mef_ts_segment_metadata(
            name, 0, "", "", start, start + 14_000_000, about, {"recording_time_offset": 0}
        )
        session.write_mef_ts_segment_data(name, 0, "", "", SFREQ, (trace * 10).round().astype("i4"))


def write_nwb(path):
    import pynwb

    file = pynwb.NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("A", "strip", "cortex", file.create_device("amplifier"))
    for _ in NAMES:
        file.add_electrode(group=group, location="cortex")
    electrodes = file.create_electrode_table_region([0, 1], "all")
    numbers = (SIGNALS.T * [10, 5]).round().astype("i2")
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(
            name="ecog",
            data=numbers,
            electrodes=electrodes,
            rate=float(SFREQ),
            conversion=1e-7,
            channel_conversion=[1.0, 2.0],
        )
    )
    with pynwb.NWBHDF5IO(path, "w") as handle:
        handle.write(file)


def write_mat73(path):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file["data"], file["fs"] = SIGNALS.T, [[SFREQ]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "a.edf": lambda path: write_edf(path, SIGNALS, SFREQ),
    "lower.EDF": lambda path: write_edf(path, SIGNALS, SFREQ, unit="uv"),
    "milli.edf": lambda path: write_edf(path, SIGNALS / 1e3, SFREQ, unit="mV"),
    "blank.edf": lambda path: write_edf(path, SIGNALS, SFREQ, unit=""),
    "a.bdf": write_bdf,
    "a.vhdr": write_brainvision,
    "milli.vhdr": lambda path: write_brainvision(path, "mV"),
    "a_raw.fif": lambda path: raw().save(path, verbose="error"),
    "a.set": lambda path: raw().export(path, verbose="error"),
    "a.lay": write_persyst,
    "a.EEG": write_nihon_kohden,
    "a.mefd": write_mef,
    "a.TRC": write_micromed,
    "a.nwb": write_nwb,
    "a.npy": lambda path: np.save(path, SIGNALS),
    "tall.npy": lambda path: np.save(path, SIGNALS.T),
    "a.txt": lambda path: np.savetxt(path, SIGNALS.T),
    "a.csv": lambda path: np.savetxt(path, SIGNALS.T, delimiter=",", header="A1,A2", comments=""),
    "a.mat": lambda path: io.savemat(
        path, {"clip": {"data": SIGNALS, "freq": SFREQ, "order": [2, 1]}}
    ),
    "v73.mat": write_mat73,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_microvolts(name, tmp_path):
    WRITERS[name](tmp_path / name)
    traces = open_traces(tmp_path / name)
    np.testing.assert_allclose(
        traces.read([1], 300, 900)[0] * MICROVOLTS[traces.units[1] or "uV"],
        SIGNALS[1, 300:900],
        atol=0.15,
    )
    listing = inspect(tmp_path, "source_sfreq=256")
    assert [(s["recording"], s["sfreq"], s["windows"]) for s in listing["signals"]] == [
        (name, 256, 3)
    ] * 2
    assert [s["rms_uv"] for s in listing["signals"]] == pytest.approx([50, 100], rel=0.08)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "a.edf",
        "a.bdf",
        "a.vhdr",
        "a_raw.fif",
        "a.set",
        "a.nwb",
        "a.npy",
        "a.mat",
        "v73.mat",
        "a.TRC",
        "a.EEG",
    ],
)
def test_a_truncated_file_is_a_fault(name, tmp_path):
    WRITERS[name](tmp_path / name)
    data = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    data.write_bytes(data.read_bytes()[: data.stat().st_size * 2 // 3 | 1])
    cohort = ingest(tmp_path, "source_sfreq=256")
    assert not len(cohort.windows) and "truncated" in reasons(cohort)[name]


def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch):
    write_micromed(tmp_path / "a.trc")
    monkeypatch.setitem(sys.modules, "neo.rawio", None)
    assert "extra 'micromed'" in reasons(ingest(tmp_path))["a.trc"]


@pytest.mark.parametrize(("factor", "unit"), [(1e6, "uV"), (1e-6, "V"), (1e-3, "mV")])
def test_a_unit_error_names_the_setting_that_corrects_it(factor, unit, tmp_path):
    if factor > 1:
        write_edf(tmp_path / "a.edf", SIGNALS, SFREQ, unit="V")
    else:
        np.save(tmp_path / "a.npy", SIGNALS * factor)
    (entry,) = ingest(tmp_path, "source_sfreq=256").skipped
    assert "likely unit error" in entry.reason and f"ingest.unit={unit} " in entry.reason
    assert inspect(tmp_path, "source_sfreq=256", f"unit={unit}")["signals"][0][
        "rms_uv"
    ] == pytest.approx(50, rel=0.08)


def test_slow_and_auxiliary_channels_of_an_edf_are_skipped(tmp_path):
    rates = {"A1": 256, "EKG1": 512, "A2": 256, "A3": 64, "DC01": 256}
    traces = [
        edfio.EdfSignal(background(1, rate * 14, i)[0], rate, label=name, physical_dimension="uV")
        for i, (name, rate) in enumerate(rates.items())
    ]
    edfio.Edf(traces).write(tmp_path / "a.edf")
    cohort = ingest(tmp_path)
    assert cohort.windows.sfreq == 256 and set(cohort.windows.rows["channel"]) == {"A1", "A2"}
    why = reasons(cohort)
    assert "64 Hz" in why["A3"] and "by its name" in why["EKG1"] and "by its name" in why["DC01"]


def test_no_window_crosses_the_pause_of_a_discontinuous_edf(tmp_path):
    edfio.Edf(
        [edfio.EdfSignal(SIGNALS[0], SFREQ, label="A1", physical_dimension="uV")], annotations=[]
    ).write(tmp_path / "a.edf")
    content = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(10, 14):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
    (tmp_path / "a.edf").write_bytes(content)
    assert ingest(tmp_path).windows.rows["start_seconds"].tolist() == [2, 6, 10]


def test_nan_stretches_are_avoided_or_reported(tmp_path):
    signals = SIGNALS.copy()
    signals[0, 256 * 5 : 256 * 6], signals[1, ::500] = np.nan, np.nan
    np.save(tmp_path / "a.npy", signals)
    cohort = ingest(tmp_path, "source_sfreq=256")
    assert (
        cohort.windows.rows["start_seconds"].tolist() == [1, 6, 10]
        and np.isfinite(cohort.windows.signals).all()
    )
    assert "NaN" in reasons(cohort)["ch2"]
    assert "ingest.source_sfreq" in reasons(ingest(tmp_path))["a.npy"]


@pytest.mark.parametrize(
    ("offset", "claim", "words"),
    [(252, b"9999", "9,999 channels"), (236, b"99999999", "days"), (244, b"0.000001", "Hz")],
)
def test_a_header_that_claims_too_much_is_refused(offset, claim, words, tmp_path):
    content = bytearray(write_edf(tmp_path / "a.edf", SIGNALS, SFREQ).read_bytes())
    content[offset : offset + len(claim)] = claim
    (tmp_path / "a.edf").write_bytes(content)
    assert words in (reason := reasons(ingest(tmp_path))["a.edf"]) and "limit" in reason


def test_only_the_middle_of_a_long_recording_is_read(tmp_path):
    """The file is sparse and holds 29 days, of which only 14 s are not flat."""
    write_brainvision(tmp_path / "a.vhdr")
    frames = 29 * 86_400 * SFREQ
    with (tmp_path / "a.eeg").open("r+b") as file:
        middle = file.read()
        file.seek((frames - SIGNALS.shape[1]) // 2 * 8)
        file.write(middle)
        file.truncate(frames * 8)
    assert "2 signals in 6 windows" in run(
        "ioecog",
        "inspect",
        tmp_path,
        "--set",
        "ingest.window_seconds=4",
        "--set",
        "ingest.trim_seconds=12",
    )


def test_channel_names():
    assert all(
        map(
            is_auxiliary,
            [
                "ECG",
                "EKG2",
                "ecg+",
                "POL DC03",
                "MKR1+",
                "TRIG",
                "STI 014",
                "EMG-L",
                "SpO2",
                "Time (s)",
                "-",
            ],
        )
    )
    assert not any(
        map(
            is_auxiliary,
            ["Gr01", "Rst3", "STG4", "EEG C3", "DCA1", "01-02", "TIP2", "LOC1", "ROC2"],
        )
    )
    assert neighbours(["Gr02", "Gr01", "Gr04", "Rst3", "Gr05", "01-02", "02-03"]) == [
        (5, 6),
        (1, 0),
        (2, 4),
    ]


@pytest.mark.parametrize(
    ("name", "signals", "sfreq"),
    [("bonn", 300, 173.61), ("bern-barcelona", 50, 512), ("delhi", 146, 200)],
)
def test_real_file_lists(real_data, name, signals, sfreq):
    cohort = ingest(real_data / name)
    assert (
        len(cohort.windows.rows.drop_duplicates(["recording", "channel"])) + len(cohort.skipped)
        == signals
    )
    assert cohort.windows.sfreq == sfreq and all(
        "duplicate" in entry.reason for entry in cohort.skipped
    )
