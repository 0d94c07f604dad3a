"""What single formats can do, and what is said of a file that cannot be read."""

import sys
import tracemalloc

import mne
import numpy as np
import pytest
import writers
from helpers import ingest, reasons, run
from scipy import io
from writers import STEP, cell, made

from ioecog.params.data import Reading
from ioecog.recordings.formats.readers import open_contents
from ioecog.recordings.sources.survey import survey
from ioecog.recordings.windowing.clips import read_clips

pytestmark = pytest.mark.filterwarnings("ignore")
OWN = made()


def assert_holds(source, expected, *assignments, own=OWN):
    """Check that just these channels are taken, and that each has the waveform of its row."""
    cohort = ingest(source, *assignments)
    windows, sfreq = cohort.windows, cohort.windows.sfreq
    assert set(windows.rows["channel"]) == set(expected), cohort.skipped
    for window, row in zip(windows.signals, windows.rows.itertuples(), strict=True):
        trace = own.microvolts[expected[row.channel]][round(row.start_seconds * sfreq) :][:1024]
        assert sfreq == row.native_sfreq == 256
        np.testing.assert_allclose(np.diff(window), np.diff(trace), atol=0.3)
    return cohort


def starts(source, *assignments):
    rows = ingest(source, "trim_seconds=100", *assignments).windows.rows
    return rows.groupby("channel")["start_seconds"].agg(list).to_dict()


def padded_edf(path):
    writers.edf(path, OWN)
    content = path.read_bytes()
    path.write_bytes(content[:184] + b"1536    " + content[192:1024] + bytes(512) + content[1024:])


BOTH = {"LH1": 0, "LH2": 1}
READABLE = {
    "sixty.edf": lambda p: writers.edf(p, OWN, clock="10.14.60"),
    "dos.edf": lambda p: writers.edf(p, OWN, units=["uV".ljust(8, "\0"), "\xe6V"]),
    "asian.edf": lambda p: writers.edf(p, OWN, units=["\x83\xcaV", "\xa6\xccV"]),
    "blank.EDF": lambda p: writers.edf(p, OWN, units=["uv", ""]),
    "milli.edf": lambda p: writers.edf(p, OWN, units=["mV"] * 2, limits=(-3.2, "3,199902")),
    "inverted.edf": lambda p: writers.edf(
        p, OWN._replace(microvolts=-OWN.microvolts), limits=(3200, -3199.9)
    ),
    "columns.vhdr": lambda p: writers.brainvision(p, OWN, "DataOrientation=VECTORIZED"),
    "big.vhdr": lambda p: writers.brainvision(p, OWN, binary="UseBigEndianOrder=YES"),
    "anonymous.lay": lambda p: writers.persyst(p, OWN, Patient=""),
    "order.lay": lambda p: writers.persyst(p, OWN, ChannelMap="LH2=2\nLH1=1"),
    "wide.lay": lambda p: writers.persyst(p, OWN, "<i4"),
    "high.EEG": lambda p: writers.nihon_kohden(p, OWN, inputs=[200, 104]),
    "negative.mefd": lambda p: writers.mef(p, OWN, factor=-STEP),
    "unitless.mefd": lambda p: writers.mef(p, OWN, unit=""),
    "segments.mefd": lambda p: writers.mef(p, OWN._replace(pause=7), segments=True),
    "bytes.nwb": lambda p: writers.nwb(p, OWN._replace(names=[b"LH1", b"LH2"])),
    "inside.set": lambda p: writers.eeglab(p, OWN, data=OWN.microvolts),
    "eeglab.mat": lambda p: writers.eeglab(p, OWN, data=OWN.microvolts, icaact=OWN.microvolts),
    "exported.set": lambda p: mne.io.RawArray(
        OWN.microvolts * 1e-6, mne.create_info(OWN.names, 256, "eeg"), verbose="error"
    ).export(p, verbose="error"),
    "ms.mat": lambda p: io.savemat(
        p, {"x": OWN.microvolts.T / 1e3, "t": 1e3 * OWN.times, "labels": OWN.names, "unit": "mV"}
    ),
    "struct.mat": lambda p: io.savemat(
        p, {"data": OWN.microvolts, "freq": 256, "channels": {"a": "LH1", "b": "LH2"}}
    ),
    "described.mat": lambda p: io.savemat(
        p,
        {
            "data": writers.fieldtrip_struct(OWN)
            | {"elec": {"label": cell(OWN.names[::-1]), "unit": "mm", "chanunit": cell(["V"] * 2)}}
        },
    ),
    "notch.mat": lambda p: io.savemat(
        p,
        {
            "timeseries": OWN.microvolts,
            "SampFreq": 256,
            "notch": {"freq": 50},
            "labels": cell(["soz", "soz"]),
            "channel_list": cell(OWN.names),
        },
    ),
    "padded.edf": padded_edf,
    "each.mat": lambda p: io.savemat(
        p,
        {
            "chan": np.array(
                [(name, x, 256) for name, x in zip(OWN.names, OWN.microvolts, strict=True)],
                [("name", "O"), ("data", "O"), ("Fs", "O")],
            )
        },
    ),
}


@pytest.mark.parametrize("name", READABLE)
def test_a_variant_gives_the_waveform(name, tmp_path):
    READABLE[name](tmp_path / name)
    assert not assert_holds(tmp_path, BOTH).skipped


def test_renamed_files_and_text_samples_of_brainvision(tmp_path):
    writers.brainvision(tmp_path / "a.vhdr", OWN)
    header = (tmp_path / "a.vhdr").read_text("utf-8").replace("=a.", "=old.")
    text = header.replace("=BINARY", "=ASCII") + "[ASCII Infos]\nSkipLines=1\nSkipColumns=0\n"
    (tmp_path / "a.vhdr").write_text(text, "cp1252")
    np.savetxt(tmp_path / "a.eeg", OWN.steps.T, header="LH1 LH2")
    assert_holds(tmp_path, BOTH)


def test_a_unit_that_is_no_voltage_counts_only_when_a_setting_says_so(tmp_path):
    writers.edf(tmp_path / "a.edf", OWN, units=["counts", "mmHg"])
    assert "set ingest.unit" in reasons(ingest(tmp_path))["LH1"]
    assert "not a voltage" in reasons(assert_holds(tmp_path, {"LH1": 0}, "unit=uV"))["LH2"]


@pytest.mark.parametrize("write", [writers.edf, writers.mef])
def test_each_channel_has_its_own_rate(write, tmp_path):
    own = made(["LH1", "LH2", "Cz", "Fz", "Pz", "ECG", "SpO2"], sfreq=1024)
    name = "a.edf" if write is writers.edf else "a.mefd"
    write(tmp_path / name, own, rates=[1024, 1024, 256, 256, 256, 64, 1])
    cohort = ingest(tmp_path)
    assert cohort.windows.sfreq == 512 and set(cohort.windows.rows["channel"]) == set(BOTH)
    assert "sampled at 256 Hz" in reasons(cohort)["Cz"] and "name" in reasons(cohort)["SpO2"]
    (tmp_path / "recordings.csv").write_text(f"path,channel\n{name},Cz")
    assert_holds(tmp_path, {"Cz": 2}, own=own)
    (tmp_path / "recordings.csv").unlink()
    settings = Reading(sfreq=256, window_seconds=4)
    clips = read_clips(survey(tmp_path, settings).usable[0], settings, 256, [5])
    clip = dict(zip(clips.names, clips.signals[0], strict=True))
    assert set(clip) == set(own.names[:5])
    assert np.corrcoef(clip["LH1"], own.microvolts[0, 5120:9216:4])[0, 1] > 0.9
    assert np.corrcoef(clip["Cz"], own.microvolts[2, 1280:2304])[0, 1] > 0.99


@pytest.mark.parametrize("extras", ["X1 X2 X3", "F3 F4 C3 C4", "Belt Finger Wrist"])
@pytest.mark.parametrize("rate", [64, 1024])
def test_extras_do_not_decide_the_working_rate(extras, rate, tmp_path):
    own = made(["LH1", "LH2", *extras.split()], sfreq=1024)
    writers.edf(tmp_path / "a.edf", own, rates=[256, 256, *[rate] * (len(own.names) - 2)])
    windows = ingest(tmp_path).windows
    assert windows.sfreq == 256 and set(windows.rows["channel"]) >= set(BOTH)


def test_a_unit_error_in_an_extra_costs_only_that_channel(tmp_path):
    writers.edf(tmp_path / "a.edf", made(["LH1", "LH2", "Belt"]), units=["uV", "uV", "V"])
    assert "unit error" in reasons(assert_holds(tmp_path, BOTH))["Belt"]


def test_channels_with_different_references_are_not_subtracted(tmp_path):
    writers.brainvision(path := tmp_path / "a.vhdr", made(["LH1", "LH2", "LH3"]))
    header = path.read_text("utf-8").replace("LH3,,", "LH3,LH4,").replace(",,", ",G2,")
    path.write_text(header, "utf-8")
    assert set(ingest(path, "reference=bipolar").windows.rows["channel"]) == {"LH1-LH2"}


def test_a_long_discontinuous_edf_is_not_loaded(tmp_path):
    writers.edf(path := tmp_path / "A.EDF", made(seconds=600, sfreq=4096, pause=300))
    tracemalloc.start()
    (stream,) = open_contents(path, Reading()).streams
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (stream.breaks, stream.clock) == ([300 * 4096], [0, 600])
    assert peak < path.stat().st_size / 50


def test_a_mark_on_one_channel_spares_the_others(tmp_path):
    for folder in "abc":
        (tmp_path / folder).mkdir()
    writers.edf(tmp_path / "a/a.edf", OWN._replace(notes=[(7, "BAD_pop@@lh 02")]))
    writers.brainvision(tmp_path / "b/a.vhdr", OWN, markers=["Bad Interval,,1793,0,2"])
    writers.edf(tmp_path / "c/a.edf", OWN._replace(notes=[(7, "BAD_pop@@unknown")]))
    assert starts(tmp_path / "a") == starts(tmp_path / "b") == {"LH1": [1, 5, 9], "LH2": [3, 7]}
    assert starts(tmp_path / "c") == {"LH1": [3, 7], "LH2": [3, 7]}


def test_nihon_kohdens_exports_run_their_annotations_together(tmp_path):
    writers.edf(path := tmp_path / "a.edf", OWN._replace(notes=[(7, "Segment: REC START")]))
    joined = b"+7\x14\x14+7\x14Segment: REC START\x14\0"
    path.write_bytes(path.read_bytes().replace(b"+7\x14\x14\0+7\x14Segment: REC START\x14", joined))
    assert starts(path)["LH1"] == [3, 7]


EPOCHS = OWN.microvolts.reshape(2, 2, -1)  # channel, epoch, sample
EPOCHED = {
    "a.vhdr": lambda p: writers.brainvision(p, OWN, "SegmentDataPoints=1792"),
    "a.set": lambda p: writers.eeglab(p, OWN, pnts=1792, trials=2),
    "inside.set": lambda p: writers.eeglab(p, OWN, pnts=1792, trials=2, data=EPOCHS.swapaxes(1, 2)),
    "a-epo.fif": lambda p: mne.EpochsArray(
        EPOCHS.swapaxes(0, 1) * 1e-6, mne.create_info(OWN.names, 256, "seeg"), verbose="error"
    ).save(p, verbose="error"),
    "timelock.mat": lambda p: io.savemat(
        p,
        {
            "own": {
                "trial": EPOCHS.swapaxes(0, 1),
                "dimord": "rpt_chan_time",
                "time": OWN.times[:1792],
                "label": cell(OWN.names),
            }
        },
    ),
}


@pytest.mark.parametrize("name", EPOCHED)
def test_windows_stay_within_epochs(name, tmp_path):
    EPOCHED[name](tmp_path / name)
    assert_holds(tmp_path, BOTH)
    assert starts(tmp_path)["LH1"] == [3, 7]


def test_rejected_epochs_invalid_times_and_fieldtrips_artefacts(tmp_path):
    writers.eeglab(tmp_path / "a.set", OWN, pnts=1792, trials=2, reject={"rejmanual": [1, 0]})
    assert starts(tmp_path / "a.set")["LH1"] == [7]
    writers.nwb(tmp_path / "a.nwb", OWN, lambda file: file.add_invalid_time_interval(105.0, 109.0))
    marks = {"cfg": {"artfctdef": {"visual": {"artifact": [[5 * 256 + 1, 9 * 256]]}}}}
    io.savemat(
        tmp_path / "a.mat", {"data": writers.fieldtrip_struct(OWN._replace(pause=7)) | marks}
    )
    assert starts(tmp_path / "a.nwb")["LH1"] == starts(tmp_path / "a.mat")["LH1"] == [1, 9]


def test_every_series_of_an_nwb_file_is_read_or_listed(tmp_path):
    import pynwb

    own = made(["LH1", "LH2", "RH1", "RH2"])
    filtered = made(own.names, seed=1)

    def add(file):
        file.add_acquisition(acquired := pynwb.ecephys.LFP())
        acquired.add_electrical_series(writers.nwb_series(file, own, "right", [2, 3]))
        file.create_processing_module("ecephys", "").add(processed := pynwb.ecephys.LFP())
        processed.add_electrical_series(writers.nwb_series(file, filtered, "ecog", [0, 1]))
        file.add_acquisition(pynwb.TimeSeries(name="audio", data=[0, 1], unit="V", rate=1.0))

    writers.nwb(tmp_path / "a.nwb", own, add, rows=[0, 1])
    cohort = assert_holds(tmp_path, BOTH | {"RH1": 2, "RH2": 3}, own=own)
    assert set(reasons(cohort)) == {"processing/ecephys/LFP/ecog", "acquisition/audio"}
    assert len(assert_holds(tmp_path, BOTH, "variable=LFP/ecog", own=filtered).skipped) == 3
    assert "acquisition/LFP/right" in reasons(ingest(tmp_path, "variable=left"))["a.nwb"]


def test_a_setting_names_a_mat_files_signal_and_the_others_are_listed(tmp_path):
    other = made(seed=1).microvolts
    io.savemat(tmp_path / "a.mat", {"pre": other, "post": {"x": OWN.microvolts}, "fs": 256})
    assert "pre, post.x. Name the signal in ingest.variable" in reasons(ingest(tmp_path))["a.mat"]
    assert list(reasons(assert_holds(tmp_path, {"ch1": 0, "ch2": 1}, "variable=post"))) == ["pre"]


def test_a_list_may_call_a_mat_files_channels_by_number(tmp_path):
    READABLE["struct.mat"](tmp_path / "a.mat")
    (tmp_path / "recordings.csv").write_text("path,channel\na.mat,ch2")
    assert_holds(tmp_path, {"ch2": 1})


def test_zurichs_signal_with_its_time_vector(real_data):
    windows = ingest(path := real_data / "formats/zurich-ecog/I1.mat", "sfreq=2000").windows
    assert set(windows.rows["channel"]) == {"AL1-2"}
    first = round(2000 * windows.rows["start_seconds"][0])
    trace = io.loadmat(path)["channels"][0, first : first + 8000]
    assert np.corrcoef(windows.signals[0], trace)[0, 1] > 0.98


UNREADABLE = {
    "a.mefd": (lambda p: writers.mef(p, OWN, passwords=("one", "two")), "is encrypted"),
    "a.cnt": (lambda p: p.write_bytes(b"RIFF\0\0\0\0CNT " + bytes(999)), "library antio"),
    "a.trc": (lambda p: writers.micromed(p, OWN, 3), "unsupported variant: a Micromed header"),
    "a.lay": (lambda p: p.write_text("[FileInfo]\nFileType=Natus"), "unsupported variant"),
    "a.eeg": (lambda p: p.write_bytes(bytes(9999)), ".vhdr is missing"),
    "a.edf": (lambda p: p.write_text("version https://git-lfs.github.com/spec/v1"), "pointer"),
    "cube.mat": (lambda p: io.savemat(p, {"data": np.ones((4, 5, 6))}), "three axes"),
    "rates.mat": (
        lambda p: io.savemat(p, {"data": OWN.microvolts, "time": OWN.times, "fs": 200}),
        "states 200 Hz, but time 256 Hz",
    ),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_a_whole_file_is_not_called_damaged(name, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    write, words = UNREADABLE[name]
    write(tmp_path / name)
    (entry,) = ingest(tmp_path).skipped
    assert entry.fault and words in entry.reason
    assert "damaged" not in entry.reason and "truncated" not in entry.reason


def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch):
    writers.nwb(tmp_path / "a.nwb", OWN)
    monkeypatch.setitem(sys.modules, "pynwb", None)
    assert "extra 'nwb'" in reasons(ingest(tmp_path))["a.nwb"]


def test_only_the_middle_of_a_long_recording_is_read(tmp_path):
    """The file is sparse and holds 29 days, of which only 14 s are not flat."""
    writers.brainvision(tmp_path / "a.vhdr", OWN)
    frames = 29 * 86_400 * 256
    with (tmp_path / "a.eeg").open("r+b") as file:
        middle = file.read()
        file.seek((frames - 14 * 256) // 2 * 4)
        file.write(middle)
        file.truncate(frames * 4)
    settings = "--set=ingest.window_seconds=4", "--set=ingest.trim_seconds=12"
    assert "2 signals in 6 windows" in run("ioecog", "inspect", tmp_path, *settings)
