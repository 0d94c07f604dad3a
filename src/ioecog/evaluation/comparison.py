"""Score sets of windows against real ones. The pipeline and `ioecog.evaluate` both come here."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from ioecog.evaluation import fidelity
from ioecog.evaluation.detection import Detection, detect
from ioecog.evaluation.diversity import diversity_scores, projections
from ioecog.evaluation.events import measure_events
from ioecog.evaluation.membership import membership
from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, TRAINING, phase_surrogates
from ioecog.params.data import Qc
from ioecog.params.pipeline import Evaluate
from ioecog.quality.gates import Gatekeeper
from ioecog.quality.measures import measure
from ioecog.signals.tables import Tables, stack
from ioecog.signals.windows import Windows
from ioecog.system.cores import parallel_map

FEWEST_WINDOWS = 6


class Scene(NamedTuple):
    """One comparison: real windows, the training data, and the sets that claim to be like them."""

    real: Windows
    train: Windows | None  # None: `real` itself is what the generator was trained on
    sets: dict[str, Windows]  # SYNTHETIC, and any rivals
    copies: dict[str, dict[str, float]]  # from `copy_scores`, which needs all training windows
    outsiders: Windows  # real windows, against which training windows are suspected
    control: Windows | None  # real windows of yet other patients


def similarity(real: Windows, other: Windows, seed: int) -> Detection:
    """Return what needs two sets, which should be of one size."""
    scores, clues = detect(real, other, seed)
    scores |= diversity_scores(real, other) | {
        "spectral_error_db": fidelity.spectral_error_db(real, other),
        "amplitude_ratio": fidelity.amplitude_ratio(real, other),
    }
    return Detection(scores, clues)


def _gate_shares(sets: dict[str, Windows], settings: Qc) -> pd.Series:
    table = pd.concat(
        {name: measure(sample.signals, sample.sfreq) for name, sample in sets.items()}
    )
    passed = Gatekeeper(settings).passes(table.reset_index(drop=True)).all(axis=1)
    return passed.groupby(table.index.get_level_values(0)).mean()


def compare(scene: Scene, settings: Evaluate, gates: Qc, seed: int) -> Tables:
    """Return every measure for the scene's sets and for the two references."""
    # Coverage rises as sets shrink, and judges weaken. So only sets of one size compare.
    source = scene.train or scene.real
    size = min(settings.windows, *map(len, [scene.real, source, *scene.sets.values()]))
    real, source = scene.real.at_most(size, seed), source.at_most(size, seed)
    sets = {name: own.at_most(size, seed) for name, own in scene.sets.items()}
    if scene.train:
        sets[TRAINING] = source
    sets[SURROGATES] = replace(source, signals=phase_surrogates(source.signals, seed))
    scores, clues = {REAL: fidelity.own_measures(real)}, {}
    for name, own in sets.items():
        found, clues[name] = similarity(real, own, seed)
        scores[name] = found | fidelity.own_measures(own) | {"scored_windows": size}
    for name, share in _gate_shares({REAL: real, **sets}, gates).items():
        scores[str(name)]["gate_pass_share"] = share
    for name, values in scene.copies.items():
        scores.get(name, {}).update(values)
    privacy = {}
    if scene.train:
        leak, privacy["membership"] = membership(
            scene.train, scene.outsiders, scene.sets[SYNTHETIC], scene.control, seed
        )
        scores[SYNTHETIC] |= leak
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
        "clues": clues[SYNTHETIC],
        **privacy,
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
