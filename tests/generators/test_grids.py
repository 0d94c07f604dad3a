"""Strips and grids."""

from functools import cache

import mne
import numpy as np
import pytest
import writers
from helpers import ROOT, run, write_edf
from scipy import signal

import ioecog
from ioecog import IoecogError
from ioecog.cli.fill import fill_recording
from ioecog.compat import chained_grids
from ioecog.evaluation.grids import grid_scores
from ioecog.generators.generator import model_of
from ioecog.generators.grids.between import sample_between
from ioecog.generators.grids.sheet_noise import in_patches, patch_mixing
from ioecog.params.data import Ingest
from ioecog.signals.labels import NO_CLASS
from ioecog.signals.sheets import by_offset, lattice, sheets_of_pairs

pytestmark = pytest.mark.xdist_group("grids")

SFREQ, ALONG, ACROSS = 128, 0.4, 0.7
ROWS, COLUMNS = np.divmod(np.arange(16), 4)
KNOWN = ACROSS ** abs(ROWS[:, None] - ROWS) * ALONG ** abs(COLUMNS[:, None] - COLUMNS)


def grids(n, seed=0, correlation=KNOWN):
    white = np.random.default_rng(seed).normal(0, 20, (n, 16, 1024))
    red = signal.lfilter([1], [1, -0.8], np.linalg.cholesky(correlation) @ white)
    return red.reshape(n, 4, 4, -1)


def correlations(some):
    return np.mean([np.corrcoef(grid.reshape(-1, grid.shape[-1])) for grid in some], 0)


@cache
def trained():
    return ioecog.fit(grids(4), SFREQ, steps=2)


def test_a_grid_has_the_correlation_of_every_offset_and_the_judge_tells_one_that_lacks_it():
    made, real = ioecog.sample_grid([[trained()] * 4] * 4, 24, seed=0), grids(6, seed=1)
    assert abs(by_offset(correlations(made) - KNOWN, lattice(4, 4))).max() < 0.05
    alone = trained().sample(6 * 16, seed=0).reshape(real.shape)
    assert made.var(-1).mean() == pytest.approx(alone.var(-1).mean(), rel=0.1)
    same, control = (grid_scores(real, own, SFREQ, None, 0) for own in (grids(6, 2), alone))
    assert same["grid_auc"] < 0.75 and control["grid_auc"] > 0.99
    # Between two sets of 6 grids, chance alone exceeds this one time in five.
    many = grid_scores(grids(48, 1), grids(48, 2), SFREQ, None, 0)
    assert many["grid_correlation_error"] < 0.03
    assert control["grid_correlation_error"] == pytest.approx(0.44, abs=0.05)
    with pytest.raises(IoecogError, match="4 x 4 and 2 x 4"):
        ioecog.evaluate(real, made[:, :2], SFREQ)
    assert ioecog.evaluate(real[:3], made[:3], SFREQ).keys() > {"grid_auc", "detection_auc"}


@pytest.mark.parametrize(("correlation", "model"), [(0.6, "envelope_gan"), (-0.5, "pulse_gan")])
def test_pairs_teach_a_grid_and_each_contact_keeps_its_own_amplitude(correlation, model):
    a, b = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 20, (2, 20, 2048)))
    signals = np.r_[a, correlation * a + np.sqrt(1 - correlation**2) * b]
    pairs = np.arange(40).reshape(2, 20).T
    quiet = ioecog.fit(signals, 128, steps=3, neighbours=pairs)
    loud = ioecog.fit(5 * signals, 128, model, steps=3, neighbours=pairs)
    made = ioecog.sample_grid([[quiet, loud], [quiet, quiet]], 8, seed=0)
    assert made.shape == (8, 2, 2, 2048)
    assert made[:, 0, 1].std() / made[:, 1, 0].std() == pytest.approx(5, rel=0.15)
    assert correlations(made)[[0, 0, 1, 2], [1, 2, 3, 3]] == pytest.approx(correlation, abs=0.1)
    with pytest.raises(IoecogError, match="no simultaneous neighbours"):
        ioecog.sample_grid([quiet, ioecog.fit(signals, 128, steps=1)])


def test_pairs_along_rows_and_columns_are_laid_out_as_a_grid():
    (sheet,) = sheets_of_pairs(np.array(chained_grids.grid_edges(2, 3)) + 10, 16)
    assert dict(zip(sheet.windows, sheet.places.tolist(), strict=True)) == {
        10 + at: list(divmod(at, 3)) for at in range(6)
    }
    with pytest.raises(IoecogError, match="pairs"):
        sheets_of_pairs([[1, 1]], 16)


def test_contacts_have_the_very_same_events_for_about_their_share_of_the_time():
    shares = np.array([[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]])
    a, b, c = in_patches(patch_mixing(shares), (32_000,), np.random.default_rng(0))
    assert (a == b).mean() == pytest.approx(0.7, abs=0.07) and (a == c).mean() < 0.16
    assert a.std() == pytest.approx(1, abs=0.02)


def test_a_released_generator_gives_the_grid_that_it_gave():
    stored = ioecog.load(ROOT / "tests/format_1/waveform_flow")
    made = ioecog.sample_grid([[stored] * 2] * 2, seed=3)[0, :, :, 100]
    np.testing.assert_allclose(made, [[62.02, -41.68], [171.94, -44.33]], atol=1)
    assert ioecog.sample_grid([stored] * 2, seconds=1).shape == (1, 2, 128)


def test_a_filled_contact_is_as_loud_and_as_correlated_as_the_hidden_one():
    real, bad = grids(32, seed=3), np.arange(16).reshape(4, 4) == 5
    filled = [ioecog.fill_grid(trained(), grid, SFREQ, bad, seed) for seed, grid in enumerate(real)]
    made, interpolated = np.array([own.signals for own in filled]), real.copy()
    interpolated[:, 1, 1] = real[:, [0, 2, 1, 1], [1, 1, 0, 2]].mean(1)
    np.testing.assert_array_equal(made[:, ~bad], real[:, ~bad])
    np.testing.assert_array_equal(filled[0].synthetic, bad)
    errors = [abs(correlations(own)[5] - KNOWN[5]).max() for own in (made, interpolated)]
    assert errors[0] < 0.08 and errors[1] > 0.2
    assert made[:, 1, 1].std() == pytest.approx(real[:, 1, 1].std(), rel=0.05)
    assert interpolated[:, 1, 1].std() < 0.8 * real[:, 1, 1].std()


def test_a_bad_contacts_code_follows_its_neighbours():
    rng = np.random.default_rng(0)
    levels = np.exp(rng.normal(0, 1, (40, 1, 1, 1)))  # each grid has an amplitude of its own
    real = levels * rng.normal(0, 20, (40, 2, 3, 512))
    model = model_of(ioecog.fit(real, 128, steps=1))
    is_bad = np.arange(6).reshape(2, 3) == 1
    made = [sample_between(model, grid, is_bad, np.array([NO_CLASS]), seed=0) for grid in real[:12]]
    assert np.corrcoef(np.log(np.std(made, (1, 2))), np.log(levels[:12].ravel()))[0, 1] > 0.9


def test_flat_and_missing_contacts_are_filled_and_bad_requests_are_named():
    grid = grids(1)[0]
    grid[0, 0, 5], grid[0, 1] = np.nan, 7
    filled, synthetic = ioecog.fill_grid(trained(), grid, SFREQ)
    assert np.flatnonzero(synthetic).tolist() == [0, 1] and (filled.std(2) > 20).all()
    for arguments, message in [
        ((grid, 256), "Resample"),
        ((grid[0], SFREQ), "rows, columns, samples"),
        ((grid[:1], SFREQ), "at least 3 good"),
        ((grid, SFREQ, [[0, 1]]), "True or False"),
        ((grid * 1e-6, SFREQ), "volts"),
    ]:
        with pytest.raises(IoecogError, match=message):
            ioecog.fill_grid(trained(), *arguments)


def test_the_command_marks_what_it_made_and_keeps_the_rest(tmp_path):
    trained().save(tmp_path / "saved")
    real, names = grids(1)[0].reshape(16, -1), [f"G{number}" for number in range(1, 17)]
    real[2, 100:400] = 0
    command = ["ioecog", "fill-grid", write_edf(tmp_path / "a.edf", real, SFREQ, names)]
    command += [tmp_path / "saved", "--set", "ingest.grids={G: 4x4}", "--out", tmp_path / "a.fif"]
    assert "no numbered contact H1" in run(*command, "--bad", "H1", fails=True)
    assert "SYNTHETIC: G3-SYN, G6-SYN" in run(*command, "--bad", "g6")
    raw = mne.io.read_raw_fif(tmp_path / "a.fif", verbose="error")
    assert [note["ch_names"] for note in raw.annotations] == [("G3-SYN",), ("G6-SYN",)]
    made = raw.get_data() * 1e6
    np.testing.assert_allclose(np.delete(made, [2, 5], 0), np.delete(real, [2, 5], 0), atol=0.05)
    assert np.corrcoef(made)[5, 9] == pytest.approx(ACROSS, abs=0.12)


def test_the_stretch_to_fill_is_given_on_the_clock(tmp_path):
    real, names = np.hstack(grids(3).reshape(3, 16, -1)), [f"G{n}" for n in range(1, 17)]
    writers.edf(path := tmp_path / "a.edf", writers.Made(names, real, SFREQ, pause=2))
    settings = Ingest(grids={"G": "4x4"})
    raw = fill_recording(path, trained(), settings, ["G6"], (303, 2), 0, None)
    np.testing.assert_allclose(raw.get_data()[0] * 1e6, real[0, 3 * SFREQ : 5 * SFREQ], atol=0.2)
    for stretch in [(1, 302), (1, 2), (100, 2), (301, 3)]:
        with pytest.raises(IoecogError, match="break at 2 s"):
            fill_recording(path, trained(), settings, ["G6"], stretch, 0, None)
