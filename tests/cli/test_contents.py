"""`ioecog sample` says what came out."""

import numpy as np
from helpers import ROOT, run

import ioecog
from ioecog.cli.contents import cluster_notes
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows


def test_a_clusters_name_gives_its_mix_of_labels_and_the_advice_gives_the_label(project, tmp_path):
    def sample(*arguments):
        shown = run(
            "ioecog", "sample", *arguments, "-n", 50, "--out", tmp_path / "a.npz", cwd=project
        )
        return " ".join(shown.split()), np.load(tmp_path / "a.npz")["labels"].tolist()

    rows = Windows.load(project / "data/clean").rows
    rows = rows.join(read_tables(project / "data/clusters")["clusters"])
    labels = rows.query("split == 'train' and cluster == 0")["label"].dropna()
    share = (labels == "injured").mean()
    shown, written = sample("injured")
    assert f"{written.count('injured')} injured, {written.count('healthy')} healthy." in shown
    assert f"cluster named injured, whose labelled windows are {share:.0%} injured, " in shown
    assert "add --label injured." in shown
    shown, written = sample(*shown.rpartition("ioecog sample ")[2].split())
    assert set(written) == {"injured"} and shown.endswith("Their labels: 50 injured.")


def test_a_cluster_whose_generator_knows_no_labels_promises_none():
    generator = ioecog.load(ROOT / "tests/format_1/dcwgan_gp")
    notes = " ".join(cluster_notes(generator.with_facts(cluster=0, cluster_name="N3")))
    assert "the cluster named N3, with whatever labels" in notes and "--label" not in notes
    assert cluster_notes(generator.with_facts(cluster=None)) == []
