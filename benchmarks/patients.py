"""The share of the 33 features' variance that lies between patients, on `mni-sleep`.

It is an intraclass correlation of the features' ranks within a sleep stage, and the mean over the
features and stages.
"""

import numpy as np
import pandas as pd

import ioecog
from benchmarks.cohorts import sleep
from benchmarks.common import generator_for, real_data, scratch
from ioecog.features.thesis import thesis_features
from ioecog.params.data import Features, Ingest
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.signals.windows import Windows

PATIENTS = 30
GRIDS = ["4x5", "1x8"]
SECONDS = 40


def _intraclass_correlation(features: pd.DataFrame, patients: np.ndarray) -> pd.Series:
    """Estimate it for each feature by an analysis of variance, for groups of unequal size."""
    by_patient = features.groupby(patients)
    sizes = by_patient.size()
    total = sizes.sum()
    squared_gaps = (by_patient.mean() - features.mean()) ** 2
    between = squared_gaps.mul(sizes, axis=0).sum() / (len(sizes) - 1)
    within = ((features - by_patient.transform("mean")) ** 2).sum() / (total - len(sizes))
    usual_size = (total - (sizes**2).sum() / total) / (len(sizes) - 1)
    return (between - within) / (between + (usual_size - 1) * within)


def shares(windows: Windows) -> pd.Series:
    features = thesis_features(windows.signals, windows.sfreq, Features())
    patients = windows.rows["subject"].to_numpy(str)
    by_stage = [
        _intraclass_correlation(features.iloc[rows].rank(), patients[rows])
        for rows in windows.rows.groupby("label").indices.values()
    ]
    return pd.concat(by_stage, axis=1).mean(axis=1)


def _cohort(generator: ioecog.Generator, grid: str) -> Windows:
    tree = ioecog.sample_cohort(
        generator, scratch() / "cohort", patients=PATIENTS, grid=grid, seconds=SECONDS, seed=0
    )
    return read_cohort(tree, Ingest(label="task")).windows


def _independent(generator: ioecog.Generator, like: Windows) -> Windows:
    signals = generator.sample(len(like), seed=0, label=like.rows["label"].tolist())
    return Windows(signals, like.sfreq, like.rows)


def measure() -> pd.DataFrame:
    train = sleep().train
    options = {"labels": train.rows["label"], "groups": train.groups}
    generator = generator_for("mni-sleep-centre", train.signals, train.sfreq, **options)
    atlas = read_cohort(real_data("mni-sleep"), Ingest(label="task")).windows
    unseen = atlas.where(~atlas.rows["subject"].isin(train.rows["subject"]))
    cohorts = {f"cohort of {grid}": _cohort(generator, grid) for grid in GRIDS}
    control = _independent(generator, cohorts[f"cohort of {GRIDS[-1]}"])
    sets = {"training": train, "unseen": unseen, **cohorts, "control: independent": control}
    by_feature = pd.DataFrame({name: shares(windows) for name, windows in sets.items()})
    errors = by_feature.sub(by_feature["training"], axis=0).abs()
    table = pd.DataFrame({"share": by_feature.mean(), "a feature's error": errors.mean()})
    return table.reset_index(names="set")
