"""What a file states is used: its rate, units, bad channels and parts."""

import mne
import numpy as np
import pytest
import writers
from helpers import background, ingest, inspect, reasons, write_bids, write_edf
from scipy import io
from writers import cell

pytestmark = pytest.mark.filterwarnings("ignore")
SIGNALS = background(3, 256 * 14)
TIMES = np.arange(256 * 14) / 256
NAMES = ["LH1", "LH2", "LH3"]
ALL = dict.fromkeys(NAMES, 50)
WITHOUT_SECOND = {"LH1": 50, "LH3": 50}


def taken(source, *assignments):
    """Return each channel's amplitude, to the nearest 10 µV. All must be read at 256 Hz."""
    listing = inspect(source, *assignments)["signals"]
    assert {signal["sfreq"] for signal in listing} <= {256}
    amplitudes = {signal["channel"]: round(signal["rms_uv"], -1) for signal in listing}
    assert len(amplitudes) == len(listing)
    return amplitudes


def starts(source):
    rows = ingest(source, "trim_seconds=100").windows.rows
    return sorted(set(rows["start_seconds"]))


@pytest.fixture(params=[io.savemat, writers.mat73], ids=["v7", "v7.3"])
def save_mat(request, tmp_path):
    def save(variables, name="a.mat"):
        request.param(tmp_path / name, variables)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "statement",
    [
        {"Header": {"Sampling": 256.0, "Samples": 256 * 14}},
        {"header": {"frequency": np.full(40, 256.0)}},
        {"info": {"SamplingRateHz": 256}},
        {"Sampling": {"Frequency": 256}},
        {"samples_per_second": 256},
        {"eeg_fs": 256, "stim": {"fs": 9}},
        {"fs_kHz": 0.256},
        {"SampleRate": "256 Hz"},
        {"fs": np.nan, "meta": {"srate": 256}},
        {"dt": 1 / 256},
        {"hdr": {"SamplingInterval": 3906.25}},
        {"sample_period_ms": 3.90625},
    ],
)
def test_a_mat_files_rate_goes_before_the_setting(statement, save_mat, capsys):
    path = save_mat({"Data": SIGNALS.T, "Labels": cell(NAMES)} | statement)
    assert taken(path, "source_sfreq=512") == ALL
    assert "state 256 Hz" in capsys.readouterr().err


def test_another_signals_rate_and_unit_are_not_borrowed(save_mat):
    path = save_mat({"pre": {"data": SIGNALS, "fs": 512, "unit": "V"}, "post": {"data": SIGNALS}})
    assert "states no sampling rate" in reasons(ingest(path, "variable=post"))["a.mat"]
    assert set(taken(path, "variable=post", "source_sfreq=256").values()) == {50}


def fieldtrip(signals=SIGNALS, names=NAMES, **fields):
    return {"data": {"label": cell(names), "trial": cell([signals]), "fsample": 256.0} | fields}


@pytest.mark.parametrize(
    ("listed", "units", "microvolts"),
    [
        (NAMES, ["mV"] * 3, [1e3] * 3),
        (["ECG", "LH3", "LH2", "LH1"], ["V", "mV", "uV", "V"], [1e6, 1, 1e3]),
        (["a", "b", "c", "d"], ["mV"] * 4, [1e3] * 3),
        (NAMES, ["unknown"] * 3, [1] * 3),
    ],
)
def test_fieldtrips_header_gives_units_by_name(listed, units, microvolts, save_mat):
    header = {"Fs": 2048.0, "label": cell(listed), "chanunit": cell(units)}
    assert taken(save_mat(fieldtrip(SIGNALS / np.c_[microvolts], hdr=header))) == ALL


def test_a_bipolar_channel_has_the_unit_of_its_contacts(save_mat):
    header = {"label": cell([*NAMES, "SpO2"]), "chanunit": cell(["mV"] * 3 + ["%"])}
    path = save_mat(fieldtrip(SIGNALS[:2] / 1e3, ["LH1-LH2", "LH2-LH3"], hdr=header))
    assert taken(path) == {"LH1-LH2": 50, "LH2-LH3": 50}


@pytest.mark.parametrize(
    "statement",
    [
        {"Header": {"Units": "mV"}, "positions": {"unit": "mm"}},
        {"hdr": {"physicalDimension": cell(["mV"] * 3)}},
        {"data_unit": "millivolts", "stimulus": {"unit": "V"}},
    ],
)
def test_other_names_of_a_unit(statement, save_mat):
    assert taken(save_mat({"x": SIGNALS / 1e3, "fs": 256, "names": cell(NAMES)} | statement)) == ALL


@pytest.mark.parametrize(
    "statement",
    [
        {"ChannelFlag": [1.0, -1.0, 1.0]},
        {"bad_channels": 2},
        {"badChans": cell(["lh02", "gone"])},
        {"bads": "LH2"},
        {"isBad": np.array([0, 1, 0], "u1")},
        {"good_channels": [1, 0, 1]},
        {"cfg": {"badchannel": cell(["LH2"])}},
        {"hdr": {"label": cell(["LH2", "x", "LH1", "LH3"]), "bad": [1, 0, 0, 0]}},
        {"hdr": {"label": cell(NAMES), "chantype": cell(["seeg", "ecg", "unknown"])}},
        {"channels": {"status": cell(["good", "bad", "good"])}},
    ],
)
def test_a_mat_file_rules_a_channel_out(statement, save_mat):
    path = save_mat(fieldtrip(**statement))
    assert taken(path) == WITHOUT_SECOND
    assert "its file" in reasons(ingest(path))["LH2"]


@pytest.mark.parametrize(
    "statement",
    [{"bad_channels": np.empty(0)}, {"bad_channels": 0}, {"bad": [2, 3]}, {"status": "bad"}],
)
def test_other_flags_cost_no_channel(statement, save_mat):
    assert taken(save_mat(fieldtrip(**statement))) == ALL


def test_numbers_that_fit_no_channel_get_a_warning(save_mat, capsys):
    assert taken(save_mat(fieldtrip(bad_channels=[0, 2]))) == ALL
    assert "data.bad_channels does not count channels from 1" in capsys.readouterr().err


def test_brainstorms_volts_flags_and_channel_file(save_mat):
    flags = np.ones(40)
    flags[1] = -1
    volts = background(40, 256 * 14) / 1e6
    path = save_mat({"F": volts, "Time": TIMES, "ChannelFlag": flags})
    assert taken(path) == {f"ch{n}": 50 for n in range(1, 41) if n != 2}
    names = [f"A{n}" for n in range(1, 41)]
    types = ["SEEG"] * 3 + ["ECG", "Misc"] * 18 + ["Stim"]
    save_mat({"Channel": {"Name": cell(names), "Type": cell(types)}}, "channel.mat")
    assert taken(path) == {"A1": 50, "A3": 50}


@pytest.mark.parametrize("others", [0, 2])
def test_brainstorms_bad_segments(others, tmp_path):
    groups = [("cardiac_bad", np.array([[105.0], [109.0]]))]
    groups += [(f"spike {n}", np.array([[101.0, 102, 103]])) for n in range(others)]
    events = np.array(groups, [("label", "O"), ("times", "O")])
    about = {"Time": 100 + TIMES, "ChannelFlag": np.ones(3), "Events": events}
    io.savemat(tmp_path / "a.mat", {"F": SIGNALS / 1e6} | about)
    assert list(taken(tmp_path)) == ["ch1", "ch2", "ch3"]
    assert starts(tmp_path) == [1, 9]


@pytest.mark.parametrize(
    ("field", "values"), [("badchan", [[], 1, 0]), ("status", ["good", "bad", "good"])]
)
def test_eeglabs_bad_channels_and_epochs(field, values, tmp_path):
    chanlocs = np.array(list(zip(NAMES, values, strict=True)), [("labels", "O"), (field, "O")])
    epochs = {"pnts": 1792, "trials": 2, "reject": {"rejthresh": [1, 0]}}
    writers.eeglab(tmp_path / "a.set", writers.made(NAMES), chanlocs=chanlocs, **epochs)
    assert list(taken(tmp_path)) == ["LH1", "LH3"]
    assert starts(tmp_path) == [7]


def test_bad_channels_in_nwb_and_in_a_file_list(tmp_path):
    def flag(file):
        file.add_electrode_column("is_bad", "flag", data=[False, True, False])

    writers.nwb(tmp_path / "a.nwb", writers.made(NAMES), flag)
    assert taken(tmp_path) == WITHOUT_SECOND
    (tmp_path / "recordings.csv").write_text("path,channel,status\na.nwb,LH1,bad\na.nwb,LH3,good")
    assert taken(tmp_path) == {"LH3": 50}


def write_text(folder, title, signals=SIGNALS[:2], delimiter=","):
    np.savetxt(folder / "a.csv", signals.T, "%.6f", delimiter, header=title, comments="")
    return folder


@pytest.mark.parametrize(
    ("title", "delimiter"),
    [
        ("sep=,", ","),
        ('"sep=;"', ";"),
        ("sep=\t", "\t"),
        ("sep=,\nuV,uV", ","),
        ("Our export", ","),
        ("Our export,", ","),
        ("#DIV/0!,-6.61", ","),
        ('"Time series, day 2";;;', ";"),
    ],
)
def test_a_title_is_no_header(title, delimiter, tmp_path):
    write_text(tmp_path, title, delimiter=delimiter)
    assert taken(tmp_path, "source_sfreq=256") == {"ch1": 50, "ch2": 50}


@pytest.mark.parametrize(
    "title",
    [
        "% Sampling Rate: 256.000 Hz\n% Units: mV\nLH1,LH2\n-,-",
        "Patient 3, fs=256, unit=mV\nLH1,LH2",
        "LH1,LH2\nSample rate (kHz),0.256\nmV,mV",
        "Notch frequency: 50 Hz\nsampling frequency 256 Hz\nLH1 (mV),LH2 (mV)",
    ],
)
def test_a_title_states_the_rate_and_unit(title, tmp_path):
    write_text(tmp_path, title, SIGNALS[:2] / 1e3)
    assert list(taken(tmp_path, "source_sfreq=512").values()) == [50, 50]


def test_an_electrode_called_fs_is_no_rate_and_a_title_must_agree_with_the_times(tmp_path):
    assert list(taken(write_text(tmp_path, "FS1,FS 2"), "source_sfreq=256")) == ["FS1", "FS 2"]
    write_text(tmp_path, "fs: 200\ntime,LH1", np.array([TIMES, SIGNALS[0]]))
    assert "states 200 Hz, but time 256 Hz" in reasons(ingest(tmp_path))["a.csv"]


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ("unit=uV", "stated to be in mV are read as uV, as ingest.unit says"),
        ("source_sfreq=500", "state 256 Hz are read at that rate"),
        ("line_hz=60", "states mains of 50 Hz"),
        ("unit=mV", None),
        ("source_sfreq=256", None),
        ("line_hz=50", None),
    ],
)
def test_a_setting_that_contradicts_a_file_gets_a_warning(setting, warning, tmp_path, capsys):
    path = write_bids(tmp_path, "sub-1", SIGNALS, sidecar={"PowerLineFrequency": 50})
    write_edf(path, SIGNALS / 10, 256, unit="mV")
    ingest(tmp_path, setting)
    said = capsys.readouterr().err
    assert warning in said if warning else not said


def test_a_file_lists_unit_that_contradicts_a_file_gets_a_warning(tmp_path, capsys):
    write_edf(tmp_path / "a.edf", SIGNALS, 256, NAMES, unit="V")
    (tmp_path / "recordings.csv").write_text("path,unit\na.edf,uV")
    assert taken(tmp_path) == ALL
    assert "in V are read as uV, as the file list's unit says" in capsys.readouterr().err


def split_fif(path):
    """Save one recording in several parts, and return them in order."""
    volts = background(3, 256 * 600) / 1e6
    info = mne.create_info(NAMES, 256, "seeg")
    data = mne.io.RawArray(volts, info, verbose="error")
    if "epo" in path.name:
        data = mne.make_fixed_length_epochs(data, 20, preload=True, verbose="error")
    path.parent.mkdir(parents=True, exist_ok=True)
    naming = "bids" if path.name.startswith("sub-") else "neuromag"
    parts = data.save(path, split_size="1.5MB", split_naming=naming, verbose="error")
    assert len(parts) > 2
    return parts


SPLIT = ["a_raw.fif", "a-epo.fif", "sub-1/ieeg/sub-1_task-a_ieeg.fif"]


@pytest.mark.parametrize("name", [*SPLIT, "a_raw.fif.gz"])
def test_a_split_fif_is_one_recording(name, tmp_path):
    first, *_ = split_fif(tmp_path / name)
    cohort = ingest(tmp_path, "trim_seconds=600")
    assert set(cohort.windows.rows["recording"]) == {first.relative_to(tmp_path).as_posix()}
    assert len(cohort.windows) == 3 * 150 and not cohort.skipped


@pytest.mark.parametrize("name", SPLIT)
@pytest.mark.parametrize("lost", [0, 1, -1])
def test_a_missing_part_is_named(name, lost, tmp_path):
    parts = split_fif(tmp_path / name)
    parts[lost].unlink()
    cohort = ingest(tmp_path)
    if "epo" not in name:
        assert not len(cohort.windows)
    elif lost == 0:  # a part of epochs does not name the one before
        return
    assert f"{parts[lost].name} is missing" in cohort.skipped[0].reason


def test_a_file_list_may_name_every_part(tmp_path):
    parts = split_fif(tmp_path / "a_raw.fif")
    (tmp_path / "recordings.csv").write_text("\n".join(["path", *(part.name for part in parts)]))
    assert taken(tmp_path) == ALL


def test_a_renamed_part_that_names_itself_is_refused(tmp_path):
    first, second, *_ = split_fif(tmp_path / "a_raw.fif")
    first.replace(second)
    assert "a_raw-1.fif was renamed" in reasons(ingest(second))["a_raw-1.fif"]
