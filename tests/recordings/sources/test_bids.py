import json

import numpy as np
import pandas as pd
import pytest
from helpers import background, ingest, inspect, reasons, run, tone, write_bids

from ioecog import IoecogError
from ioecog.recordings.windowing.cohort import require_usable
from ioecog.recordings.windowing.splits import independent_groups, split_groups

CHANNELS = (
    "name,type,status\nA1,ECOG,good\nA2,SEEG,good\nA3,ECOG,good\nA4,ECOG,bad\nA5,ECG,good\n"
    "A6,ECOG,good"
)
ELECTRODES = "name,resected,edge\nA3,yes,yes\nA2,no,no\nA1,yes,no"


def labels(source, *assignments):
    return {
        signal["channel"]: signal["label"] for signal in inspect(source, *assignments)["signals"]
    }


def test_utrecht_conventions(tmp_path):
    for seed, (session, sfreq) in enumerate(
        [
            ("SITUATION1A", 1024),
            ("SITUATION1B", 512),
            ("SITUATION1C", 256),
            ("SITUATION2APART1", 1024),
        ]
    ):
        write_bids(
            tmp_path,
            f"sub-007_ses-{session}_task-acute",
            background(6, 14 * sfreq, seed),
            sfreq,
            channels=CHANNELS,
            electrodes=ELECTRODES,
        )
    cohort = ingest(tmp_path)
    assert cohort.windows.signals.shape == (2 * 4 * 3, 4 * 512)
    assert set(cohort.windows.rows["subject"]) == {"007"}
    assert labels(tmp_path) == {"A1": "injured", "A2": "healthy", "A3": None, "A6": None}
    why = {
        (entry.recording.split("/")[1][13:15], entry.channel): entry.reason
        for entry in cohort.skipped
    }
    assert len(why) == 4 * 6 - 2 * 4
    assert "marked bad" in why["1A", "A4"] and "type ECG" in why["1A", "A5"]
    assert "sampled at 256 Hz" in why["1C", "A1"] and "post-resection" in why["2A", "A1"]
    assert set(ingest(tmp_path, "situations=[2]").windows.rows["session"]) == {"SITUATION2APART1"}


def test_labels_from_descriptions_entities_and_columns(tmp_path):
    channels = (
        "name,type,status_description,lobe\nA1,ECOG,resect+soz,F\nA2,ECOG,soz,T\nA3,ECOG,n/a,T\n"
        "A4,ECOG,not resected,n/a"
    )
    write_bids(tmp_path, "sub-1_task-N2", background(4, 2048), channels=channels)
    (tmp_path / "participants.tsv").write_text("participant_id\toutcome\nsub-1\tfree\n")
    assert list(labels(tmp_path).values()) == ["injured", "healthy", "healthy", "healthy"]
    assert list(labels(tmp_path, "label=soz").values()) == [
        "injured",
        "injured",
        "healthy",
        "healthy",
    ]
    assert list(labels(tmp_path, "label=lobe").values()) == ["F", "T", "T", None]
    assert set(labels(tmp_path, "label=task").values()) == {"N2"}
    assert set(labels(tmp_path, "label=outcome").values()) == {"free"}
    with pytest.raises(IoecogError, match="no column or BIDS entity"):
        labels(tmp_path, "label=lobes")


def test_no_window_touches_an_artefact_a_gap_or_a_flat_stretch(tmp_path):
    signals = background(3, 256 * 30)
    signals[:, 256 * 10 : 256 * 11] += 3000  # between good segments
    signals[0, 256 * 16 : 256 * 17] += 3000  # annotated on A1
    signals[1, 256 * 13 : 256 * 14] = 0
    events = (
        "onset,duration,trial_type,electrodes_involved\n1,9,good data segment,all\n11,18,good "
        "data segment,all\n16,1,artefact,A1\n0,30,odd behavior,A3"
    )
    write_bids(
        tmp_path,
        "sub-1_task-a",
        signals,
        channels="name,type\nA1,ECOG\nA2,ECOG\nA3,ECOG",
        events=events,
    )
    windows = ingest(tmp_path, "trim_seconds=100").windows
    starts = windows.rows.groupby("channel")["start_seconds"].agg(list).to_dict()
    assert starts == {
        "A1": [2, 6, 12, 17, 21, 25],
        "A2": [2, 6, 14, 18, 22],
        "A3": [2, 6, 11, 15, 19, 23],
    }
    assert np.abs(windows.signals).max() < 300  # nor does the filter ring with one


def test_windows_stay_within_a_sidecars_epochs(tmp_path):
    trace = np.r_[tone(5, 256, 7) + 1000, tone(5, 256, 7) - 1000][None]
    write_bids(tmp_path, "sub-1", trace, sidecar={"RecordingType": "epoched", "EpochLength": 7})
    np.testing.assert_allclose(ingest(tmp_path).windows.signals, [tone(5, 256, 4)] * 2, atol=8)
    write_bids(tmp_path, "sub-1", trace, sidecar={"RecordingType": "continuous", "EpochLength": 7})
    assert len(ingest(tmp_path).windows) == 3
    write_bids(tmp_path, "sub-1", trace, sidecar={"RecordingType": "epoched"})
    assert "no EpochLength" in ingest(tmp_path).skipped[0].reason


def test_sidecars_are_inherited_and_runs_chosen_by_entity(tmp_path):
    for seed, stem in enumerate(
        ["sub-1_task-rest_run-01", "sub-1_task-rest_run-02", "sub-1_task-ictal_run-01"]
    ):
        write_bids(
            tmp_path,
            stem,
            background(2, 256 * 14, seed) + tone(60, 256, 14, 200),
            events="onset,duration,EventType",
        )
    (tmp_path / "ieeg.json").write_text('{"PowerLineFrequency": 60}')
    (tmp_path / "task-ictal_ieeg.json").write_text('{"PowerLineFrequency": 50}')
    (tmp_path / "sub-1" / "sub-1_channels.tsv").write_text("name\ttype\nA1\tECOG\nA2\tMISC\n")
    hummed = {s["recording"][17:-9]: s["rms_uv"] > 100 for s in inspect(tmp_path)["signals"]}
    assert hummed == {
        "task-ictal_run-01": True,
        "task-rest_run-01": False,
        "task-rest_run-02": False,
    }
    (signal,) = inspect(tmp_path, "exclude.task=ict*", "include.run=1")["signals"]
    assert signal["recording"] == "sub-1/ieeg/sub-1_task-rest_run-01_ieeg.edf"
    assert len(inspect(tmp_path / "sub-1")["signals"]) == 3


def test_re_referencing_removes_what_contacts_share(tmp_path):
    own = np.array([tone(hz, 256, 14, 30) for hz in (3, 5, 7)])
    write_bids(
        tmp_path,
        "sub-1_task-a",
        own + background(1, 256 * 14, rms=400),
        electrodes="name,resected\nA1,yes\nA2,yes\nA3,no",
    )
    bipolar = inspect(tmp_path, "reference=bipolar")["signals"]
    assert [(s["channel"], s["label"]) for s in bipolar] == [("A1-A2", "injured"), ("A2-A3", None)]
    assert [s["rms_uv"] for s in bipolar] == pytest.approx([30, 30], rel=0.02)
    average = inspect(tmp_path, "reference=average")["signals"]
    assert [s["rms_uv"] for s in average] == pytest.approx(
        [30 * np.sqrt((4 + 1 + 1) / 9 / 2)] * 3, rel=0.02
    )


def test_faults_get_reasons_and_strict_makes_them_errors(tmp_path):
    paths = [write_bids(tmp_path, f"sub-{n}_task-a", background(2, 256 * 14, n)) for n in range(9)]
    paths[1].write_bytes(paths[1].read_bytes()[:-1500])
    paths[2].write_bytes(b"")
    paths[3].unlink()
    paths[3].symlink_to("../../.git/annex/objects/gone")
    write_bids(
        tmp_path, "sub-4_task-a", background(2, 256 * 14, 4), channels="name,type\nB1,ECOG\nA2,ECOG"
    )
    write_bids(tmp_path, "sub-5_task-a", background(2, 256 * 3, 5))
    paths[6].write_bytes(paths[0].read_bytes())
    write_bids(
        tmp_path, "sub-7_task-a", background(2, 256 * 14, 7), sidecar={"SamplingFrequency": 512}
    )
    paths[8].unlink()
    before = {path: path.lstat().st_mtime_ns for path in tmp_path.rglob("*")}
    cohort = ingest(tmp_path)
    why = {entry.recording[:5]: entry.reason for entry in cohort.skipped if entry.fault}
    expected = [
        "truncated",
        "empty",
        "dangling link",
        "other channels",
        "shorter than one window",
        "duplicate of sub-0",
        "sidecar or list says 512",
        "missing",
    ]
    for number, words in enumerate(expected, 1):
        assert words in why[f"sub-{number}"]
    assert set(cohort.windows.rows["subject"]) == {"0"}
    assert before == {path: path.lstat().st_mtime_ns for path in tmp_path.rglob("*")}
    with pytest.raises(IoecogError, match=r"(?s)sub-1.*truncated.*ingest.strict"):
        require_usable(cohort, strict=True)


def test_inspect_on_the_command_line(tmp_path):
    write_bids(
        tmp_path, "sub-1_task-a", background(6, 256 * 24), channels=CHANNELS, electrodes=ELECTRODES
    )
    listing = json.loads(run("ioecog", "inspect", tmp_path, "--json"))
    assert (len(listing["signals"]), len(listing["skipped"])) == (4, 2)
    assert "1 healthy, 1 injured, 2 unlabelled" in run("ioecog", "inspect", tmp_path)
    error = run("ioecog", "inspect", tmp_path, "--set", "ingest.window_seconds=30", fails=True)
    assert "lower ingest.window_seconds" in error and len(error.splitlines()) == 2


@pytest.mark.parametrize("patients", [3, 4, 12, 91])
def test_no_patient_is_in_two_splits(patients):
    subjects = pd.Series(
        np.random.default_rng(0).permutation(np.arange(patients).repeat(7)).astype(str)
    )
    split = split_groups(subjects, pd.Series(None, subjects.index, "string"), 0.17, 0.25, seed=1)
    assert split.groupby(subjects).nunique().max() == 1
    counts = subjects.groupby(split).nunique()
    assert (
        counts[["validation", "test"]].tolist()
        == {3: [1, 1], 4: [1, 1], 12: [2, 3], 91: [15, 23]}[patients]
    )


def test_without_patients_the_split_is_by_recording_and_keeps_the_labels():
    rows = pd.DataFrame(
        {
            "subject": None,
            "recording": list("abcdefghijkl"),
            "channel": "x",
            "label": ["a"] * 6 + ["b"] * 6,
        },
        dtype="string",
    )
    groups, unit = independent_groups(rows)
    assert unit == "recording"
    assert (
        rows["label"].groupby(split_groups(groups, rows["label"], 0.17, 0.25, 0)).nunique() == 2
    ).all()
    with pytest.raises(IoecogError, match="b names no subject"):
        independent_groups(rows.assign(subject=["1"] + [None] * 11))


def test_real_trees(real_data):
    zurich = ingest(real_data / "formats/zurich-hfo")
    assert zurich.windows.signals.shape == (50, 2048) and not reasons(zurich)
    sleep = ingest(
        real_data / "mni-sleep/sub-002", "label=task", "window_seconds=20", "trim_seconds=60"
    ).windows
    assert sleep.sfreq == 200 and set(sleep.rows["label"]) == {"N2", "N3"}
    assert sleep.rows["flat_share"].max() < 0.1  # the atlas's 2 s gaps would be a tenth
