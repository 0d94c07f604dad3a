"""Score sets of windows against real ones. The pipeline and `ioecog.evaluate` both come here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation import fidelity
from ioecog.evaluation.diversity import diversity_scores, projections
from ioecog.evaluation.events import measure_events
from ioecog.evaluation.realism import Realism, judge_realism
from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, TRAINING, phase_surrogates
from ioecog.evaluation.tables import Comparison
from ioecog.generators.generator import Generator, level_model
from ioecog.params.data import Qc
from ioecog.params.pipeline import Evaluate
from ioecog.privacy.audit import audit
from ioecog.privacy.copies import CopySearch
from ioecog.quality.gates import Gatekeeper
from ioecog.quality.measures import measure
from ioecog.signals.tables import stack
from ioecog.signals.windows import Windows
from ioecog.system.cores import parallel_map
from ioecog.system.steps import Announce, silently

FEWEST_WINDOWS = 6
COPY_REFERENCE_WINDOWS = 20
MOST_AUDITED_SAMPLES = 2**27  # in all the windows that an audit draws


class ComparedSets(NamedTuple):
    """One comparison: real windows, the training data, and the sets that claim to be like them."""

    real: Windows
    train: Windows | None  # None: `real` itself is what the generator was trained on
    sets: dict[str, Windows]  # SYNTHETIC, and any rivals
    copies: dict[str, dict[str, float]]  # by set; the search needs all training windows
    generator: Generator | None = None  # behind SYNTHETIC, if it is at hand


def copy_levels(search: CopySearch, sought: Windows, seed: int) -> dict[str, dict[str, float]]:
    """Return what the search finds by chance, in true copies, and in signals of like spectra."""
    few = sought.at_most(COPY_REFERENCE_WINDOWS, seed)
    surrogates = replace(few, signals=phase_surrogates(few.signals, seed))
    return {
        REAL: search.by_chance._asdict() | {"copy_threshold": search.threshold},
        TRAINING: search.among(few)._asdict(),
        SURROGATES: search.among(surrogates)._asdict(),
    }


def _audited_samples(compared: ComparedSets, most: int, seed: int) -> Windows:
    """Return the samples at hand. A generator that stores no mixture to attack gives more."""
    at_hand = compared.sets[SYNTHETIC].at_most(most, seed)
    samples = compared.real.signals.shape[1]
    missing = min(most, MOST_AUDITED_SAMPLES // samples) - len(at_hand)
    if compared.generator is None or level_model(compared.generator) or missing <= 0:
        return at_hand
    more = compared.generator.sample(missing, samples / compared.generator.sfreq, seed)
    return Windows.of(np.concatenate([at_hand.signals, more]), at_hand.sfreq)


def similarity(real: Windows, other: Windows, seed: int) -> Realism:
    """Return what needs two sets, which should be of one size."""
    scores, clues = judge_realism(real, other, seed)
    scores |= diversity_scores(real, other) | {
        "spectral_error_db": fidelity.spectral_error_db(real, other),
        "amplitude_ratio": fidelity.amplitude_ratio(real, other),
    }
    return Realism(scores, clues)


def _gate_shares(sets: dict[str, Windows], settings: Qc) -> pd.Series:
    table = pd.concat(
        {name: measure(sample.signals, sample.sfreq) for name, sample in sets.items()}
    )
    passed = Gatekeeper(settings).passes(table.reset_index(drop=True)).all(axis=1)
    return passed.groupby(table.index.get_level_values(0)).mean()


def compare(
    compared: ComparedSets, settings: Evaluate, gates: Qc, seed: int, announce: Announce = silently
) -> Comparison:
    """Return every measure for the compared sets and for the two references."""
    # Coverage rises as sets shrink, and judges weaken. So only sets of one size compare.
    source = compared.train or compared.real
    size = min(settings.windows, *map(len, [compared.real, source, *compared.sets.values()]))
    real, source = compared.real.at_most(size, seed), source.at_most(size, seed)
    sets = {name: own.at_most(size, seed) for name, own in compared.sets.items()}
    if compared.train:
        sets[TRAINING] = source
    sets[SURROGATES] = replace(source, signals=phase_surrogates(source.signals, seed))
    scores, clues = {REAL: fidelity.mean_measures(real)}, {}
    for name, own in sets.items():
        announce(f"judging {name}")
        found, clues[name] = similarity(real, own, seed)
        scores[name] = found | fidelity.mean_measures(own) | {"scored_windows": size}
    for name, share in _gate_shares({REAL: real, **sets}, gates).items():
        scores[str(name)]["gate_pass_share"] = share
    for name, values in compared.copies.items():
        scores.get(name, {}).update(values)
    attacks = exposure = pd.DataFrame()
    if compared.train:
        announce("auditing membership")
        samples = _audited_samples(compared, settings.audit_samples, seed + 1)
        audited, exposure = audit(compared.train, compared.real, samples, compared.generator, seed)
        scores[SYNTHETIC] |= audited.scores()
        attacks = audited.table()
    announce("spikes, spectra and projections")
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

    def curves(curve: Callable[[Windows], pd.DataFrame]) -> pd.DataFrame:
        return stack({name: curve(sample) for name, sample in shown.items()}, "set")

    return Comparison(
        scores=pd.DataFrame(rows, columns=["set", "measure", "value"]),
        clues=clues[SYNTHETIC],
        pairs=fidelity.pair_table(shown, REAL, settings.scalograms, settings.amplitude_bins, seed),
        spike_shapes=stack({name: shape for name, (_, shape) in events.items()}, "set"),
        projections=projections(real, sets[SYNTHETIC], seed),
        spectra=curves(fidelity.spectrum_curve),
        time_courses=curves(fidelity.time_curve),
        quantiles=curves(fidelity.quantile_curve),
        attacks=attacks,
        membership=exposure,
    )
