"""Score sets of windows against real ones. The pipeline and `ioecog.evaluate` both come here."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation import fidelity
from ioecog.evaluation.detection import detection_auc
from ioecog.evaluation.diversity import diversity_scores, projections
from ioecog.evaluation.events import measure_events
from ioecog.evaluation.privacy import CopyCheck, copy_check, membership_auc
from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, TRAINING, phase_surrogates
from ioecog.params.data import Qc
from ioecog.params.pipeline import Evaluate
from ioecog.quality.gates import Gatekeeper
from ioecog.quality.measures import measure
from ioecog.signals.tables import Tables, stack
from ioecog.signals.windows import Windows
from ioecog.system.cores import parallel_map

FEWEST_WINDOWS = 6
MOST_PRIVACY_WINDOWS = 300


class Scene(NamedTuple):
    """One comparison: real windows, the training data, and the sets that claim to be like them."""

    real: Windows
    train: Windows | None  # None: `real` itself is what the generator was trained on
    sets: dict[str, Windows]  # SYNTHETIC, and any rivals
    more_training: np.ndarray | None = None  # further windows in which to look for copies


def similarity_scores(real: Windows, other: Windows, seed: int) -> dict[str, float]:
    return {
        "detection_auc": detection_auc(real, other, seed),
        **diversity_scores(real, other, seed),
        "spectral_error_db": fidelity.spectral_error_db(real, other),
        "amplitude_ratio": fidelity.amplitude_ratio(real, other),
    }


def _copy_scores(check: CopyCheck, sample: Windows) -> dict[str, float]:
    nearest = pd.Series(check.against_training(sample.signals).max(1))
    return {"copy_rate": check.rate(nearest.to_numpy()), "nearest_likeness": nearest.median()}


def _privacy(scene: Scene, sets: dict[str, Windows], seed: int) -> dict[str, dict[str, float]]:
    train = scene.train or scene.real
    unseen = scene.real.signals if scene.train else None
    check = copy_check(train.signals, unseen, train.sfreq, scene.more_training)
    scores = {
        REAL: {
            "copy_rate": check.rate(check.unseen),
            "nearest_likeness": pd.Series(check.unseen).median(),
            "copy_threshold": check.threshold,
        }
    }
    members, outsiders = [
        sample.at_most(MOST_PRIVACY_WINDOWS // 2, seed) for sample in (train, scene.real)
    ]
    for name in (name for name in (SYNTHETIC, TRAINING, SURROGATES) if name in sets):
        # Every synthetic window is checked; the references need only show their level.
        scores[name] = _copy_scores(
            check, sets[name] if name == SYNTHETIC else sets[name].at_most(50, seed)
        )
        if scene.train:
            scores[name]["membership_auc"] = membership_auc(
                members, outsiders, sets[name].at_most(MOST_PRIVACY_WINDOWS, seed)
            )
    return scores


def _gate_shares(sets: dict[str, Windows], settings: Qc) -> pd.Series:
    table = pd.concat(
        {name: measure(sample.signals, sample.sfreq) for name, sample in sets.items()}
    )
    passed = Gatekeeper(settings).passes(table.reset_index(drop=True)).all(axis=1)
    return passed.groupby(table.index.get_level_values(0)).mean()


def compare(scene: Scene, settings: Evaluate, gates: Qc, seed: int) -> Tables:
    """Return every measure for the scene's sets and for the two references."""
    real = scene.real.at_most(settings.windows, seed)
    sets = {name: sample.at_most(settings.windows, seed) for name, sample in scene.sets.items()}
    source = (scene.train or scene.real).at_most(settings.windows, seed)
    if scene.train:
        sets[TRAINING] = source
    sets[SURROGATES] = replace(source, signals=phase_surrogates(source.signals, seed))
    scores = {REAL: fidelity.own_measures(real)}
    for name, sample in sets.items():
        # The chosen model is also among the rivals.
        twin = next(
            key for key, other in sets.items() if np.array_equal(other.signals, sample.signals)
        )
        scores[name] = dict(
            scores.get(twin)
            or similarity_scores(real, sample, seed) | fidelity.own_measures(sample)
        )
    for name, share in _gate_shares({REAL: real, **sets}, gates).items():
        scores[str(name)]["gate_pass_share"] = share
    for name, values in _privacy(scene, sets, seed).items():
        scores[name] |= values
    shown = {REAL: real} | {
        name: sets[name] for name in (SYNTHETIC, TRAINING, SURROGATES) if name in sets
    }
    events = dict(
        zip(
            shown,
            parallel_map(partial(measure_events, seed=seed), list(shown.values())),
            strict=True,
        )
    )
    for name, (rates, _) in events.items():
        scores[name] |= rates
    rows = [(name, key, value) for name, values in scores.items() for key, value in values.items()]
    curves = {
        "spectra": fidelity.spectrum_curve,
        "time_courses": fidelity.time_curve,
        "quantiles": fidelity.quantile_curve,
    }
    return {
        "scores": pd.DataFrame(rows, columns=["set", "measure", "value"]),
        "sizes": pd.DataFrame(
            [(name, len(sample)) for name, sample in shown.items()], columns=["set", "windows"]
        ),
        "pairs": fidelity.pair_table(
            shown, REAL, settings.scalograms, settings.amplitude_bins, seed
        ),
        "spike_shapes": stack({name: shape for name, (_, shape) in events.items()}, "set"),
        "projections": projections(real, sets[SYNTHETIC], seed),
        **{
            key: stack({name: curve(sample) for name, sample in shown.items()}, "set")
            for key, curve in curves.items()
        },
    }
