"""How codes vary between patients, contacts and times: planted shares are found and drawn."""

from itertools import islice

import numpy as np
import pytest
from scipy import signal, stats

from ioecog.generators.levels.codes import CodeMixture, store_buffers
from ioecog.generators.levels.gaussians import Gaussians
from ioecog.generators.levels.transport import MAIN_DIRECTIONS, Transport
from ioecog.generators.levels.variation import LONE, SMOOTH, WIDE, Variation
from ioecog.generators.levels.variation_fit import fit_variation
from ioecog.generators.noise import independent_noise
from ioecog.signals.labels import NO_CLASS
from ioecog.signals.sheets import Sheet, lattice, with_sheets
from ioecog.signals.windows import Windows

COLUMNS = 12
CODE_SIZE = 60
WINDOW_SECONDS = 10


def two_kinds(distance):
    """Return a mixture of a narrow and a wide component, and oblique axes."""
    rng = np.random.default_rng(0)
    spread = rng.normal(0, 0.3, (2, COLUMNS, COLUMNS)) * np.array([0.5, 1])[:, None, None]
    factors = np.linalg.cholesky(spread @ spread.mT + 0.1 * np.eye(COLUMNS))
    means = np.outer([-0.5, 0.5], np.full(COLUMNS, distance))
    axes = np.eye(COLUMNS) + rng.normal(0, 0.2, (COLUMNS, COLUMNS))
    return Gaussians(np.array([0.3, 0.7]), means, factors), axes


@pytest.mark.parametrize("passing_variances", [0, 0.2])
def test_a_transports_draws_have_the_mixtures_distribution(passing_variances):
    mixture, axes = two_kinds(distance=2)
    rng = np.random.default_rng(1)
    lasting, passing = np.hsplit(rng.standard_normal((5000, 1 + 2 * COLUMNS)), [1 + COLUMNS])
    drawn = Transport(mixture, axes, passing_variances).scores(lasting, passing)

    def distance(gaussians, direction):
        weights, means, factors = gaussians
        sds = np.linalg.norm(direction @ factors, axis=1)

        def cdf(values):
            return stats.norm.cdf(values[:, None], means @ direction, sds) @ weights

        return stats.kstest(drawn @ direction, cdf).statistic

    directions = [*np.eye(COLUMNS), *rng.standard_normal((12, COLUMNS))]
    assert max(distance(mixture, direction) for direction in directions) < 0.03
    assert distance(mixture.outline(), np.ones(COLUMNS)) > 0.1


def test_near_normal_values_give_near_draws_where_picking_a_component_jumps():
    mixture, axes = two_kinds(distance=0.5)
    first, change = np.random.default_rng(1).standard_normal((2, 4000, 1 + COLUMNS))
    second = 0.999 * first + np.sqrt(1 - 0.999**2) * change

    def picking_first(normal):
        components = (stats.norm.cdf(normal[:, 0]) > mixture.weights[0]).astype(int)
        deviations = np.einsum("nij,nj->ni", mixture.factors[components], normal[:, 1:])
        return mixture.means[components] + deviations

    def jumps(draw):
        """Count the pairs that lie over 1.5 apart in the main directions, each of SD about 1."""
        gaps = (draw(first) - draw(second)) @ axes[:, :MAIN_DIRECTIONS]
        return (np.linalg.norm(gaps, axis=1) > 1.5).sum()

    assert jumps(Transport(mixture, axes).scores) < 5 and jumps(picking_first) > 30


def test_a_variation_draws_standard_values_that_fade_as_its_shares_say():
    variation = Variation(COLUMNS)
    in_time = np.repeat([[0.2], [0.5], [0.3]], COLUMNS, 1)
    patient = np.full(COLUMNS, 0.4)
    store_buffers(variation, patient=patient, in_time=in_time, reach_seconds=np.array([30.0]))
    standard = Gaussians(np.ones(1), np.zeros((1, COLUMNS)), np.eye(COLUMNS)[None])
    transport = Transport(standard, np.eye(COLUMNS), variation.passing_variances)
    noise = independent_noise(1000, np.random.default_rng(0))
    passing = np.array(list(islice(variation.passing(noise, 10), 13)))
    scores = transport.scores(variation.lasting(noise), passing)
    assert scores.var((1, 2)) == pytest.approx(1, abs=0.05)
    for steps in (1, 3, 12):
        expected = 0.4 + 0.6 * (0.2 + 0.5 * np.exp(-10 * steps / 30))
        assert (scores[0] * scores[steps]).mean() == pytest.approx(expected, abs=0.04)


def fitted(planted, sheets=(), **columns):
    """Fit to codes whose first columns are the planted ones (n, 4), and the rest independent."""
    rng = np.random.default_rng(0)
    codes = rng.standard_normal((len(planted), CODE_SIZE))
    # Real codes have a few wide directions too, since their columns go together.
    codes[:, :16] = np.repeat(planted, 4, axis=1) + 0.05 * codes[:, :16]
    mixture = CodeMixture(CODE_SIZE, components=1)
    mixture.fit(codes, np.arange(len(codes)), seed=0)
    windows = with_sheets(Windows.of(np.zeros((len(codes), WINDOW_SECONDS)), 1, **columns), sheets)
    variation = Variation(mixture.column_count)
    classes = np.full(len(codes), NO_CLASS)
    fit_variation(variation, {NO_CLASS: mixture}, codes, windows, classes, keeps_axes=False, seed=0)
    return variation


def in_planted_directions(variation, shares):
    """Return the mean shares of the four directions that follow the planted columns."""
    loadings = np.linalg.inv(variation.axes.numpy())[:, :16]
    return shares.numpy()[..., np.square(loadings).sum(1).argsort()[-4:]].mean(-1)


def of_patients(patients, each, share):
    rng = np.random.default_rng(1)
    between = rng.standard_normal((patients, 4)).repeat(each, 0)
    planted = np.sqrt(share) * between + np.sqrt(1 - share) * rng.standard_normal(between.shape)
    return fitted(planted, group=np.arange(patients).repeat(each))


@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_the_planted_share_between_patients_is_found(share):
    variation = of_patients(150, 8, share)
    assert in_planted_directions(variation, variation.patient) == pytest.approx(share, abs=0.08)
    assert np.median(variation.patient) < 0.03


def test_nothing_is_stored_per_patient_and_nothing_of_two():
    few, many = (of_patients(patients, 600 // patients, 0.7) for patients in (3, 150))
    for name, stored in many.state_dict().items():
        assert stored.shape == few.state_dict()[name].shape
    assert few.patient.max() > 0.3
    np.testing.assert_allclose(50 * many.patient, (50 * many.patient).round(), atol=1e-4)
    assert not of_patients(2, 300, 0.7).patient.any()


def over_time(shares, reach_seconds):
    rng = np.random.default_rng(1)
    wide, innovations, lone = rng.standard_normal((3, 60, 80, 4))
    kept = np.exp(-WINDOW_SECONDS / reach_seconds)
    smooth = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], innovations, axis=1)
    planted = np.tensordot(np.sqrt(shares), [wide[:, [0] * 80], smooth, lone], 1)[:, -30:]
    channel, window = lattice(60, 30).T
    columns = {"recording": 0 * channel, "channel": channel}
    return fitted(planted.reshape(-1, 4), start_seconds=WINDOW_SECONDS * window, **columns)


def test_the_planted_correlation_in_time_is_found():
    variation = over_time([0.3, 0.5, 0.2], reach_seconds=30)
    shares = in_planted_directions(variation, variation.in_time)
    assert shares == pytest.approx([0.3, 0.5, 0.2], abs=0.1)
    assert variation.reach_seconds.item() == pytest.approx(30, rel=0.35)
    independent = over_time([0, 0, 1], reach_seconds=30)
    assert independent.in_time[LONE].mean() > 0.9


def in_space(shares, reach_contacts):
    rng = np.random.default_rng(1)
    places = lattice(5, 5)
    squared_distances = np.square(places[:, None] - places).sum(2)
    correlations = shares[WIDE] + shares[SMOOTH] * np.exp(-squared_distances / reach_contacts**2)
    correlations += shares[LONE] * np.eye(25)
    planted = np.linalg.cholesky(correlations) @ rng.standard_normal((80, 25, 4))
    sheets = [Sheet(windows, places) for windows in np.arange(80 * 25).reshape(80, 25)]
    return fitted(planted.reshape(-1, 4), sheets)


def test_the_planted_correlation_in_space_is_found():
    variation = in_space([0.2, 0.6, 0.2], reach_contacts=1.5)
    shares = in_planted_directions(variation, variation.in_space)
    assert shares == pytest.approx([0.2, 0.6, 0.2], abs=0.1)
    assert variation.reach_contacts.item() == pytest.approx(1.5, rel=0.2)
    independent = in_space([0, 0, 1], reach_contacts=1.5)
    assert independent.in_space[LONE].mean() > 0.9
