"""All channels at once, and what BIDS says around a recording."""

import edfio
import numpy as np
import pytest
from helpers import background, tone, write_bids

from ioecog import IoecogError
from ioecog.params.data import Reading
from ioecog.recordings.channels import montage_names, shared_channels
from ioecog.recordings.sources import context
from ioecog.recordings.sources.survey import survey
from ioecog.recordings.windowing.clips import read_clips, tile
from ioecog.recordings.windowing.splits import group_folds

SETTINGS = Reading(window_seconds=2, highpass_hz=0.5)


def recording(root, signals=None, **tables):
    write_bids(
        root, "sub-1_task-a", background(2, 256 * 20) if signals is None else signals, **tables
    )
    return survey(root, SETTINGS).usable[0]


def test_clips_are_simultaneous_and_avoid_what_is_bad(tmp_path):
    signals = np.array([tone(5.1, 256, 20), tone(7.3, 256, 20), np.zeros(5120)])
    signals[2, :9] = 1
    own = recording(
        tmp_path,
        signals,
        channels="name\nA1\nA2\nA3\n",
        events="onset,duration,trial_type,channel\n10.5,0.2,artefact,A2\n",
    )
    clips = read_clips(own, SETTINGS, 128, [14, 4, 10, 6, 19])
    assert (clips.kept.tolist(), clips.names) == ([0, 1, 3], ["A1", "A2"])
    for clip, start in zip(clips.signals, (14, 4, 6), strict=True):
        np.testing.assert_allclose(clip, signals[:2, 256 * start :][:, :512:2], atol=1)
    assert [(entry.channel, entry.reason[:6]) for entry in clips.skipped] == [
        ("A3", "flat, "),
        (None, "2 of 5"),
    ]


def test_a_unit_error_is_a_reason(tmp_path):
    clips = read_clips(recording(tmp_path, background(2, 5120, rms=0.05)), SETTINGS, 256, [4])
    assert not len(clips.kept) and "ingest.unit=mV" in clips.skipped[0].reason


def test_tiles():
    assert tile(1, 7, 2).tolist() == [1, 3, 5] and tile(0, 4, 2, 0.5).tolist() == [
        0,
        0.5,
        1,
        1.5,
        2,
    ]
    assert not len(tile(0, 1.9, 2))


@pytest.mark.parametrize(
    "events",
    [
        "onset,duration,trial_type\n1,1,sleep\n3,4,Seizure\n9,2,seizure-free\n",
        "onset,duration,eventType\n0,3,bckg\n3,4,sz_foc_ia\n",
        "onset,duration,trial_type\n3,0,sz onset\n7,n/a,sz offset\n",
        "onset,duration,trial_type,channel\n3,2,fnsz,A1\n4,3,fnsz,A2\n",
        "onset,duration,trial_type\n1,2,pre-ictal\n3,4,non-motor focal seizure\n9,2,no seizure\n",
        "onset,duration,trial_type\n3,0.004,Comment/SeizureOnset\n7,0.004,Comment/SeizureEnd\n",
        "onset,duration,trial_type\n3,1,seizure 1\n5,0,sz spread\n7,1,end of seizure 1\n",
        "onset,duration,trial_type\n3,1,sz on\n7,1,sz off\n9,5,interictal\n",
    ],
)
def test_seizures_as_data_sets_mark_them(events, tmp_path):
    assert [span[:2] for span in context.seizures(recording(tmp_path, events=events))] == [(3, 7)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,n/a,seizure", "no duration"),
        ("3,0.004,seizure onset", "no duration"),
        ("7,0,seizure end", "no onset"),
        ("3,4,", "no event has a trial_type"),
    ],
)
def test_half_a_seizure_is_refused(row, message, tmp_path):
    with pytest.raises(IoecogError, match=message):
        context.seizures(recording(tmp_path, events=f"onset,duration,trial_type\n{row}\n"))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1970-01-02T00:00:05.5Z", 86405.5),
        ("1970-01-02 01:00:05+01:00", 86405),
        ("n/a", None),
        ("1970-01-02", 0),
        ("02/01/1970 10:00", 0),
    ],
)
def test_start_times(text, seconds, tmp_path):
    own = recording(tmp_path)
    (tmp_path / "sub-1/sub-1_scans.tsv").write_text(
        f"filename\tacq_time\nieeg\\{own.path.name}\t{text}\n"
    )
    if seconds == 0:
        with pytest.raises(IoecogError, match="line 2: acq_time"):
            context.start_time(own)
    else:
        assert context.start_time(own) == seconds


@pytest.mark.parametrize(
    ("place", "unit"), [("-30,10,5", None), ("-0.03,0.01,0.005", None), ("-3,1,0.5", "cm")]
)
def test_positions_come_in_millimetres(place, unit, tmp_path):
    own = recording(tmp_path, electrodes=f"name,x,y,z\nA1,{place}\nA2,0,0,0\n")
    system = own.path.with_name("sub-1_task-a_coordsystem.json")
    if unit:
        with pytest.raises(IoecogError, match="no head's size"):
            context.positions(own)
        system.write_text(f'{{"iEEGCoordinateUnits": "{unit}"}}')
    assert {name: list(xyz) for name, xyz in context.positions(own).items()} == {"A1": [-30, 10, 5]}


def test_channels_match_across_spellings():
    assert shared_channels([["EEG T3-REF", "Fp1", "X"], ["FP1", "T7"], ["t7", "fp1"]]) == [
        "t7",
        "fp1",
    ]


def test_a_group_lies_in_one_fold():
    groups = np.random.default_rng(0).integers(7, size=100)
    folds = group_folds(groups, 3, 0)
    assert set(folds) == {0, 1, 2} and all(len(set(folds[groups == g])) == 1 for g in range(7))
    assert group_folds(groups, 10, 0).max() == 6


def test_depth_contacts_keep_names_that_scalp_electrodes_once_had():
    assert montage_names(["T2", "T3", "T4"]) == ["t2", "t3", "t4"]
    assert montage_names(["T3", "T7"]) == ["t3", "t7"]
    assert montage_names(["T2", "T3", "Cz"]) == ["t2", "t7", "cz"]


def test_szcore_gives_the_start_time_with_its_events(tmp_path):
    own = recording(
        tmp_path, events="onset,duration,eventType,dateTime\n3,4,sz,1970-01-02 00:00:05\n"
    )
    assert context.start_time(own) == 86405


def test_a_seizure_counts_when_its_signal_file_is_missing(tmp_path):
    recording(tmp_path, events="onset,duration,trial_type\n3,4,seizure\n").path.unlink()
    assert context.seizures(survey(tmp_path, SETTINGS).listed[0])[0][:2] == (3, 7)


def test_clips_follow_the_clock_across_a_pause(tmp_path):
    trace = np.r_[tone(5, 256, 10), tone(5, 256, 10, 200)]
    signal = edfio.EdfSignal(trace, 256, label="A1", physical_dimension="uV")
    edfio.Edf([signal], annotations=[]).write(path := tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(10, 20):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
    path.write_bytes(content)
    found = survey(path, SETTINGS)
    clips = read_clips(found.usable[0], SETTINGS, 256, [4, 9, 30, 59, 60, 68])
    assert (found.seconds, clips.kept.tolist()) == ({"a.edf": 70}, [0, 4, 5])
    assert clips.signals.std(2)[:, 0] * np.sqrt(2) == pytest.approx([50, 200, 200], rel=0.05)


@pytest.mark.parametrize("sfreq", [200, 250, 2000])
def test_a_clip_starts_on_time_at_any_ratio_of_rates(sfreq, tmp_path):
    own = recording(tmp_path, tone(11.3, sfreq, 20)[None], sfreq=sfreq)
    (clip,) = read_clips(own, SETTINGS, 64, [9]).signals
    np.testing.assert_allclose(clip[0], tone(11.3, 64, 11)[9 * 64 :], atol=1)


def test_a_trial_flagged_as_an_artefact_is_avoided(tmp_path):
    own = recording(tmp_path, events="onset,duration,Artifact\n0,8,0\n8,8,1\n")
    assert read_clips(own, SETTINGS, 256, [4, 10]).kept.tolist() == [0]
