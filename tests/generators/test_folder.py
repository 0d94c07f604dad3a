"""A generator's folder may come from anywhere. It gives a generator, or an error with the cause."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import background, run

import ioecog

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    grids, labels = background(24, 256).reshape(12, 1, 2, 256), ["a_b <i>", "c|d"] * 6
    ioecog.fit(grids, 128, steps=1, labels=labels, seed=2**32).save(folder)
    return folder


def edited(saved, folder, **changes):
    shutil.copytree(saved, folder, dirs_exist_ok=True)
    description = json.loads((saved / "generator.json").read_text()) | changes
    (folder / "generator.json").write_text(json.dumps(description))
    return folder


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"labels": ["c|d", "a_b <i>"]}, "generator.json was changed"),
        ({"sfreq": 127.0}, "generator.json was changed"),
        ({"samples": 10**8}, "samples: .* 4194304"),
        ({"labels": list(range(10**5))}, "labels: .* at most 20"),
        ({"labels": None}, "labels: "),
        ({"sfreq": "128"}, "sfreq: "),
        ({"samples": 0}, "samples: "),
        ({"settings": {"depth": 1}}, "settings.depth: "),
        ({"facts": {"label_windows": [1]}}, "label_windows"),
    ],
)
def test_the_key_at_fault_is_named(changes, words, saved, tmp_path):
    with pytest.raises(ioecog.IoecogError, match=words):
        ioecog.load(edited(saved, tmp_path, **changes))


def test_layout_and_a_byte_order_mark_change_nothing(saved, tmp_path):
    path = edited(saved, tmp_path) / "generator.json"
    path.write_text(path.read_text(), "utf-8-sig")
    np.testing.assert_array_equal(*(ioecog.load(f).sample(2, seed=0) for f in (saved, tmp_path)))


def test_huge_and_deep_files_are_refused(saved, tmp_path):
    os.truncate(edited(saved, tmp_path) / "weights.safetensors", 20 * 10**9)
    with pytest.raises(ioecog.IoecogError, match="the limit is"):
        ioecog.load(tmp_path)
    (tmp_path / "generator.json").write_text("[" * 10**5)
    with pytest.raises(ioecog.IoecogError, match="damaged"):
        ioecog.load(tmp_path)


def test_the_card_shows_labels_as_text(saved):
    card = (saved / "MODEL_CARD.md").read_text()
    assert r"| Labels | a_b &lt;i&gt; (12 windows), c\|d (12 windows) |" in card


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_any_value_of_any_key_gives_a_generator_or_an_error_under_a_cap(saved, tmp_path):
    folders = [saved, TESTS / "format_1/dcwgan_gp", TESTS / "generators/stored/shaped_noise"]
    counts = json.loads(run(sys.executable, TESTS / "fuzz_folder.py", tmp_path, *folders))
    assert counts["refused"] > 500 and counts["sampled"] > 50
