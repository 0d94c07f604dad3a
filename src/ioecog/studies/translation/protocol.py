"""Leave one patient out: match channels and train on the others, then score on that one."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.signals.tables import Tables
from ioecog.signals.windows import Windows, at_most
from ioecog.studies.shared.outputs import curve_table
from ioecog.studies.translation import matching, measures
from ioecog.studies.translation.baselines import BASELINES
from ioecog.studies.translation.fitting import fit_translator
from ioecog.studies.translation.params import E2SGAN, MAIN, NEAREST, RANDOM, VARIANTS, Params
from ioecog.studies.translation.perturbation import perturb
from ioecog.studies.translation.template import XYZ
from ioecog.studies.translation.translator import Network, SpectralNetwork
from ioecog.system.errors import IoecogError

SCALP_BASELINE = "scalp"
EXAMPLES = 3
FAINT_SPIKE_LENIENCY = 2  # a depth spike counts from half the detector's threshold


class Job(NamedTuple):
    patient: str  # who is held out
    variant: str


def jobs(windows: Windows, params: Params) -> list[Job]:
    variants = dict.fromkeys([MAIN, *params.evaluate.variants])
    variants.pop(params.translator.model, None)  # it would repeat the main translator
    patients = windows.rows["subject"].unique()
    return [Job(str(patient), variant) for variant in variants for patient in patients]


def _shuffled(pairs: np.ndarray, seed: int) -> np.ndarray:
    scalp_rows, depth_rows = pairs.T
    return np.column_stack([scalp_rows, np.random.default_rng(seed).permutation(depth_rows)])


def _scalp_channels(windows: Windows, pairs: np.ndarray) -> np.ndarray:
    scalp_rows, _ = pairs.T
    return windows.rows["channel"].to_numpy()[scalp_rows]


def _translations(network: Network, variant: str, scalp: np.ndarray) -> dict[str, np.ndarray]:
    """Return the variant's translation. The paper's model is tried with the other phase too."""
    translations = {variant: network.translate(scalp)}
    if variant in (MAIN, E2SGAN) and isinstance(network, SpectralNetwork):
        phase = "generated" if network.settings.phase == "scalp" else "scalp"
        translations[f"{variant}_with_{phase}_phase"] = network.translate(scalp, phase)
    return translations


def _perturbations(
    network: Network, test: Windows, pairs: np.ndarray, params: Params
) -> pd.DataFrame:
    """Return a row per scalp channel, with its position and a correlation per band."""
    channels = _scalp_channels(test, pairs)
    draws = params.evaluate.perturbations
    rows = []
    for channel in np.unique(channels):
        channel_pairs = pairs[channels == channel]
        scalp, depth = test.signals[channel_pairs.T]
        first_scalp_row, _ = channel_pairs[0]
        position = test.rows.loc[first_scalp_row, XYZ]
        bands = perturb(network, scalp, depth, test.sfreq, draws=draws, seed=params.seed)
        rows.append({"channel": channel, **position, **bands})
    return pd.DataFrame(rows)


def _examples(scalp: np.ndarray, depth: np.ndarray, translated: np.ndarray) -> pd.DataFrame:
    rows = np.linspace(0, len(scalp), EXAMPLES, endpoint=False).astype(int)
    signals = {"scalp": scalp[rows], "depth": depth[rows], "translation": translated[rows]}
    return pd.DataFrame({name: list(windows) for name, windows in signals.items()})


def _scores(translations: dict[str, np.ndarray], test: Windows, pairs: np.ndarray) -> pd.DataFrame:
    scalp, depth = test.signals[pairs.T]
    channels = _scalp_channels(test, pairs)
    scalp_distances = measures.distances(scalp, depth, test.sfreq)
    real_peaks = measures.spike_peaks(depth, test.sfreq, leniency=FAINT_SPIKE_LENIENCY)
    rows = []
    for name, translated in translations.items():
        distances = measures.distances(translated, depth, test.sfreq)
        row = {
            "variant": name,
            **measures.log_ratios(distances, scalp_distances),
            "agreement": measures.agreement(translated, depth, channels),
            "invented": measures.invented_spikes(translated, real_peaks, test.sfreq),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _spreads_by_width(translations: dict[str, np.ndarray], depth: np.ndarray) -> pd.DataFrame:
    """Return each variant's error spread in µV, for each width of the pieces in samples."""
    tables = []
    for name, translated in translations.items():
        spreads = measures.error_spreads(translated, depth).mean()
        tables.append(pd.DataFrame({"variant": name, "width": spreads.index, "spread": spreads}))
    return pd.concat(tables, ignore_index=True)


def _of_patient(tables: Tables, patient: str) -> Tables:
    return {name: table.assign(patient=patient) for name, table in tables.items()}


def run_variant(job: Job, windows: Windows, params: Params) -> Tables:
    """Train one variant without one patient, and score it on that patient.

    The main translator's job also scores the baselines, and gives examples and perturbations.
    """
    patient, variant = job
    train = windows.where(windows.rows["subject"] != patient)
    test = windows.where(windows.rows["subject"] == patient)
    if variant == NEAREST:
        interval = matching.ANY_DISTANCE
    else:
        interval = matching.find_interval(train, params.matching)
    training_pairs = matching.match(train.rows, interval)
    test_pairs = matching.match(test.rows, interval)
    counts = {"training_pairs": len(training_pairs), "test_pairs": len(test_pairs)}
    tables = {"matching": pd.DataFrame([{"variant": variant, **interval._asdict(), **counts}])}
    if len(test_pairs) == 0:  # the report names such patients
        return _of_patient(tables, patient)

    if variant == RANDOM:
        training_pairs = _shuffled(training_pairs, params.seed)
    training_scalp, training_depth = train.signals[training_pairs.T]
    settings = params.translator.model_copy(update=VARIANTS[variant])
    network, curve = fit_translator(training_scalp, training_depth, settings, params.seed)

    scored_pairs = test_pairs[at_most(params.evaluate.pairs, len(test_pairs), params.seed)]
    scalp, depth = test.signals[scored_pairs.T]
    translations = _translations(network, variant, scalp)
    if variant == MAIN:
        for name, baseline in BASELINES.items():
            translations[name] = baseline(training_scalp, training_depth, scalp)
        translations[SCALP_BASELINE] = scalp
        tables["perturbation"] = _perturbations(network, test, test_pairs, params)
        tables["examples"] = _examples(scalp, depth, translations[MAIN])
    tables["scores"] = _scores(translations, test, scored_pairs)
    tables["spreads"] = _spreads_by_width(translations, depth)
    print(f"{variant} without {patient} is done.", flush=True)
    curves = curve_table({f"{variant}-{patient}": curve})
    return _of_patient(tables, patient) | {"curves": curves}


def require_a_scored_patient(tables: Tables) -> None:
    if "examples" not in tables:
        raise IoecogError(
            "No held-out patient has a contact within the chosen distances. Raise "
            "matching.interval_mm, or set matching.method=nearest."
        )
