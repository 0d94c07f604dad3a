"""Every public name has an example in its docstring, and it runs."""

import doctest
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import ROOT, background
from matplotlib import pyplot

import ioecog
from ioecog.recordings.simulation import discharges

METHODS = [name for name in vars(ioecog.Generator) if name.startswith("sample")]
METHODS += ["plot", "save", "to"]
PUBLIC = {name: getattr(ioecog, name) for name in ioecog.__all__}
PUBLIC |= {f"Generator.{name}": getattr(ioecog.Generator, name) for name in METHODS}

pytestmark = pytest.mark.xdist_group("examples")


@pytest.fixture(scope="module")
def given():
    """What docs/reference.md says that the examples start from."""
    signals = background(6, 40 * 512, rms=20)
    signals[0] += discharges(np.random.default_rng(0), np.arange(1, 39, 1.5), 40 * 512, 600, 512)
    info = mne.create_info([f"G{n}" for n in range(1, 7)], 512, "ecog")
    raw = mne.io.RawArray(1e-6 * signals, info, verbose="error")
    generator = ioecog.fit(raw, window_seconds=2, labels=["spiky"] + ["quiet"] * 5, steps=2)
    return {
        "ioecog": ioecog,
        "raw": raw,
        "generator": generator,
        "Path": Path,
        "classifier_folder": ROOT / "tests/format_1/classifier",
    }


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, dict(given), name, None, 0)
    with mne.use_log_level("error"):
        failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    pyplot.close("all")
    assert tried and not failed
