"""Any change to what ingest would read reruns it, and nothing else does."""

import os
import shutil

import pandas as pd
import pytest
from helpers import run, spiky, stages_run, write_bids, write_edf

from ioecog.params.data import Data
from ioecog.params.pipeline import Params
from ioecog.stages import source

KEY = "SHA256E-s9--0123456789abcdef.edf"


def test_linked_absent_and_withdrawn_patients_under_dvc(tmp_path):
    store, tree, lab = (tmp_path / name for name in ("store", "tree", "lab"))
    files = [write_bids(store, f"sub-{n}_ses-1_task-a", spiky(2, 6144, n)) for n in range(6)]
    (tree / "sub-0").mkdir(parents=True)
    (tree / "sub-0/ses-1").symlink_to(store / "sub-0/ses-1")
    for n in range(1, 6):
        (tree / f"sub-{n}").symlink_to(store / f"sub-{n}")
    files[5].rename(tmp_path / "later.edf")
    files[5].symlink_to(content := tmp_path / f".git/annex/objects/a/{KEY}/{KEY}")
    run("ioecog", "init", lab, "--data", tree, "--preset", "smoke")

    def ingested():
        ran = stages_run(run("dvc", "repro", "ingest", cwd=lab))
        patients = pd.read_parquet(lab / "data/ingested/rows.parquet")["subject"].unique()
        return "".join(patients) if "ingest" in ran else None

    assert ingested() == "01234"
    assert "datalad get" in pd.read_parquet(lab / "data/ingested/skipped.parquet")["reason"][0]
    assert ingested() is None
    (tree / "sub-2").unlink()
    shutil.rmtree(store / "sub-3")
    content.parent.mkdir(parents=True)
    (tmp_path / "later.edf").rename(content)
    assert ingested() == "0145"
    assert (
        "folder that is gone" in pd.read_parquet(lab / "data/ingested/skipped.parquet")["reason"][0]
    )
    tree.rename(tmp_path / "unmounted")
    assert "does not exist" in run("dvc", "repro", "ingest", cwd=lab, fails=True)
    assert (lab / "data/ingested/signals.npy").exists()


@pytest.fixture
def listing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def of(path):
        source.run(Params(data=Data(source=str(path))))
        return source.LISTING.read_text()

    return of


@pytest.mark.parametrize(
    ("named", "changed", "counts"),
    [
        ("bids", "bids/participants.tsv", True),
        ("bids/sub-1", "bids/task-a_channels.tsv", True),
        ("bids/sub-1/ieeg/sub-1_task-a_ieeg.edf", "bids/sub-1/ieeg/sub-1_task-a_events.tsv", True),
        ("bids/sub-1", "bids/sub-2/ieeg/sub-2_task-a_ieeg.edf", False),
        ("bids", "bids/derivatives/report.tsv", False),
        ("bids", "bids/.git/index", False),
        ("list", "far/a.vhdr", True),
        ("list", "far/other name.eeg", True),
        ("far/a.vhdr", "far/a.vmrk", True),
        ("far", "far/deeper/b.edf", True),
    ],
)
def test_what_counts_as_a_change(named, changed, counts, listing, tmp_path):
    for n in (1, 2):
        write_bids(tmp_path / "bids", f"sub-{n}_task-a", spiky(1))
    for name, text in {"list/recordings.csv": "path\n../far/a.vhdr\n", "far/a.vhdr": "x"}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    (tmp_path / "far/loop").symlink_to(tmp_path / "far")
    before = listing(named)
    (tmp_path / changed).parent.mkdir(exist_ok=True)
    (tmp_path / changed).write_text("new")
    assert (listing(named) != before) == counts


def test_a_terabyte_is_not_read_and_yet_one_changed_byte_shows(listing, tmp_path):
    path = write_edf(tmp_path / "source/a.edf", spiky(1), 128)
    os.truncate(path, 10**12)  # sparse, so it takes no room
    before, times = listing("source"), path.stat()
    with path.open("r+b") as file:
        file.seek(10**9)
        file.write(b"1")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert listing("source") != before
    path.unlink()


def test_a_recorders_log_counts_and_other_logs_do_not(listing, tmp_path):
    (folder := tmp_path / "source").mkdir()
    for name in ("a.eeg", "a.log", "dvc.log"):
        (folder / name).write_text(name)
    before = listing(folder)
    (folder / "dvc.log").write_text("a later run")
    assert listing(folder) == before
    (folder / "a.log").write_text("a later mark")
    assert listing(folder) != before
