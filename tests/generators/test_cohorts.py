"""`sample_cohort` writes a BIDS tree of patients, which ioecog and other tools take for real."""

import gc
import json
import tracemalloc
from functools import cache

import mne_bids
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, ingest, run, spiky
from scipy import ndimage
from scipy.spatial.distance import pdist

import ioecog
from ioecog.evaluation import verdicts
from ioecog.generators.card import card
from ioecog.generators.cohorts.layout import layout_of
from ioecog.generators.cohorts.writing import Cohort, write_cohort
from ioecog.generators.grids.together import sample_together
from ioecog.privacy.audit import audit
from ioecog.recordings.export import Export, writer_for
from ioecog.recordings.export.cohort_tree import new_tree, task_names
from ioecog.signals.sheets import lattice
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("cohorts")

SFREQ = 128
OLD = ROOT / "tests/format_1/dcwgan_gp"
GRIDS = spiky(6 * 12, 512).reshape(6, 3, 4, -1)
# Of six patients, three have a focus of two contacts, and three one of four.
FOCI = np.zeros((6, 3, 4), bool)
FOCI[:, 0, :2] = True
FOCI[3:, 1, :2] = True
TISSUES = np.where(FOCI, "injured", "healthy")
PATIENTS = list("abcdef")


@cache
def of_places():
    return ioecog.fit(GRIDS, SFREQ, labels=TISSUES, groups=PATIENTS, steps=2)


@cache
def of_states():
    return ioecog.fit(GRIDS, SFREQ, "envelope_gan", labels=["N2", "deep sleep"] * 3, steps=2)


def small(generator, out, **options):
    options = {"patients": 2, "grid": "2x3", "seconds": 4, "seed": 1} | options
    return ioecog.sample_cohort(generator, out, **options)


def six_patients(samples=512):
    layout = layout_of(of_states().labels, of_states().facts)
    return Cohort(of_states(), layout, patients=6, grid=(2, 3), samples=samples, seed=0)


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def table(tree, pattern):
    (path,) = tree.rglob(pattern)
    return pd.read_csv(path, sep="\t")


def bids_errors(tree):
    report = json.loads(run("bids-validator-deno", tree, "--json", DENO_NO_UPDATE_CHECK="1"))
    assert report["summary"]["modalities"] == ["iEEG"]
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]


def says(tree, words):
    """Tell whether both the README and the description have these words."""
    texts = [(tree / name).read_text("utf-8") for name in ("README", "dataset_description.json")]
    return all(words in text for text in texts)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    of_places().save(folder / "model")
    options = ["--patients", 3, "--grid", "4x5", "--seconds", 12, "--seed", 1]
    printed = run("ioecog", "sample-cohort", "model", *options, "--out", "tree", cwd=folder)
    assert "3 SYNTHETIC patients" in printed and "Not measured" in printed
    return folder / "tree"


def test_the_tree_is_valid_and_says_what_made_it(tree):
    assert bids_errors(tree) == []
    assert says(tree, f"model {of_places().version}, seed 1, patients=3, grid=4x5, seconds=12")
    readme = (tree / "README").read_text("utf-8")
    assert "injured form one patch, and take about 25% of a grid" in readme
    assert "were learned" in readme and "independent" not in readme
    assert "Patients differ from each other" in readme


def test_mne_bids_reads_the_patients_signals_events_and_coordinates(tree, recwarn):
    (path,) = mne_bids.find_matching_paths(tree, subjects="SYN003", extensions=".vhdr")
    raw = mne_bids.read_raw_bids(path)
    assert not [note for note in recwarn if "nasion" not in str(note.message)]
    labels = table(tree, "sub-SYN003*channels.tsv")["label"].tolist()
    patient = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(2, 1)))
    signals, events = sample_together([of_places()] * 20, labels, 5, 12 * SFREQ, patient)
    np.testing.assert_allclose(raw.get_data(units="uV"), signals, atol=0.01)
    assert len(raw.annotations) == len(events) > 0
    listed = table(tree, "sub-SYN003*events.tsv")
    assert ioecog.score_events(listed, pd.DataFrame(events), tolerance=1e-4)["f1"] == 1
    metres = list(raw.get_montage().get_positions()["ch_pos"].values())
    np.testing.assert_allclose(pdist(metres), 0.01 * pdist(lattice(4, 5)), atol=1e-6)


def test_the_pipeline_finds_the_grids_and_their_foci(tree):
    cohort = ingest(tree)
    assert not cohort.skipped and not cohort.windows.about["simulated"]
    contacts = cohort.windows.rows.drop_duplicates(["subject", "channel"])
    places = contacts[["grid_row", "grid_column"]].to_numpy()
    np.testing.assert_array_equal(places, np.tile(lattice(4, 5), (3, 1)))
    foci = (contacts["label"] == "injured").to_numpy(bool).reshape(3, 4, 5)
    assert [ndimage.label(focus)[1] for focus in foci] == [1, 1, 1]
    assert len({focus.tobytes() for focus in foci}) == 3
    assert table(tree, "participants.tsv")["participant_id"].str[-1].tolist() == ["1", "2", "3"]


def test_a_seed_gives_the_same_files_for_any_number_of_patients_and_cores(tree, tmp_path):
    same = ioecog.sample_cohort(of_places(), tmp_path / "same", patients=3, seconds=12, seed=1)
    assert contents(same) == contents(tree)  # which the command wrote on one core
    fewer = ioecog.sample_cohort(of_places(), tmp_path / "fewer", patients=1, seconds=12, seed=1)
    assert contents(fewer / "sub-SYN001") == contents(tree / "sub-SYN001")
    other = ioecog.sample_cohort(of_places(), tmp_path / "other", patients=1, seconds=12, seed=2)
    signals = [path.read_bytes() for root in (tree, other) for path in root.rglob("*.eeg")]
    assert len(set(signals)) == 4


def test_each_patient_has_a_recording_of_each_state(tmp_path):
    tree = small(of_states().with_facts(simulated=True), tmp_path, grid=(3, 2))
    assert bids_errors(tree) == []
    windows = ingest(tree).windows
    assert windows.about["simulated"] and says(tree, "learned from simulated data")
    assert windows.rows.groupby(["subject", "label"]).size().to_dict() == {
        (subject, state): 6 for subject in ("SYN001", "SYN002") for state in ("N2", "deep sleep")
    }
    assert windows.rows[["grid_row", "grid_column"]].max().tolist() == [2, 1]
    assert mne_bids.get_entity_vals(tree, "task") == ["N2", "deepsleep"]


def test_states_that_make_no_distinct_names_are_numbered():
    assert (
        task_names(["pre-ictal", "Preictal"]) == task_names(["癫痫", "a"]) == ["state1", "state2"]
    )


def test_an_old_generator_without_labels_events_or_grids_says_so(tmp_path):
    options = ["--patients", 1, "--grid", "1x3", "--seconds", 4, "--out", tmp_path]
    assert "knows no labels" in run("ioecog", "sample-cohort", OLD, *options)
    assert "independent of each other" in (tmp_path / "README").read_text("utf-8")
    assert "knows no patients" in (tmp_path / "README").read_text("utf-8")
    assert "label" not in table(tmp_path, "*channels.tsv") and not [*tmp_path.rglob("*events*")]
    assert len(ingest(tmp_path).windows) == 3


def test_a_private_generator_stores_no_areas_and_its_cohort_states_epsilon(tmp_path):
    with pytest.warns(UserWarning, match="mostly noise"):
        private = ioecog.fit(GRIDS, SFREQ, labels=TISSUES, groups=PATIENTS, epsilon=3)
    private.save(tmp_path / "model")
    facts = json.loads((tmp_path / "model/generator.json").read_text())["facts"]
    assert "labels_are_places" not in facts and not facts["label_areas"]
    tree = small(tmp_path / "model", tmp_path / "tree")
    assert says(tree, "ε = 3 and δ = 1e-05") and not says(tree, "counts as patient data")
    assert "independent of each other" in (tree / "README").read_text("utf-8")


def test_a_cohort_carries_the_findings_of_its_generators_card(tmp_path):
    generator = of_places()
    members = Windows.of(GRIDS.reshape(72, -1), SFREQ, group=np.repeat(PATIENTS, 12))
    others = Windows.of(spiky(72, 512, seed=1), SFREQ, group=np.repeat(list("uvwxyz"), 12))
    samples = Windows.of(generator.sample(72, seed=0), SFREQ)
    audited, _ = audit(members, others, samples, generator, seed=0)
    verdict = verdicts.leaking(audited, 0.1)
    finding = f"**{verdicts.Question.LEAKING}** {verdict}"
    generator.save(tmp_path / "model")

    def carried(card_text):
        (tmp_path / "model/MODEL_CARD.md").write_text(card_text, "utf-8")
        tree = small(ioecog.load(tmp_path / "model"), tmp_path / "tree", patients=1)
        assert says(tree, "counts as patient data") and not says(tree, "None found. It")
        return says(tree, str(verdict)) and not says(tree, "Not measured")

    assert carried(card(generator, findings=finding))
    assert not carried(card(generator))
    assert not carried(card(of_states(), findings=finding))  # of other weights
    assert not carried(card(generator, "**Gives patients away?** None found. It was no audit."))


@pytest.mark.parametrize("from_within", [False, True])
def test_a_cohort_replaces_an_earlier_one_wholly(from_within, tmp_path, monkeypatch):
    small(of_states(), tmp_path / "tree", patients=3)
    monkeypatch.chdir(tmp_path / "tree" if from_within else tmp_path)
    tree = small(OLD, tmp_path / "tree")
    fresh = small(OLD, tmp_path / "fresh")
    assert contents(tree) == contents(fresh)
    assert len([*tree.rglob("*")]) == len([*fresh.rglob("*")])


@pytest.mark.parametrize("name", ["notes.txt", "participants.tsv", "sub-SYN001/ieeg/marks.tsv"])
def test_what_a_user_has_added_or_edited_is_kept(name, tmp_path):
    small(OLD, tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(ioecog.IoecogError, match=f"{name}.*--overwrite"):
        small(OLD, tmp_path, seed=2)
    assert contents(tmp_path) == before
    small(OLD, tmp_path, seed=2, overwrite=True)
    assert says(tmp_path, "seed 2")
    assert ((tmp_path / name).read_text() == "mine") == (name != "participants.tsv")


def test_a_cohort_and_a_single_export_replace_each_other_only_on_request(tmp_path):
    writer_for(tmp_path, 2)(Export(spiky(2), SFREQ, "m", 0, True))
    with pytest.raises(ioecog.IoecogError, match="--overwrite"):
        small(OLD, tmp_path)
    small(OLD, tmp_path, overwrite=True)
    assert not (tmp_path / "sub-synthetic").exists()
    with pytest.raises(ioecog.IoecogError, match="--overwrite"):
        writer_for(tmp_path, 2)


def test_a_cohort_is_never_mixed_with_other_patients(tmp_path):
    (tmp_path / "sub-01").mkdir()
    with pytest.raises(ioecog.IoecogError, match="sub-01"):
        small(OLD, tmp_path, overwrite=True)


@pytest.mark.parametrize("from_within", [False, True])
def test_an_interrupted_cohort_leaves_the_earlier_one(from_within, tmp_path, monkeypatch):
    tree = small(OLD, tmp_path / "tree")
    monkeypatch.chdir(tree if from_within else tmp_path)
    before = contents(tmp_path)

    def interrupt(_step, _share):
        assert len([*tmp_path.rglob("dataset_description.json")]) == 1  # as a kill would leave it
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), new_tree(tree, overwrite=False) as root:
        write_cohort(six_patients(), root, interrupt)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_file_that_arrives_during_the_sampling_is_kept(overwrite, tmp_path):
    tree = small(OLD, tmp_path / "tree")
    with pytest.raises(ioecog.IoecogError), new_tree(tree, overwrite):
        (tree / "notes.txt").write_text("mine")
    assert (tree / "notes.txt").exists() and says(tree, "seed 1")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"patients": 0}, "patients must be"),
        ({"patients": 10**12}, "GB free"),
        ({"grid": "4 by 5"}, "rows x columns"),
        ({"grid": (0, 5)}, "rows x columns"),
        ({"grid": "1x1"}, "at least 2 contacts"),
        ({"grid": "50x50"}, "up to 2,047 contacts"),
        ({"seconds": float("nan")}, "seconds must be"),
        ({"seconds": 10**7}, "too large"),
        ({"seed": -1}, "seed must be"),
        ({"out": "a.edf"}, "name a folder"),
        ({"generator": [OLD]}, "model must be"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ioecog.IoecogError, match=words):
        small(**{"generator": OLD, "out": "tree"} | options)
    assert not [*tmp_path.iterdir()]


def test_areas_from_another_site_are_checked(tmp_path):
    of_places().save(tmp_path)
    description = json.loads((tmp_path / "generator.json").read_text())
    first, _ = description["facts"]["label_areas"]
    for areas in ([first], [first, first | {"share": 1.5}]):
        description["facts"]["label_areas"] = areas
        (tmp_path / "generator.json").write_text(json.dumps(description))
        with pytest.raises(ioecog.IoecogError, match="label_areas"):
            ioecog.load(tmp_path)


def test_no_patients_signals_stay_in_memory(tmp_path):
    small(of_states(), tmp_path / "first", seconds=10_000 / SFREQ)  # imports, and fills caches
    held_bytes = []

    def measure_at_the_end(_step, share):
        if share == 1:
            gc.collect()
            held_bytes.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    write_cohort(six_patients(samples=10_000), tmp_path, measure_at_the_end)
    tracemalloc.stop()
    recording_bytes = 6 * 10_000 * 4
    assert held_bytes[0] < 2 * recording_bytes  # of twelve
