"""What a private generator gains for sites of two patients, and what it gives away, on mni-sleep.

Every run draws new noise, so the figures vary. It also draws docs/partners.png and epsilon.png.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import ioecog
from benchmarks import partner_picture
from benchmarks.cohorts import sleep
from benchmarks.common import print_table
from benchmarks.leak import attacked
from benchmarks.utility import (
    MOST_JUDGED_WINDOWS,
    PARTNER_REAL,
    PARTNER_WINDOWS,
    RESAMPLES,
    centre_and_others,
    outside_sites,
    sampled_with_features,
    site_gains,
    summary,
    trained,
)
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.gains import Trial, measure_gains
from ioecog.evaluation.sets import PARTNERED, WEIGHTED
from ioecog.evaluation.small_sites import site_trial
from ioecog.learning.labelled import Labelled
from ioecog.privacy.mechanism import Budget
from ioecog.privacy.private import fit_private
from ioecog.signals.windows import Windows, joined

DOCS = Path(__file__).parents[1] / "docs"
SUMMARY = "real + rows from its summary"
NOISE_DRAWS = 5
HELD_OUT_FOLDS = 7  # of the 21 patients outside the centre
MAIN_EPSILONS = (3, 8)
CURVE_EPSILONS = (1, 3, 8)


def private(centre: Windows, epsilon: float) -> ioecog.Generator:
    return fit_private(centre, ["N2", "N3"], Budget(epsilon), seed=0)


def _summary_rows(generator: ioecog.Generator) -> Labelled:
    features = generator.facts.summary
    classes = np.arange(PARTNER_WINDOWS) % 2
    deviations = np.random.default_rng(0).multivariate_normal(
        np.zeros(len(features.features)), features.covariance, len(classes)
    )
    return Labelled(np.array(features.means)[classes] + deviations, classes)


def _trials(
    generator: ioecog.Generator, sites: list[np.ndarray], tested: np.ndarray, in_full: bool
) -> Iterator[Trial]:
    """`in_full` also tries the summary of the features, and the convolutional network."""
    atlas = centre_and_others()
    generated = sampled_with_features(generator, "mni-sleep", PARTNER_WINDOWS)
    additions = {SUMMARY: _summary_rows(generator)} if in_full else {}
    network_sets = {WEIGHTED, PARTNERED} if in_full else set()
    for site in sites:
        yield site_trial(
            atlas.others, atlas.patients, site, tested, generated, additions, 0, network_sets
        )


def gains(centre: Windows, epsilon: float, in_full: bool = False) -> pd.DataFrame:
    """Print and return the gains of sites of two. Each pair of sites gets noise of its own."""
    sites = outside_sites(2)
    everyone = centre_and_others().patients
    trials: list[Trial] = []
    for draw in range(NOISE_DRAWS):
        trials += _trials(private(centre, epsilon), sites[draw::NOISE_DRAWS], everyone, in_full)
    measured = measure_gains(trials, RESAMPLES, seed=0, are_sites=True)
    table = summary(measured, epsilon=epsilon, patients=len(set(centre.groups)))
    print_table(table)
    return table


def gains_from_largest_centre(epsilon: float) -> pd.DataFrame:
    """The atlas has 61 patients. So three are tested in turn, and the other 58 are the centre."""
    atlas = joined(sleep())
    trials: list[Trial] = []
    for tested in np.array_split(np.unique(centre_and_others().patients), HELD_OUT_FOLDS):
        generator = private(atlas.where(~np.isin(atlas.groups, tested)), epsilon)
        trials += _trials(generator, outside_sites(2), tested, in_full=False)
    table = summary(measure_gains(trials, RESAMPLES, seed=0), epsilon=epsilon, patients=58)
    print_table(table)
    return table


def faithful_gains() -> pd.DataFrame:
    generated = sampled_with_features(trained("mni-sleep"), "mni-sleep", PARTNER_WINDOWS)
    table = site_gains(generated, size=2, rivals={PARTNER_REAL: centre_and_others().centre})
    print_table(table)
    return table


def leak_and_realism() -> pd.DataFrame:
    real = sleep().test.at_most(MOST_JUDGED_WINDOWS, seed=0)
    rows = []
    for epsilon in MAIN_EPSILONS:
        generator = private(sleep().train, epsilon)
        print_table(attacked(generator).assign(epsilon=epsilon))
        synthetic = Windows.of(generator.sample(len(real), seed=0), real.sfreq)
        rows.append({"epsilon": epsilon, **similarity(real, synthetic, seed=0).scores})
    table = pd.DataFrame(rows)
    return table.drop(columns=table.filter(regex="_(low|high)").columns)


def measure() -> pd.DataFrame:
    centre = sleep().train
    main = [gains(centre, epsilon, in_full=True) for epsilon in MAIN_EPSILONS]
    faithful = faithful_gains()
    partner_picture.draw_gains(faithful, pd.concat(main), DOCS / "partners.png")

    # Two controls: nearly all noise; and no patients, which leaves the prior and noise.
    gains(centre, epsilon=0.1)
    gains(centre.where(np.arange(0)), epsilon=3)

    half = centre.where(np.isin(centre.groups, np.unique(centre.groups)[::2]))
    curve = [*main, gains(centre, epsilon=1)]
    curve += [gains(half, epsilon) for epsilon in CURVE_EPSILONS]
    curve += [gains_from_largest_centre(epsilon) for epsilon in CURVE_EPSILONS]
    partner_picture.draw_curves(faithful, pd.concat(curve), DOCS / "epsilon.png")
    return leak_and_realism()
