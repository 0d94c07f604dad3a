"""Score sets of windows against real ones. The pipeline and `ioecog.evaluate` both come here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation import fidelity
from ioecog.evaluation.diversity import diversity_scores, projections
from ioecog.evaluation.events import EventSummary, measure_events
from ioecog.evaluation.realism import Realism, judge_realism
from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, TRAINING, phase_surrogates
from ioecog.evaluation.tables import Comparison
from ioecog.generators.generator import Generator, level_model
from ioecog.params.data import Qc
from ioecog.params.pipeline import Evaluate
from ioecog.privacy.audit import MOST_AUDITED_SAMPLES, audit
from ioecog.privacy.copies import CopySearch
from ioecog.quality.measures import measure
from ioecog.signals.tables import stack
from ioecog.signals.windows import Windows
from ioecog.system.cores import parallel_map
from ioecog.system.steps import Announce, silently

COPY_REFERENCE_WINDOWS = 20


class ComparedSets(NamedTuple):
    """Real windows, the training data, and the sets that claim to be like them."""

    real: Windows
    train: Windows | None  # None: `real` itself is what the generator was trained on
    sets: dict[str, Windows]  # SYNTHETIC, and any rivals
    # Each set's scores in the copy search. That needs all training windows, so the caller runs it.
    copies: dict[str, dict[str, float]]
    generator: Generator | None = None  # behind SYNTHETIC, if it is at hand


def reference_searches(
    search: CopySearch, sought: Windows, seed: int
) -> dict[str, dict[str, float]]:
    """Return what the search finds by chance, in true copies, and in signals of like spectra."""
    true_copies = sought.at_most(COPY_REFERENCE_WINDOWS, seed)
    return {
        REAL: search.by_chance._asdict() | {"copy_threshold": search.threshold},
        TRAINING: search.among(true_copies)._asdict(),
        SURROGATES: search.among(_surrogates_of(true_copies, seed))._asdict(),
    }


def similarity(real: Windows, other: Windows, seed: int) -> Realism:
    """Return the measures that take two sets, which should be of one size."""
    scores, clues = judge_realism(real, other, seed)
    scores |= diversity_scores(real, other)
    scores["spectral_error_db"] = fidelity.spectral_error_db(real, other)
    scores["amplitude_ratio"] = fidelity.amplitude_ratio(real, other)
    return Realism(scores, clues)


def _surrogates_of(windows: Windows, seed: int) -> Windows:
    return replace(windows, signals=phase_surrogates(windows.signals, seed))


def _sets_of_one_size(
    compared: ComparedSets, most: int, seed: int
) -> tuple[Windows, dict[str, Windows]]:
    """Return the real windows, and every other set with the two references, equally many of each.

    Coverage rises as sets shrink, and judges weaken. So only sets of one size compare.
    """
    train = compared.train or compared.real
    size = min(most, len(compared.real), len(train), *map(len, compared.sets.values()))
    sets = {name: windows.at_most(size, seed) for name, windows in compared.sets.items()}
    train = train.at_most(size, seed)
    if compared.train:
        sets[TRAINING] = train
    sets[SURROGATES] = _surrogates_of(train, seed)
    return compared.real.at_most(size, seed), sets


def _gate_pass_shares(sets: dict[str, Windows], gates: Qc) -> pd.Series:
    # Great Expectations takes seconds to import, and most users of this module never get here.
    from ioecog.quality.gates import Gatekeeper

    quality = pd.concat(
        {name: measure(windows.signals, windows.sfreq) for name, windows in sets.items()}
    )
    passed = Gatekeeper(gates).passes(quality.reset_index(drop=True)).all(axis=1)
    set_names = quality.index.get_level_values(0)
    return passed.groupby(set_names).mean()


def _audited_samples(compared: ComparedSets, most: int, seed: int) -> Windows:
    """Return the synthetic windows to attack.

    A generator that stores no mixture can only be attacked through samples, so it draws more.
    """
    generator = compared.generator
    at_hand = compared.sets[SYNTHETIC].at_most(most, seed)
    window_samples = compared.real.signals.shape[1]
    missing = min(most, MOST_AUDITED_SAMPLES // window_samples) - len(at_hand)
    if generator is None or level_model(generator) or missing <= 0:
        return at_hand
    extra_signals = generator.sample(missing, seconds=window_samples / generator.sfreq, seed=seed)
    return Windows.of(np.concatenate([at_hand.signals, extra_signals]), at_hand.sfreq)


def _events_by_set(sets: dict[str, Windows], seed: int) -> dict[str, EventSummary]:
    summaries = parallel_map(partial(measure_events, seed=seed), list(sets.values()))
    return dict(zip(sets, summaries, strict=True))


def _curves(curve_of: Callable[[Windows], pd.DataFrame], sets: dict[str, Windows]) -> pd.DataFrame:
    return stack({name: curve_of(windows) for name, windows in sets.items()}, "set")


def pairwise_measures(sets: dict[str, Windows], settings: Evaluate, seed: int) -> pd.DataFrame:
    """Pair each set with the real windows. In the thesis, those are the ones trained on."""
    wavelet = fidelity.COMPLEX_MORLET
    if settings.as_thesis:
        wavelet = fidelity.THESIS_MORLET
        sets = dict(sets)
        if TRAINING in sets:
            sets[REAL] = sets.pop(TRAINING)
    bins = settings.amplitude_bins
    return fidelity.pair_table(sets, REAL, settings.scalograms, bins, seed, wavelet)


def _score_table(scores: dict[str, dict[str, float]]) -> pd.DataFrame:
    rows = [
        (set_name, measure_name, score)
        for set_name, by_measure in scores.items()
        for measure_name, score in by_measure.items()
    ]
    return pd.DataFrame(rows, columns=["set", "measure", "value"])


def compare(
    compared: ComparedSets, settings: Evaluate, gates: Qc, seed: int, announce: Announce = silently
) -> Comparison:
    """Return every measure for the compared sets and for the two references."""
    real, sets = _sets_of_one_size(compared, settings.windows, seed)
    scores = {REAL: fidelity.mean_measures(real)}
    clues = {}
    for name, windows in sets.items():
        announce(f"judging {name}")
        realism = similarity(real, windows, seed)
        scores[name] = realism.scores | fidelity.mean_measures(windows)
        scores[name]["scored_windows"] = len(real)
        clues[name] = realism.clues
    for set_name, share in _gate_pass_shares({REAL: real, **sets}, gates).items():
        scores[str(set_name)]["gate_pass_share"] = share
    for name, copy_scores in compared.copies.items():
        if name in scores:
            scores[name] |= copy_scores

    attacks = pd.DataFrame()
    exposure = pd.DataFrame()
    if compared.train:
        announce("auditing membership")
        samples = _audited_samples(compared, settings.audit_samples, seed + 1)
        audited, exposure = audit(compared.train, compared.real, samples, compared.generator, seed)
        scores[SYNTHETIC] |= audited.scores()
        attacks = audited.table()

    announce("spikes, spectra and projections")
    plotted = {REAL: real}
    plotted |= {name: sets[name] for name in (SYNTHETIC, TRAINING, SURROGATES) if name in sets}
    events = _events_by_set(plotted, seed)
    for name, summary in events.items():
        scores[name] |= summary.rates
    return Comparison(
        scores=_score_table(scores),
        clues=clues[SYNTHETIC],
        pairs=pairwise_measures(plotted, settings, seed),
        spike_shapes=stack({name: summary.spike_shape for name, summary in events.items()}, "set"),
        projections=projections(real, sets[SYNTHETIC], seed),
        spectra=_curves(fidelity.spectrum_curve, plotted),
        time_courses=_curves(fidelity.time_curve, plotted),
        quantiles=_curves(fidelity.quantile_curve, plotted),
        attacks=attacks,
        membership=exposure,
    )
