"""Nothing in a private generator's folder depends on its patients, save through the noisy sums."""

from functools import cache

import mne
import numpy as np
import pytest
from helpers import background, spiky

import ioecog
from ioecog.generators.generator import model_of
from ioecog.privacy import mechanism, private

pytestmark = [
    pytest.mark.xdist_group("private_contents"),
    pytest.mark.filterwarnings("ignore:With .* patients, a private generator is mostly noise"),
]

SFREQ = 128


def site(patients, focus, signals, seed):
    """Return the arguments of `fit` for a grid of each patient, with so many injured contacts."""
    grids = signals(patients * 6, 512, seed).reshape(patients, 2, 3, -1)
    grids = grids + grids.mean((1, 2), keepdims=True)
    tissues = np.where(np.arange(6) < focus, "injured", "healthy").reshape(2, 3)
    labels = np.broadcast_to(tissues, grids.shape[:3])
    groups = [f"site{seed}patient{number}" for number in range(patients)]
    return {"signals": grids, "sfreq": SFREQ, "labels": labels, "groups": groups}


SITES = [site(7, 1, spiky, seed=1), site(10, 3, background, seed=2)]


@cache
def public_base():
    return ioecog.fit(**site(8, 2, spiky, seed=0), steps=1)


def files_that_differ(base, folder, monkeypatch):
    """Fit both sites. The second one's noisy sums happen to come out as the first one's did."""
    add_noise = mechanism._add_noise
    drawn = []

    def recording(sums, noise_sd):
        drawn.append(add_noise(sums, noise_sd))
        return drawn[-1].copy()

    monkeypatch.setattr(private, "SUMMARISED_WINDOWS", 10)  # which only saves time
    contents = []
    for arguments, noisy in zip(SITES, [recording, lambda *_: drawn.pop(0)], strict=True):
        monkeypatch.setattr(mechanism, "_add_noise", noisy)
        ioecog.fit(**arguments, epsilon=8, base=base).save(folder)
        contents.append({path.name: path.read_bytes() for path in folder.iterdir()})
    first, second = contents
    assert len(first) == 3 and not drawn
    return {name for name in first | second if first.get(name) != second.get(name)}


@pytest.mark.parametrize("has_base", [False, True])
def test_two_sites_with_the_same_noisy_sums_save_the_same_bytes(has_base, tmp_path, monkeypatch):
    assert files_that_differ(public_base() if has_base else None, tmp_path, monkeypatch) == set()


def test_that_comparison_notices_a_stored_number_that_bypasses_the_noise(tmp_path, monkeypatch):
    patients_of = private.patients_of

    def leaking(windows, model):
        model.detail[0] = float(windows.signals.std()) / 1e6
        return patients_of(windows, model)

    monkeypatch.setattr(private, "patients_of", leaking)
    assert "weights.safetensors" in files_that_differ(None, tmp_path, monkeypatch)


def test_on_a_base_it_makes_no_grids_and_its_cohort_says_whose_events_it_has(tmp_path, monkeypatch):
    base = public_base()
    assert (
        base.facts.coherence and base.facts.label_areas and model_of(base).variation.patient.any()
    )
    monkeypatch.setattr(private, "SUMMARISED_WINDOWS", 10)
    generator = ioecog.fit(**SITES[1], epsilon=8, base=base)  # whose patients have no spikes
    with pytest.raises(ioecog.IoecogError, match="private generator makes single channels"):
        ioecog.sample_grid([generator] * 2)

    def neighbours_correlation(source):
        tree = ioecog.sample_cohort(source, tmp_path, patients=2, grid="2x3", seconds=20, seed=0)
        raws = [mne.io.read_raw(path, verbose="error") for path in tree.rglob("*.vhdr")]
        return np.mean([np.corrcoef(np.diff(raw.get_data())).diagonal(1) for raw in raws])

    assert neighbours_correlation(base) > 0.2
    assert "generator's base" not in (tmp_path / "README").read_text("utf-8")
    assert abs(neighbours_correlation(generator)) < 0.03
    readme = (tmp_path / "README").read_text("utf-8")
    assert "independent of each other" in readme and "those of the generator's base" in readme
    assert "Its base has no guarantee" in readme and "a private generator stores none" in readme
    assert list(tmp_path.rglob("*events.tsv"))
