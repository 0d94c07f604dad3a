"""Choosing patients by what `participants.tsv` says of them."""

import pytest
from helpers import background, ingest, write_bids

from ioecog import IoecogError
from ioecog.params.data import Reading
from ioecog.recordings.sources.participants import outcome_note
from ioecog.recordings.sources.survey import known_outcomes

PEOPLE = "participant_id\tEngel class\tage\nsub-01\t1A\t7\n2\t3a\t9\nsub-03\tn/a\t9\n"


@pytest.fixture(params=["bids", "list"])
def cohort(request, tmp_path):
    paths = [write_bids(tmp_path, f"sub-0{n}", background(1, 3584, n)) for n in (1, 2, 3, 4)]
    (tmp_path / "participants.tsv").write_text(PEOPLE)
    if request.param == "list":
        rows = [f"{path.relative_to(tmp_path)},{path.name[4:6]}" for path in paths]
        (tmp_path / "recordings.csv").write_text("\n".join(["path,subject", *rows]))
    return tmp_path


@pytest.mark.parametrize(
    ("assignments", "subjects"),
    [
        (["include.engel_class=1*"], ["01"]),
        (["include={Engel class: [1a, 3A]}"], ["01", "02"]),
        (["exclude.engel_class=[3*]"], ["01", "03", "04"]),
        (["include.age=9", "exclude.subject=3"], ["02"]),
    ],
)
def test_any_column_chooses_patients(cohort, assignments, subjects):
    found = ingest(cohort, *assignments)
    assert list(found.windows.rows["subject"].unique()) == subjects
    assert len(found.skipped) == 4 - len(subjects) and not any(e.fault for e in found.skipped)


def test_a_misspelt_column_or_a_contradiction_stops_the_run(cohort):
    with pytest.raises(
        IoecogError, match=r"engle in ingest\.include or ingest\.exclude is neither"
    ):
        ingest(cohort, "exclude.engle=3*")
    (cohort / "participants.tsv").write_text(PEOPLE + "sub-01\t4\t7\n")
    with pytest.raises(IoecogError, match="line 5: engel_class has several values"):
        ingest(cohort, "include.engel_class=1*")


def test_the_report_says_whether_outcome_was_used():
    used = outcome_note(Reading(include={"Engel": ["1A", "1B"], "task": ["rest"]}))
    assert used == "Outcome was used: only patients with engel 1A or 1B were taken."
    assert outcome_note(Reading(exclude={"age": ["9"]})).startswith("Outcome was not used")


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("Engel class", ["IB", "IIA", "n/a"]),
        ("ILAE", ["1", "2", ""]),
        ("outcome", ["S", "F", "n/a"]),
        ("seizure-free", ["yes", "0", "n/a"]),
    ],
)
def test_only_patients_recorded_as_seizure_free_are_taken(cohort, column, cells):
    rows = [f"sub-0{number}\t{cell}" for number, cell in enumerate(cells, start=1)]
    (cohort / "participants.tsv").write_text("\n".join([f"participant_id\t{column}", *rows]))
    found = ingest(cohort, "seizure_free=true")
    assert set(found.windows.rows["subject"]) == {"01"}
    assert ["ingest.seizure_free" in entry.reason for entry in found.skipped] == [True] * 3


@pytest.mark.parametrize("column", ["seizure_free", "ilae"])
def test_an_unknown_outcome_is_no_failure(cohort, column):
    rows = [f"participant_id\t{column}", "sub-01\t1", "sub-02\tNA", "sub-03\t-", "sub-04\tn/a"]
    (cohort / "participants.tsv").write_text("\n".join(rows))
    assert list(known_outcomes(cohort, Reading()).values()) == [True]


@pytest.mark.parametrize("column", ["ILAE follow-up (years)", "engel_followup_months"])
def test_the_length_of_follow_up_is_no_outcome(cohort, column):
    rows = [f"participant_id\tengel_2_years\t{column}", "sub-01\tIA\t3", "sub-02\tIII\t1"]
    (cohort / "participants.tsv").write_text("\n".join(rows))
    assert list(known_outcomes(cohort, Reading()).values()) == [True, False]


def test_no_outcomes_warn_and_an_unreadable_one_stops_the_run(cohort, capsys):
    (cohort / "participants.tsv").write_text("participant_id\tage\nsub-01\t7\n")
    assert ingest(cohort, "seizure_free=true").windows.rows["subject"].nunique() == 4
    assert "takes every patient here" in capsys.readouterr().err
    (cohort / "participants.tsv").write_text("participant_id\toutcome\nsub-01\t1\nsub-02\t0\n")
    with pytest.raises(IoecogError, match="line 3: outcome is '0', which is no Engel or ILAE"):
        ingest(cohort, "seizure_free=true")
