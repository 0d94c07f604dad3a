"""A mixture is as fine as held-out patients bear out."""

import numpy as np
import pytest
from scipy import stats

from ioecog.generators.levels.gaussians import Moments, Shrinkage, choose_mixture

PATIENTS = np.arange(1200) // 50


def test_kinds_that_patients_share_get_components_and_their_own_traits_get_none():
    rng = np.random.default_rng(0)
    noise, centres = rng.standard_normal((1200, 10)), rng.normal(0, 4, (24, 10))
    assert choose_mixture(noise + centres[np.arange(1200) % 4], PATIENTS, 48, 0)[0] == 4
    assert choose_mixture(noise + centres[PATIENTS], PATIENTS, 48, 0)[0] == 1
    assert choose_mixture(noise + centres[PATIENTS], np.arange(1200), 48, 0)[0] >= 16


def test_the_density_is_scipys_and_the_outline_has_the_rows_moments():
    rows = np.random.default_rng(0).exponential(size=(200, 3))
    mixture = Moments.of(rows, rows[:, 0] > 1).shrunk(Shrinkage())
    expected = stats.multivariate_normal(rows.mean(0), np.cov(rows.T, ddof=0) + 1e-3 * np.eye(3))
    found = mixture.outline().log_density(rows) - 1.5 * np.log(2 * np.pi)
    assert found == pytest.approx(expected.logpdf(rows))
