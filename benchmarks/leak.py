"""What the centre's generator gives away of its 40 patients, against the other 21 of mni-sleep."""

import pandas as pd

import ioecog
from benchmarks.cohorts import sleep
from benchmarks.utility import trained
from ioecog.privacy.audit import audit
from ioecog.signals.windows import Windows, joined

SAMPLES = 10_000


def attacked(generator: ioecog.Generator) -> pd.DataFrame:
    """Audit a generator with the centre's patients as members, and return a row per attack."""
    centre, *others = sleep()
    samples = Windows.of(generator.sample(SAMPLES, seed=0), generator.sfreq)
    attacks, _ = audit(centre, joined(others), samples, generator, seed=0)
    return attacks.table().loc[:, :"named"]


def measure() -> pd.DataFrame:
    return attacked(trained("mni-sleep"))
