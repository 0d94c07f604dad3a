"""The main pipeline's generator, as a source of windows of many channels."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from ioecog.generators.fitting import fit_generator
from ioecog.generators.generator import MODELS
from ioecog.generators.grids.field import fit_field, split_bands
from ioecog.generators.grids.together import sample_together
from ioecog.learning.training import Curve
from ioecog.signals.labels import FEWEST_PER_LABEL, MOST_LABELS
from ioecog.signals.measures import TINY
from ioecog.signals.sheets import Sheet, lattice
from ioecog.signals.windows import Windows, at_most
from ioecog.studies.shared.outputs import WAVES, single_channels
from ioecog.studies.shared.params import Waveforms

MOST_SAMPLES = 2**22  # of a class, which bounds the time of a fold
FEWEST_PER_KIND = 20  # windows

# From a class and a count to windows (channels, samples) in µV.
Sampler = Callable[[int, int], list[np.ndarray]]


def _kinds(own: Windows, seed: int) -> np.ndarray:
    """Number each window's channel by its band powers, since a generator has too few labels."""
    powers = pd.DataFrame(np.log(split_bands(own.signals, own.sfreq).var(2).T + TINY))
    typical = powers.groupby(own.rows["channel"]).mean()
    places = typical.index.get_indexer(own.rows["channel"])
    for count in range(min(MOST_LABELS // 2, len(typical.drop_duplicates())), 1, -1):
        kinds = KMeans(count, random_state=seed).fit_predict(typical)[places]
        if np.bincount(kinds).min() >= FEWEST_PER_KIND:
            return kinds
    return np.zeros(len(own), int)


def _training_windows(rows: pd.DataFrame, sfreq: float, seed: int) -> Windows | None:
    """Return single channels, labelled by class and kind. None if a class has too few."""
    rows = rows[rows[WAVES].notna()].reset_index(drop=True)
    if rows["truth"].nunique() < 2:
        return None
    most = max(FEWEST_PER_KIND, MOST_SAMPLES // sum(map(len, rows[WAVES][0].values())))
    rows = pd.concat(own.iloc[at_most(most, len(own), seed)] for _, own in rows.groupby("truth"))
    windows = single_channels(rows[WAVES], sfreq)
    table = windows.rows.join(rows.filter(["truth", "group"]), "row")
    if table["truth"].value_counts().min() < FEWEST_PER_LABEL:
        return None
    kinds = np.concatenate([_kinds(windows.where(table["truth"] == t), seed) for t in (0, 1)])
    return Windows(windows.signals, sfreq, table.assign(label=2 * kinds + table["truth"]))


def imitate(
    rows: pd.DataFrame, sfreq: float, settings: Waveforms, device: str, seed: int
) -> tuple[Sampler, Curve] | None:
    """Train on these rows' waves. None if it is turned off, or they are too few."""
    if not settings.model or not (windows := _training_windows(rows, sfreq, seed)):
        return None
    curve: Curve = []
    generator = fit_generator(
        windows,
        settings.model,
        MODELS[settings.model].Settings.model_validate({"steps": settings.steps}),
        seed,
        device,
        observe=lambda step, _, losses: curve.append({"step": step, **losses}),
    )
    # A window's channels count as a strip, so that they vary together as the real ones do.
    layouts = list(windows.rows.groupby("row").indices.values())
    sheets = [Sheet(own, lattice(1, len(own))) for own in layouts if len(own) > 1]
    generator = generator.with_facts(field=fit_field(windows.signals, sfreq, sheets))
    labels, samples = windows.rows["label"].to_numpy(), windows.signals.shape[1]

    def window(own: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if len(own) == 1:
            return generator.sample(1, seed=int(rng.integers(2**31)), label=own)
        return sample_together([generator] * len(own), list(own), len(own), samples, rng)

    def sample(truth: int, count: int) -> list[np.ndarray]:
        fitting = [labels[own] for own in layouts if labels[own[0]] % 2 == truth]
        rng = np.random.default_rng([seed, truth])
        return [window(fitting[at], rng) for at in rng.integers(len(fitting), size=count)]

    return sample, curve
