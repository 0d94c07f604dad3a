"""`ioecog.classify` and its page, on simulated patients."""

import html
import json
import re

import mne
import numpy as np
import pandas as pd
import pytest
from browser import after_script, printed_sheets
from helpers import ROOT, write_edf

import ioecog
from benchmarks.tissue import Cohort, other_signals
from ioecog.classifying import map_recordings
from ioecog.params.data import Ingest
from ioecog.recordings.demo import write_demo
from ioecog.recordings.simulation import SFREQ, simulate_patient
from ioecog.recordings.windowing.cohort import read_cohort

NAMES = [f"Gr{number:02}" for number in range(1, 21)]
GRID = {"Gr": "4x5"}

pytestmark = pytest.mark.xdist_group("map")


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    root = tmp_path_factory.mktemp("tree")
    write_demo(root, patients=9, seconds=18, seed=0)
    return root


@pytest.fixture(scope="module")
def model(tree, tmp_path_factory):
    """A classifier that has not seen the first patient."""
    cohort = Cohort(read_cohort(tree, Ingest(window_seconds=8)).windows)
    folder = tmp_path_factory.mktemp("model")
    cohort.save(folder, is_test=(cohort.contacts.rows["subject"] == "SIM001").to_numpy(bool))
    return folder


@pytest.fixture(scope="module")
def patient():
    return simulate_patient(np.random.default_rng(99), 16)


def raw_of(signals, names=NAMES, types="ecog", sfreq=SFREQ):
    info = mne.create_info(names, sfreq, types)
    return mne.io.RawArray(1e-6 * signals, info, verbose="error")


def page_of(tissue_map, folder):
    tissue_map.save(folder)
    return (folder / "map.html").read_text("utf-8")


def drawn_places(page):
    """Return each drawn contact's status, row and column."""
    found = re.findall(r'"contact (\w+)".*?data-name="(.*?)".*?translate\((\S+) (\S+)\)', page)
    return {name: (status, float(y) // 50, float(x) // 50) for status, name, x, y in found}


def outlined(page):
    """A ray from the left crosses the outline an odd number of times on its way to one inside."""
    sides = re.findall(r"M(\d+) (\d+)L(\d+) (\d+)", "".join(re.findall(r'"resection" d=.*', page)))
    upright = [(int(y) // 50, int(x) // 50) for x, y, end_x, _ in sides if x == end_x]
    return {
        name
        for name, (_, row, column) in drawn_places(page).items()
        if sum(side_row == row and left <= column for side_row, left in upright) % 2
    }


def test_a_raw_is_mapped_as_its_file_is_and_as_the_simulator_planted(model, patient, tmp_path):
    write_edf(tmp_path / "new.edf", patient.signals, SFREQ, NAMES)
    of_raw = ioecog.classify(raw_of(patient.signals), model, grids=GRID).channels
    of_file = ioecog.classify(tmp_path / "new.edf", model, grids=GRID).channels
    of_raw, of_file = (table.set_index("channel").loc[NAMES] for table in (of_raw, of_file))
    column = "probability_of_injured"
    np.testing.assert_allclose(of_raw[column], of_file[column], atol=0.02)
    kinds = np.array(patient.kinds)
    assert (of_raw["answer"][kinds == "injured"] == "injured").all()
    assert of_raw[column][kinds == "healthy"].max() < of_raw[column][kinds == "injured"].min()
    planted = [60 / 16 * len(times) for times in patient.spikes]
    np.testing.assert_allclose(of_raw["spike_rate"], planted, atol=60 / 16)
    (faulty,) = np.flatnonzero(~np.isin(kinds, ["healthy", "injured", "noisy"]))
    assert of_raw["status"].iloc[faulty] in ("noisy", "unfamiliar")


def test_a_bids_recording_has_its_grid_its_bad_contact_and_its_resection(tree, model, tmp_path):
    (before,) = tree.glob("sub-SIM001/*1A/ieeg/*.vhdr")
    tissue_map = ioecog.classify(before, model)
    page = page_of(tissue_map, tmp_path)
    places = drawn_places(page)
    assert places.pop("Gr21") == ("skipped", 4, 0)
    assert {name: place[1:] for name, place in places.items()} == {
        name: divmod(index, 5) for index, name in enumerate(NAMES)
    }
    assert "3 channels skipped" in page and "ECG" not in str(tissue_map)
    assert "not for clinical decisions" in page and not re.search(r"(src|href)=|https?://", page)

    marks = pd.read_csv(next(before.parent.glob("*electrodes.tsv")), sep="\t")
    assert outlined(page) == set(marks.query("resected == 'yes'")["name"])
    assert "After the resection" not in page


@pytest.mark.parametrize(
    ("table", "text", "expected"),
    [
        (
            "sub-01/ieeg/sub-01_electrodes.tsv",
            "name,resected,edge\nGr01,yes,no\nGr02,yes,yes\nGr03,no,yes",
            {"Gr01", "Gr02"},
        ),
        ("participants.tsv", "participant_id,resection\nsub-01,yes", set()),
        ("participants.tsv", "participant_id,resected\nsub-01,left temporal", set()),
    ],
)
def test_the_outline_follows_each_contacts_own_mark(
    model, patient, tmp_path, table, text, expected
):
    path = tmp_path / "sub-01/ieeg/sub-01_task-rest_ieeg.edf"
    path.parent.mkdir(parents=True)
    write_edf(path, patient.signals[:3], SFREQ, NAMES[:3])
    (tmp_path / table).write_text(text.replace(",", "\t"))
    assert outlined(page_of(ioecog.classify(path, model), tmp_path)) == expected


def test_a_skipped_pair_keeps_its_place_within_the_outline(model, patient, tmp_path):
    signals = patient.signals[:5].copy()
    signals[2] = 0
    raw = raw_of(signals, NAMES[:5])
    page = page_of(map_recordings([raw], model, ["ingest.reference=bipolar"], NAMES[:3]), tmp_path)
    assert drawn_places(page)["Gr03-Gr04"] == ("skipped", 0, 2)
    assert outlined(page) == {"Gr01-Gr02", "Gr02-Gr03"}
    assert "pair is drawn at its first contact" in page


def test_signals_of_no_brain_get_a_warning_and_no_colour(model, tmp_path, capsys):
    for name, signals in other_signals(512, contacts=4, seconds=8):
        if name.startswith("brown"):  # which is what the simulator's background is made of
            continue
        tissue_map = ioecog.classify(raw_of(signals, NAMES[:4], sfreq=512), model)
        assert set(tissue_map.channels["answer"]) == {"unfamiliar"}, name
        assert set(tissue_map.channels["note"]) == {"unlike the training data"}
        assert "is unlike the data that the classifier learned from" in capsys.readouterr().err
    page = page_of(tissue_map, tmp_path)
    assert page.index("is unlike the data") < page.index('<svg class="map"')
    assert {status for status, *_ in drawn_places(page).values()} == {"unfamiliar"}


def test_a_raws_coordinates_bad_channels_and_scalp_channels_count(model, patient, tmp_path):
    names = [*NAMES[:-2], "Cz", "<b>x</b>"]
    raw = raw_of(patient.signals, names, ["ecog"] * 18 + ["eeg", "ecog"])
    raw.info["bads"] = ["Gr02"]
    for index, channel in enumerate(raw.info["chs"][:18]):
        channel["loc"][:3] = 0.01 * np.array([index % 6, index // 6, 5])
    page = page_of(ioecog.classify(raw, model), tmp_path)
    places = drawn_places(page)
    assert places["Gr02"] == ("skipped", 0, 1) and places["Gr08"][1:] == (1, 1)
    assert "Cz" not in places and "&lt;b&gt;x&lt;/b&gt;" in places and "<b>x" not in page


def test_a_classifier_of_release_0_1_draws_a_map_that_decides_nothing(patient, tmp_path):
    tissue_map = ioecog.classify(raw_of(patient.signals), ROOT / "tests/format_1/classifier")
    assert "decided" not in set(tissue_map.channels["status"])
    page = page_of(tissue_map, tmp_path)
    assert "It is not calibrated" in page and "accuracy on test patients is not known" in page
    assert ("▲ ripple" in page) == ("ripple_rate" in tissue_map.channels)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda raw: raw.get_data(), {}, "an MNE Raw or a path, not a ndarray"),
        (lambda raw: raw.crop(0, 5), {}, "no clean stretch of 8 s"),
        (lambda raw: raw.apply_function(lambda volts: 1e6 * volts), {}, "must hold volts"),
        (lambda raw: raw.resample(256), {}, "sampled at 256 Hz"),
        (lambda raw: raw, {"resected": ["Gr99"]}, "'Gr99', which is no channel"),
        (lambda raw: raw, {"resected": None}, "resected must be a list"),
        (lambda raw: raw, {"grids": "4x5"}, "grids must be a mapping"),
        (lambda raw: raw, {"grids": {"Gr": "2x2"}}, "numbered from 1 to 20"),
    ],
)
def test_bad_input_names_its_cause(model, patient, change, options, cause):
    with pytest.raises(ioecog.IoecogError, match=cause):
        ioecog.classify(change(raw_of(patient.signals)), model, **options)


def test_a_reader_chooses_contacts_in_chromium_and_prints_one_sheet(model, patient, tmp_path):
    after = np.tile(patient.signals[np.array(patient.kinds) == "healthy"][:8], (12, 1))
    depths = [f"{electrode}{number}" for electrode in "ABCDEFHJKLMN" for number in range(1, 9)]
    tissue_map = ioecog.classify(
        raw_of(patient.signals), model, after=raw_of(after[:, : 8 * SFREQ], depths), grids=GRID
    )
    injured = patient.kinds.index("injured")
    reader = f"""
    const seen = {{}}, count = kind => document.querySelectorAll(`#trace .${{kind}}`).length;
    const click = element => element.dispatchEvent(new MouseEvent("click", {{bubbles: true}}));
    click(document.querySelector('[data-name="{NAMES[injured]}"]'));
    seen.injured = document.querySelector("aside").innerText;
    seen.spikes = count("spike");
    seen.ripples = count("ripple");
    byId("later").click();
    seen.spikes += count("spike");
    seen.is_at_end = byId("later").disabled;
    click(document.querySelector("#trace .spike"));
    const points = [...document.querySelector("polyline").points];
    seen.lowest_x = points.reduce((lowest, point) => point.y > lowest.y ? point : lowest).x;
    click(document.querySelector('[data-name="B3"]'));
    seen.after = document.querySelector("aside").innerText;
    seen.spikes_after = count("spike");
    const maps = [...document.querySelectorAll(".map")];
    const [left, right] = maps.map(map => map.getBoundingClientRect());
    seen.side_by_side = left.right <= right.left && right.right <= innerWidth;
    document.title = JSON.stringify(seen);"""
    page = after_script(page_of(tissue_map, tmp_path), reader, tmp_path, "--window-size=820,1100")
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", page)[1]))
    assert seen["injured"].startswith(NAMES[injured]) and "Probably injured" in seen["injured"]
    assert "This speaks for injured" in seen["injured"] and seen["ripples"]
    assert seen["spikes"] == len(patient.spikes[injured]) and seen["is_at_end"]
    assert seen["lowest_x"] == pytest.approx(300, abs=25)  # the negative spike, in the middle
    assert seen["after"].startswith("B3, after the resection") and not seen["spikes_after"]
    assert seen["side_by_side"]
    assert printed_sheets(tmp_path / "map.html") == 1


def test_the_table_from_after_the_resection_is_saved_and_never_outlives_its_map(
    model, patient, tmp_path
):
    raw, table = raw_of(patient.signals[:4], NAMES[:4]), tmp_path / "channels_after.csv"
    alone = ioecog.classify(raw, model)
    with_after = ioecog.classify(raw, model, after=raw.copy().pick(NAMES[:2]))
    with_after.save(tmp_path)
    assert sorted(pd.read_csv(table)["channel"]) == NAMES[:2]
    alone.save(tmp_path)
    assert not table.exists()
    table.write_text("my notes")
    alone.save(tmp_path)
    with pytest.raises(ioecog.IoecogError, match="exists already"):
        with_after.save(tmp_path)
    assert table.read_text() == "my notes"


def test_a_tall_grid_with_reasons_and_an_outline_prints_on_one_sheet(model, patient, tmp_path):
    names = [f"G{number}" for number in range(1, 41)]
    raw = raw_of(np.tile(patient.signals[:, : 8 * SFREQ], (2, 1)), names)
    raw.info["bads"] = ["G2"]
    ioecog.classify(raw, model, resected=["G1"], grids={"G": "8x5"}).save(tmp_path)
    assert printed_sheets(tmp_path / "map.html") == 1
