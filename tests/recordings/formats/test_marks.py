"""Which notes spoil which stretch."""

import pytest

from ioecog.recordings.formats.marks import Note, bad_spans


def stretches(*notes):
    return [span[:2] for span in bad_spans(Note(*note) for note in notes)]


@pytest.mark.parametrize(
    "text",
    ["BAD_pop", "Bad Interval/", "Comment/bad", "signal bad", "EMG artefact", "Recording paused"],
)
def test_a_bad_stretch_lasts_its_duration(text):
    assert stretches((text, 3, 12)) == [(3, 15)]


@pytest.mark.parametrize("text", ["boundary", "EDGE boundary", "New Segment/", "REC START IIA"])
def test_a_join_takes_no_time(text):
    assert stretches((text, 3, 12)) == [(3, 3)]


@pytest.mark.parametrize(
    "text",
    ["Badge", "not an artifact", "artefact-free", "Edge of resection", "feels bad", "speech pause"],
)
def test_other_notes_spoil_nothing(text):
    assert stretches((text, 3, 12)) == []


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("ArtifactStart", "ArtifactEnd"),
        ("Artifact ON (EMG)", "Artifact OFF (EMG)"),
        ("Art_on;A1", "Art_off;A1"),
        ("Start of bad segment", "End of bad segment"),
        ("Recording paused", "Recording resumed"),
    ],
)
def test_a_start_lasts_until_its_end(start, end):
    assert stretches((end, 9), ("eyes closed", 5), (start, 3)) == [(3, 3), (3, 9)]
