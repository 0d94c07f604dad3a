"""Attacks on many private generators of mni-sleep, each with its own patients and its own noise.

The guarantee bounds an attack's AUC on average. One generator and one set of patients can pass
that bound by luck.
"""

import numpy as np
import pandas as pd

from benchmarks.cohorts import sleep
from benchmarks.private import private
from ioecog.privacy.audit import audit
from ioecog.signals.windows import Windows, joined

EPSILON = 3
MEMBERS = 40
DRAWS = 10
SAMPLES = 1000


def _attacks(atlas: Windows, seed: int) -> pd.DataFrame:
    chosen = np.random.default_rng(seed).choice(np.unique(atlas.groups), MEMBERS, replace=False)
    is_member = np.isin(atlas.groups, chosen)
    members = atlas.where(is_member)
    generator = private(members, EPSILON)
    samples = Windows.of(generator.sample(SAMPLES, seed=seed), generator.sfreq)
    audited, _ = audit(members, atlas.where(~is_member), samples, generator, seed)
    return audited.table()


def measure() -> pd.DataFrame:
    atlas = joined(sleep())
    attacks = pd.concat(_attacks(atlas, seed) for seed in range(DRAWS))
    by_attack = attacks.groupby("attack", sort=False).agg(
        mean_auc=("auc", "mean"),
        highest_auc=("auc", "max"),
        mean_named=("named", "mean"),
        most_named=("named", "max"),
    )
    return by_attack.reset_index()
