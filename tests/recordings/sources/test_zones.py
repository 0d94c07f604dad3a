"""Labels from zones that a table names in words."""

import pytest
from helpers import background, inspect, write_bids

from ioecog import IoecogError
from ioecog.recordings.sources.zones import in_zone

WORDINGS = {
    ("soz", True): "SOZ|soz resect|Seizure onset zone|SeizureOnsetZone|ictal onset|in the SOZ|SOZ+"
    "|SOZ, not resected|soz not resected|IrritativeZone, SOZ|SOZ and irritative|SOZ: yes|SOZ 2",
    ("soz", False): "|IrritativeZone|EarlyPropagationZone|non-SOZ|nonSOZ|NSOZ|not in the SOZ|SOZ-"
    "|outside seizure onset zone|SOZ: no|soz=0|resected non-SOZ|neither resected nor SOZ|sozzled",
    ("soz", None): "near SOZ|SOZ?|possible seizure onset|EZ|unknown|SOZ, not SOZ|SOZ or spread",
    ("resected", True): "Resected|resect,soz|in resection|SOZ; resected|not SOZ but resected",
    ("resected", False): "SOZ|not resected|unresected|NonResected|outside the resection",
    ("resected", None): "ResectedEdge|partly resected|resection margin|edge|not SOZ or resected",
}


@pytest.mark.parametrize(("zone", "expected"), WORDINGS)
def test_wordings(zone, expected):
    texts = WORDINGS[zone, expected].split("|")
    assert [text for text in texts if in_zone(text, zone) is not expected] == []


def labels(source, label):
    return [signal["label"] for signal in inspect(source, f"label={label}")["signals"]]


def tree(root, electrodes):
    channels = "name\nA1\nA2\nA3\nA4\nA5"
    write_bids(root, "sub-1", background(5, 1024), channels=channels, electrodes=electrodes)
    return root


@pytest.mark.parametrize("heading", ["seizure_zone", "Clinical notes", "soz"])
def test_any_column_may_name_the_zones(heading, tmp_path):
    rows = "A1,SOZ+ Resected\nA2,IrritativeZone\nA3,n/a\nA4,ResectedEdge"
    tree(tmp_path, f"name,{heading}\n{rows}")
    assert labels(tmp_path, "soz") == ["injured", "healthy", "healthy", "healthy", None]
    assert labels(tmp_path, "resected") == ["injured", "healthy", "healthy", None, None]
    assert labels(tmp_path, "auto") == labels(tmp_path, "resected")


def test_a_column_of_labels_keeps_its_own_words(tmp_path):
    tree(tmp_path, "name,label\nA1,resected\nA2,spared")
    assert labels(tmp_path, "auto")[:2] == ["resected", "spared"]
    assert labels(tmp_path, "resected")[:2] == ["injured", "healthy"]


def test_a_patients_therapy_marks_no_contact(tmp_path):
    tree(tmp_path, "name,lobe\nA1,temporal")
    (tmp_path / "participants.tsv").write_text("participant_id\ttherapy\nsub-1\tRESECTION\n")
    with pytest.raises(IoecogError, match="no column"):
        labels(tmp_path, "resected")
