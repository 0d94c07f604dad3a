"""Would a partner's windows help a site of few patients?"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from ioecog.evaluation.gains import Trial, measure_gains
from ioecog.evaluation.mixing import with_partners
from ioecog.evaluation.sets import PARTNERED, SHUFFLED, SUMMARISED, WEIGHTED
from ioecog.evaluation.utility import summary_rows
from ioecog.learning.labelled import Labelled


def site_trial(
    real: Labelled,
    patients: np.ndarray,
    site: np.ndarray,
    tested: np.ndarray,
    generated: Labelled,
    additions: Mapping[str, Labelled],
    seed: int,
    network_sets: Collection[str] = (),
) -> Trial:
    """Set up one site: alone, with the partner if its checks agree, and with each addition."""
    if not network_sets:
        real = real.without_signals()
    is_local = np.isin(patients, site)
    is_test = np.isin(patients, tested) & ~is_local
    local = real.take(is_local)
    admission = with_partners(local, patients[is_local], {"partner": generated}, seed).together
    sets = {WEIGHTED: local, PARTNERED: local.plus(admission.added)}
    for name, addition in additions.items():
        sets[name] = local.plus(addition if name in network_sets else addition.without_signals())
    weighted = {name: examples.weighted() for name, examples in sets.items()}
    return Trial(weighted, real.take(is_test), patients[is_test], network_sets=network_sets)


def small_site_gains(
    real: Labelled,
    patients: np.ndarray,
    sites: Sequence[np.ndarray],
    tested: np.ndarray,
    generated: Labelled,
    recorded: Labelled,
    resamples: int,
    seed: int,
    rivals: Mapping[str, Labelled] | None = None,
    network_sets: Collection[str] = (),
) -> pd.DataFrame:
    """Let each site take a partner by its own checks, and test it on patients whom it lacks.

    `real` are windows that the partner never saw, and `patients` (n,) says whose they are. Each of
    `sites` lists a few of those patients, and `tested` lists the ones to test on. `generated` are
    the partner's synthetic windows, and `recorded` its real ones, of which only means and SDs are
    used. `rivals` are added without any check. `network_sets` is as in a `Trial`.
    """
    additions = {
        SUMMARISED: summary_rows(recorded, len(generated.classes), seed),
        SHUFFLED: generated.shuffled(seed),
        **(rivals or {}),
    }
    trials = [
        site_trial(real, patients, site, tested, generated, additions, seed, network_sets)
        for site in sites
    ]
    return measure_gains(trials, resamples, seed, are_sites=True).assign(sites=len(sites))


def sites_of(patients: np.ndarray, size: int, most: int) -> list[np.ndarray]:
    """Deal patients out to sites that share none, so that the sites vary independently."""
    count = min(most, len(patients) // size)
    return list(patients[: count * size].reshape(count, size))
