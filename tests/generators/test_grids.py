"""Strips and grids."""

import numpy as np
import pytest
from scipy import signal

import ioecog
from ioecog.generators import grids


def test_the_mixing_matrix_gives_every_edge_its_correlation():
    edges = grids.grid_edges(2, 3)
    assert sorted(edges) == [(0, 1), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (4, 5)]
    wanted = np.array([0.6, -0.4, 0.5, -0.3, 0.7, 0.2, 0.4])
    mixing = grids.mixing_matrix(6, edges, wanted)
    np.testing.assert_allclose((mixing @ mixing.T)[*np.array(edges).T], wanted, atol=1e-4)
    np.testing.assert_allclose(np.linalg.norm(mixing, axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("correlation", [0.6, -0.5])
def test_a_grid_has_the_learned_correlation_and_each_contact_its_own_amplitude(correlation):
    a, b = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 20, (2, 20, 2048)))
    signals = np.r_[a, correlation * a + np.sqrt(1 - correlation**2) * b]
    pairs = np.arange(40).reshape(2, 20).T
    quiet, loud = (ioecog.fit(gain * signals, 128, steps=3, neighbours=pairs) for gain in (1, 5))
    made = ioecog.sample_grid([[quiet, loud], [quiet, quiet]], 8, seed=0)
    assert made.shape == (8, 2, 2, 2048)
    assert made[:, 0, 1].std() / made[:, 1, 0].std() == pytest.approx(5, rel=0.15)
    for first, second in grids.grid_edges(2, 2):
        found = [np.corrcoef(grid[first], grid[second])[0, 1] for grid in made.reshape(8, 4, -1)]
        assert np.mean(found) == pytest.approx(correlation, abs=0.15)
    with pytest.raises(ioecog.IoecogError, match="no simultaneous neighbours"):
        ioecog.sample_grid([quiet, ioecog.fit(signals, 128, steps=1)])
