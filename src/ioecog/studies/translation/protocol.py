"""Leave one patient out: match channels and train on the others, then score on that one."""

import numpy as np
import pandas as pd

from ioecog.signals.tables import Tables
from ioecog.signals.windows import Windows, at_most
from ioecog.studies.shared.outputs import curve_table
from ioecog.studies.translation import matching, measures
from ioecog.studies.translation.baselines import BASELINES
from ioecog.studies.translation.fitting import fit_translator
from ioecog.studies.translation.params import (
    E2SGAN,
    MAIN,
    NEAREST,
    RANDOM,
    VARIANTS,
    Matching,
    Params,
)
from ioecog.studies.translation.perturbation import perturb
from ioecog.studies.translation.translator import Network, SpectralNetwork
from ioecog.system.errors import IoecogError

SCALP_BASELINE = "scalp"
EXAMPLES = 3


def find_interval(train: Windows, settings: Matching) -> matching.Interval:
    if settings.method == "nearest":
        return matching.ANY_DISTANCE
    return matching.choose_interval(matching.rising_shares(train, settings), settings)


def at_random(pairs: np.ndarray, seed: int) -> np.ndarray:
    return np.column_stack([pairs[:, 0], np.random.default_rng(seed).permutation(pairs[:, 1])])


def _perturbations(
    network: Network, test: Windows, pairs: np.ndarray, params: Params
) -> pd.DataFrame:
    rows = []
    for channel, own in pd.DataFrame(pairs).groupby(test.rows["channel"].to_numpy()[pairs[:, 0]]):
        scalp, depth = test.signals[own.to_numpy().T]
        place = test.rows.loc[own[0].iloc[0], ["x", "y", "z"]]
        bands = perturb(
            network, scalp, depth, test.sfreq, params.evaluate.perturbations, params.seed
        )
        rows.append({"channel": channel, **place, **bands})
    return pd.DataFrame(rows)


def run_variant(job: tuple[str, str], data: Windows, params: Params) -> Tables:
    (patient, variant), seed = job, params.seed
    train = data.where(data.rows["subject"] != patient)
    test = data.where(data.rows["subject"] == patient)
    interval = (
        matching.ANY_DISTANCE if variant == NEAREST else find_interval(train, params.matching)
    )
    fitted, every = matching.match(train.rows, interval), matching.match(test.rows, interval)
    facts = {
        "variant": variant,
        "from_mm": interval[0],
        "to_mm": interval[1],
        "training_pairs": len(fitted),
        "test_pairs": len(every),
    }
    tables = {"matching": pd.DataFrame([facts])}
    if not len(every):  # the report says so
        return {"matching": tables["matching"].assign(patient=patient)}
    if variant == RANDOM:
        fitted = at_random(fitted, seed)
    pairs = every[at_most(params.evaluate.pairs, len(every), seed)]
    scalp, depth = test.signals[pairs.T]
    settings = params.translator.model_copy(update=VARIANTS[variant])
    above, below = train.signals[fitted.T]
    network, curve = fit_translator(above, below, settings, seed)
    made = {variant: network.translate(scalp)}
    if variant in (MAIN, E2SGAN) and isinstance(network, SpectralNetwork):
        other = "generated" if settings.phase == "scalp" else "scalp"
        made[f"{variant}_with_{other}_phase"] = network.translate(scalp, other)
    if variant == MAIN:
        made |= {name: fit(above, below, scalp) for name, fit in BASELINES.items()}
        made[SCALP_BASELINE] = scalp
        tables["perturbation"] = _perturbations(network, test, every, params)
        shown = np.linspace(0, len(pairs), EXAMPLES, endpoint=False).astype(int)
        signals = {"scalp": scalp, "depth": depth, "translation": made[MAIN]}
        tables["examples"] = pd.DataFrame({name: list(own[shown]) for name, own in signals.items()})
    baseline = measures.distances(scalp, depth, data.sfreq)
    channels = test.rows["channel"].to_numpy()[pairs[:, 0]]
    real = measures.spike_peaks(depth, data.sfreq, leniency=2)
    scores = [
        {
            "variant": name,
            **measures.log_ratios(measures.distances(own, depth, data.sfreq), baseline),
            "agreement": measures.agreement(own, depth, channels),
            "invented": measures.invented_spikes(own, real, data.sfreq),
        }
        for name, own in made.items()
    ]
    print(f"{variant} without {patient} is done.", flush=True)
    tables["scores"] = pd.DataFrame(scores)
    return {name: table.assign(patient=patient) for name, table in tables.items()} | {
        "curves": curve_table({f"{variant}-{patient}": curve})
    }


def jobs(data: Windows, params: Params) -> list[tuple[str, str]]:
    variants, patients = dict.fromkeys([MAIN, *params.evaluate.variants]), data.rows["subject"]
    if params.translator.model in variants:  # the translator is that already
        del variants[params.translator.model]
    return [(str(patient), variant) for variant in variants for patient in patients.unique()]


def gather(tables: Tables, data: Windows, params: Params) -> Tables:
    if "examples" not in tables:
        raise IoecogError(
            "No held-out patient has a contact within the chosen distances. Raise "
            "matching.interval_mm, or set matching.method=nearest."
        )
    return tables | {"intervals": matching.rising_shares(data, params.matching)}
