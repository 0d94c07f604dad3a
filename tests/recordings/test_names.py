"""Names that must match, in tables, labels, events and montages."""

import numpy as np
import pytest
import writers
from helpers import ingest, inspect, reasons, tone, write_bids

from ioecog.recordings.channels import neighbours
from ioecog.recordings.names import is_auxiliary, pair_up

OTHERS = (
    "ECG,EKG2,ecg+,POL DC03,MKR1+,TRIG,STI 014,EMG-L,SpO2,Time (s),LEOG,L-EKG,Left EMG,ECGLA,Chin1,"
    "Temp body,Light,Sound,EEG EKG1-Ref,EOGleft,EMGsubm,ECG1-ECG2,RLeg+,LOC-A2,Resp chest,POL $A1,"
    "LOC-G2,Respiration,HeartRate,Patient Event,AUX1,CHINEMG,EMGDelt,POL CO2Wave"
)
CONTACTS = (
    "Gr01,Rst3,STG4,EEG C3,DCA1,01-02,TIP2,LOC1,ROC2,Temp1,L Temp 2,Temporal3,Temp pole 4,MCG1,"
    "LDC1,ECoG 7,ECOG_R1,REC1,Chinese1,Lightning2,RESPA1,PUL1,STIA3,EP4,LegA1,Marks1,EMGA1"
)


def test_auxiliary_channels_are_told_by_whole_words():
    assert [name for name in OTHERS.split(",") if not is_auxiliary(name)] == []
    assert [name for name in CONTACTS.split(",") if is_auxiliary(name)] == []


@pytest.mark.parametrize(
    ("names", "others"),
    [
        ("LH1,LH10,LH2", "lh01,LH_010,EEG LH 2-Ref"),
        ("A1,A'1,B1'", "POL A01,A\u201901,b'1"),
        ("Tp1,TP1", "Tp01,TP01"),
        ("A1,EEG A1-Ref", "a1,eeg a1-ref"),
        ("LH1-LH2,AL1-2,RH1_RH2", "EEG LH01 - LH02,AL1-AL2,RH1-RH2"),
        ("LH(1),LH2Ref", "LH1,LH2"),
        ("LH1-G2,LH2-G2,G1-G2", "LH1,LH2,G1"),
    ],
)
def test_spellings_of_one_channel_are_paired(names, others):
    names, others = names.split(","), others.split(",")
    assert pair_up(names, others[::-1]) == dict(zip(names, others, strict=True))


@pytest.mark.parametrize(
    ("names", "others"),
    [
        ("LH1", "LH10,LH11,RH1"),
        ("A1", "A'1,A1'"),
        ("G1_1", "G11"),
        ("LH1-LH2,LH2-LH3", "LH1,LH2,LH2-LH1"),
        ("Tp1,TP1", "tp1"),
        ("SEEG 1", "ECOG 1"),
    ],
)
def test_other_channels_are_not_paired(names, others):
    assert pair_up(names.split(","), others.split(",")) == {}


def test_neighbours_follow_their_numbers():
    names = ["Gr02", "GR01", "Gr04", "Rst3", "Gr05", "01-02", "02-03"]
    assert neighbours(names) == [(5, 6), (1, 0), (2, 4)]


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        ("EEG A1-Ref,EEG A2-Ref,POL A3,POL A4", {"A1-A2": 0, "A2-A3": 1, "A3-A4": 2}),
        ("LH1-G2,LH2-G2,LH3-G2,ECG1-ECG2", {"LH1-LH2": 0, "LH2-LH3": 1}),
        ("Tp1,Tp2,TP1,TP2", {"Tp1-Tp2": 0, "TP1-TP2": 2}),
        ("A1,A2,A'3,B1-B2", {"A1-A2": 0}),
        ("1p-Cz,2p-Cz,1q-Cz,2q-Cz", {"1p-2p": 0, "1q-2q": 2}),
        ("EEG 1LH-Ref,2LH,3LH',1p-2p", {"1LH-2LH": 0}),
        ("1A,2A,A1,A2", {"1A-2A": 0, "A1-A2": 2}),
    ],
)
def test_bipolar_pairs(names, pairs, tmp_path):
    own = np.array([tone(hz, 256, 14) for hz in (3, 5, 7, 11)])
    writers.edf(tmp_path / "a.edf", writers.Made(names.split(","), own + tone(2, 256, 14, 400)))
    windows = ingest(tmp_path, "reference=bipolar").windows
    assert set(windows.rows["channel"]) == set(pairs)
    for name, first in pairs.items():
        expected = (own[first] - own[first + 1])[1280:2304]
        np.testing.assert_allclose(windows.select(channel=name).signals[1], expected, atol=1)


def tree(root, names, listed=None, **tables):
    """Write a recording with these channels. `listed` replaces its channels.tsv; "" removes it."""
    if listed != "":
        tables["channels"] = listed or "name,type\n" + "".join(f"{n},SEEG\n" for n in names)
    path = write_bids(root, "sub-1_task-a", writers.made().microvolts, **tables)
    writers.edf(path, writers.made(names))
    return root


def labels(source):
    return {signal["channel"]: signal["label"] for signal in inspect(source)["signals"]}


@pytest.mark.parametrize("listed", [None, ""])
@pytest.mark.parametrize(
    "expected",
    [
        {"LH1": "injured", "LH3": "healthy", "LH10": None},
        {"EEG lh 1-Ref": "injured", "POL LH3": "healthy"},
        {"LH1-LH2": "injured", "LH2-3": None, "LH3-LH4": "healthy", "LH4-LH5": None},
        {"LH1-G2": "injured", "LH3-G2": "healthy"},
    ],
)
def test_labels_reach_their_channels(expected, listed, tmp_path):
    electrodes = "name,resected\nLH01,yes\nLH02,yes\nLH03,no\nLH04,no\n"
    assert labels(tree(tmp_path, list(expected), listed, electrodes=electrodes)) == expected


def test_labels_that_reach_no_channel_get_a_warning(tmp_path, capsys):
    tree(tmp_path, ["LH1", "LH2"], electrodes="name,resected\nHL1,yes\n")
    assert labels(tmp_path) == {"LH1": None, "LH2": None}
    assert "No name in sub-1_task-a_electrodes.tsv matches" in capsys.readouterr().err
    tree(tmp_path, ["LH1", "LH2"], electrodes="name,resected\nLH1,yes\nLH1,no\nLH2,no\n")
    assert labels(tmp_path) == {"LH1": None, "LH2": "healthy"}
    assert "LH1 stands twice" in capsys.readouterr().err


def test_a_hospitals_own_columns(tmp_path):
    listed = "name,type,bad\nLH1,SEEG,0\nLH2,SEEG,0\nLH3,SEEG,1\nEDF Annotations,MISC,0\n"
    electrodes = "name,label,resection\nLH1,hippocampus,yes\nLH2,insula,no\nLH3,insula,no\n"
    tree(tmp_path, ["LH1", "LH2", "LH3"], listed, electrodes=electrodes)
    assert labels(tmp_path) == {"LH1": "injured", "LH2": "healthy"}
    assert "marked bad" in reasons(ingest(tmp_path))["LH3"]


def test_sidecars_with_repeated_blank_and_numbered_names(tmp_path):
    tree(tmp_path, ["Tp1", "TP1", "X1", "X1", "-", "-"])
    assert list(labels(tmp_path)) == ["Tp1", "TP1"]
    tree(tmp_path, ["T8-P8", "T8-P8"], "name,status\nT8-P8-0,good\nT8-P8-1,bad\n")
    assert list(labels(tmp_path)) == ["T8-P8-0"]


def test_a_channel_that_is_stored_twice_is_taken_once(tmp_path):
    own = writers.made(["T8-P8", "T8-P8"])
    writers.edf(tmp_path / "a.edf", own._replace(microvolts=own.microvolts[[0, 0]]))
    assert list(labels(tmp_path)) == ["T8-P8"] and "twice" in reasons(ingest(tmp_path))["T8-P8"]


def test_an_artefact_on_a_contact_touches_its_pairs(tmp_path):
    events = 'onset,duration,trial_type,channel\n2,0,"tingling" in hand,n/a\n5,4,artefact,lh01\n'
    rows = ingest(tree(tmp_path, ["LH1-LH2", "LH10-LH11"], events=events)).windows.rows
    assert rows["start_seconds"].tolist() == [1, 9, 1, 5, 9]
