"""Files that a careless reader takes without complaint, and gets wrong."""

import edfio
import numpy as np
import pybv
import pytest
from helpers import background, ingest, inspect, reasons, tone, write_bids, write_edf
from scipy import io

from ioecog import IoecogError
from ioecog.params.data import Reading
from ioecog.recordings.sources.context import positions
from ioecog.recordings.sources.survey import list_recordings

SIGNALS = background(3, 256 * 20)


def taken(source, *assignments):
    """Return each channel's amplitude, to the nearest 10 µV."""
    listing = inspect(source, "source_sfreq=256", *assignments)["signals"]
    return {signal["channel"]: round(signal["rms_uv"], -1) for signal in listing}


def starts(source, *assignments):
    return ingest(source, "trim_seconds=100", *assignments).windows.rows["start_seconds"].tolist()


def test_brainvision_coordinates_do_not_replace_units(tmp_path):
    pybv.write_brainvision(
        data=SIGNALS * 1e-6,
        sfreq=256,
        ch_names=["A1", "A2", "A3"],
        fname_base="a",
        folder_out=tmp_path,
        unit="mV",
    )
    with (tmp_path / "a.vhdr").open("a") as file:
        file.write("\n[Coordinates]\nCh1=1,0,0\nCh2=1,45,90\nCh3=1,90,0\n")
    assert taken(tmp_path) == {"A1": 50, "A2": 50, "A3": 50}


def test_annotations_follow_the_clock_across_a_pause(tmp_path):
    signal = edfio.EdfSignal(SIGNALS[0], 256, label="A1", physical_dimension="uV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(14.5, 1, "Muscle artifact")]).write(
        tmp_path / "a.edf"
    )
    assert starts(tmp_path) == [2.5, 6.5, 10.5, 15.5]
    content = (
        (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+14.5", b"+64.5")
    )
    for second in range(10, 20):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
    (tmp_path / "a.edf").write_bytes(content)
    assert starts(tmp_path) == [2, 6, 10, 15.5]


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        ("LA1 (mV)", [SIGNALS[0] / 1e3], {"ch1": 50}),
        ("ECG", [SIGNALS[0]], {}),
        ("LA1,LA2,ECG\nuV,mV,uV", SIGNALS * [[1], [1e-3], [1]], {"LA1": 50, "LA2": 50}),
        ('"LA1","ECG"', [np.arange(5120) + 1, *SIGNALS[:2]], {"LA1": 50}),
    ],
)
def test_text_headers(tmp_path, header, columns, expected):
    np.savetxt(tmp_path / "a.csv", np.transpose(columns), delimiter=",", header=header, comments="")
    assert taken(tmp_path) == expected


def test_a_time_column_gives_the_rate_and_its_jumps_are_breaks(tmp_path):
    times = np.arange(5120) / 512 + 100 * (np.arange(5120) >= 2560)
    np.savetxt(
        tmp_path / "a.csv",
        np.c_[times, SIGNALS[0]],
        delimiter=",",
        header="Time (s),A1",
        comments="",
    )
    assert ingest(tmp_path, "source_sfreq=256").windows.sfreq == 512 and starts(tmp_path) == [1, 5]


def test_a_run_of_empty_rows_is_missing_signal(tmp_path):
    lines = [f"{a:.2f},{b:.2f}" for a, b in SIGNALS[:2].T]
    lines[256 * 9 : 256 * 11] = [","] * 512
    (tmp_path / "a.csv").write_text("\n".join(lines))
    assert starts(tmp_path, "source_sfreq=256") == [1, 5, 11, 15] * 2


def test_a_mat_signal_takes_the_rate_of_its_own_struct(tmp_path):
    io.savemat(tmp_path / "a.mat", {"info": {"fs": 512}, "rec": {"data": SIGNALS, "fs": 256}})
    io.savemat(tmp_path / "b.mat", {"pre": {"data": SIGNALS}, "post": {"data": SIGNALS}, "fs": 256})
    assert (cohort := ingest(tmp_path)).windows.sfreq == 256 and "one numeric array" in reasons(
        cohort
    )["b.mat"]


def test_a_list_is_not_bypassed(tmp_path):
    write_edf(tmp_path / "set/a.edf", SIGNALS, 256)
    (tmp_path / "set/recordings.csv").write_text("path,subject\na.edf,007")
    assert inspect(tmp_path / "set/a.edf")["signals"][0]["subject"] == "007"
    with pytest.raises(IoecogError, match="Name it as the source"):
        ingest(tmp_path)


def test_linked_folders_are_followed_and_disguised_copies_found(tmp_path):
    write_edf(tmp_path / "source/a.edf", SIGNALS[:1], 256)
    (tmp_path / "elsewhere").mkdir()
    np.savetxt(tmp_path / "elsewhere/b.txt", np.round(-2 * SIGNALS[0] + 30))
    (tmp_path / "source/linked").symlink_to(tmp_path / "elsewhere")
    assert "duplicate of a.edf" in reasons(ingest(tmp_path / "source", "source_sfreq=256"))["ch1"]


def test_signals_that_only_share_a_rhythm_are_no_duplicates(tmp_path):
    for seed in range(2):
        write_edf(
            tmp_path / f"{seed}.edf",
            tone(1.1, 256, 20, 500) + background(1, 5120, seed, rms=5),
            256,
        )
    assert not ingest(tmp_path).skipped


@pytest.mark.parametrize("exclusion", ["task=rest,ictal", "subject=[sub-01]", "run=[001]"])
def test_exclusions_as_people_type_them(tmp_path, exclusion, capsys):
    write_bids(tmp_path, "sub-01_task-ictal_run-1", SIGNALS)
    assert not taken(tmp_path, f"exclude.{exclusion}")
    assert ("matches no task" in capsys.readouterr().err) == ("rest" in exclusion)


def test_sidecars_with_other_zeros_spaces_and_wording(tmp_path):
    folder = write_bids(
        tmp_path, "sub-1_task-a_run-01", SIGNALS, sidecar={"PowerLineFrequency": float("nan")}
    ).parent
    (folder / "sub-1_task-a_run-1_channels.tsv").write_text(
        "name\tstatus_description\nA1\tsoz resect\nA2\tpartly resected\nA3\tn/a\n"
    )
    assert [s["label"] for s in inspect(tmp_path)["signals"]] == ["injured", None, "healthy"]
    (folder / "sub-1_space-ACPC_electrodes.tsv").write_text("name\tresected\nA3\tyes\n")
    (folder / "sub-1_space-MNI305_electrodes.tsv").write_text("name\tx\nA3\t1\n")
    assert [s["label"] for s in inspect(tmp_path)["signals"]] == [None, None, "injured"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"events": "onset,duration (s),trial_type\n1,5,artefact\n"}, "onset and duration"),
        ({"events": "onset,duration,trial_type\n1 5 artefact\n"}, "line 2: onset is"),
        (
            {"channels": "name,type,status\nA1,ECOG,good\nA2,ECOG,good\nA3,ECOG"},
            "line 4: the file ends",
        ),
        ({"events": "onset,duration,trial_type\nNaN,5,artefact\n"}, "needs an onset"),
        ({"events": "onset,duration,trial_type\n1,Inf,artefact\n"}, "infinite duration"),
        ({"channels": '"name,type"\n"A1,ECOG"\n'}, "one quoted cell"),
    ],
)
def test_a_mangled_sidecar_is_a_fault(tmp_path, table, words):
    write_bids(tmp_path, "sub-1_task-a", SIGNALS, **table)
    (entry,) = ingest(tmp_path).skipped
    assert entry.fault and words in entry.reason


@pytest.mark.parametrize("missing", ["NaN", "nan", "NA", "Inf", "-inf", "", "n/a", "null"])
def test_a_missing_number_costs_no_recording(missing, tmp_path):
    write_bids(
        tmp_path,
        "sub-1",
        SIGNALS,
        sidecar={"SamplingFrequency": missing, "PowerLineFrequency": missing},
        events=f"onset,duration,trial_type\n{missing},1,picture\n2,{missing},picture\n",
        electrodes=f"name,x,y,z\nA1,{missing},1,1\nA2,20,30,40\n",
    )
    (recording,) = list_recordings(tmp_path, Reading())
    assert list(positions(recording)) == ["A2"]
    assert taken(tmp_path) == {"A1": 50, "A2": 50, "A3": 50}


def test_nan_is_a_missing_flag_status_or_rate(tmp_path):
    channels = "name,status,resected\nA1,NaN,1\nA2,good,NaN\nA3,NA,0\n"
    path = write_bids(tmp_path, "sub-1", SIGNALS, channels=channels)
    assert [s["label"] for s in inspect(tmp_path)["signals"]] == ["injured", None, "healthy"]
    (tmp_path / "recordings.csv").write_text(f"path,sfreq,unit\n{path},NaN,NaN")
    assert len(taken(tmp_path)) == 3


def test_bipolar_channels_are_not_subtracted_again(tmp_path):
    write_edf(tmp_path / "a.edf", SIGNALS, 256, ["01-02", "02-03", "03-04"])
    assert "bipolar already" in reasons(ingest(tmp_path, "reference=bipolar"))["01-02"]
