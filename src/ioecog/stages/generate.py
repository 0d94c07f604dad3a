"""Pick each cluster's best model on validation patients, and sample it."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.evaluation.privacy import copy_check
from ioecog.evaluation.sets import UNSCREENED
from ioecog.generators.generator import open_generator
from ioecog.params.pipeline import Params
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import TRAIN, VALIDATION, Windows
from ioecog.stages import layout
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic_folder

FEWEST_SCREENED = 10
MOST_CHECKED = 300  # for copies; each is compared with every training window


def choose(candidates: pd.DataFrame, max_copy_rate: float) -> pd.DataFrame:
    """Mark each cluster's best model.

    One that copies wins only where all do, and is not eligible.
    """
    table = candidates.assign(eligible=candidates["copy_rate"] <= max_copy_rate)
    ranked = table.sort_values(
        ["eligible", "validation_score"], ascending=[False, True], kind="stable"
    )
    return table.assign(chosen=~ranked["cluster"].duplicated())


def _screen(signals: np.ndarray, train: Windows, params: Params, share: float) -> np.ndarray:
    from ioecog.evaluation.screening import inliers
    from ioecog.features.thesis import thesis_features

    real, made = (
        thesis_features(x, train.sfreq, params.features).to_numpy()
        for x in (train.signals, signals)
    )
    if (keep := inliers(real, made, share, params.seed)).sum() < FEWEST_SCREENED:
        raise IoecogError(
            f"Screening keeps {keep.sum()} of {len(keep)} windows. Lower generate.screening, or "
            "raise generate.windows."
        )
    return signals[keep]


def _windows(sets: dict[tuple[int, str], np.ndarray], like: Windows) -> Windows:
    rows = pd.DataFrame(
        [key for key, signals in sets.items() for _ in signals], columns=["cluster", "model"]
    )
    return Windows(
        np.concatenate(list(sets.values())),
        like.sfreq,
        rows,
        {"simulated": like.about["simulated"], "synthetic": True},
    )


def run(params: Params) -> None:
    real, samples = layout.read_clustered(), {}
    candidates: list[dict[str, Any]] = []
    for cluster in params.cluster.ids:
        train, validation = (
            real.select(cluster=cluster, split=split) for split in (TRAIN, VALIDATION)
        )
        check = copy_check(
            train.signals, validation.signals if len(validation) else None, real.sfreq
        )
        for model in params.train_gan.models:
            generator = open_generator(layout.generator_folder(model, cluster))
            # Other noise than validation's, and than any other cluster's.
            signals = generator.sample(
                params.generate.windows, seed=1000 * params.seed + cluster + 1
            )
            samples[cluster, str(model)] = signals
            copy_rate = check.rate(check.against_training(signals[:MOST_CHECKED]).max(1))
            facts = generator.facts.model_dump(exclude={"coupling"})
            candidates.append(
                {**facts, "model": model, "digest": generator.digest, "copy_rate": copy_rate}
            )
    selection = choose(pd.DataFrame(candidates), params.generate.max_copy_rate)
    chosen = {}
    for cluster, model in selection.loc[selection["chosen"], ["cluster", "model"]].itertuples(
        index=False
    ):
        chosen[cluster, model] = samples[cluster, model]
        if share := params.generate.screening:
            samples[cluster, UNSCREENED] = samples[cluster, model]
            chosen[cluster, model] = _screen(
                samples[cluster, model], real.select(cluster=cluster, split=TRAIN), params, share
            )
    with atomic_folder(layout.SYNTHETIC) as folder:
        _windows(chosen, real).save(folder)
        _windows(samples, real).save(folder / "candidates")
        write_tables(folder, {"selection": selection})
    print(
        selection[["cluster", "cluster_name", "model", "validation_score", "copy_rate", "chosen"]]
        .round(3)
        .to_string(index=False)
    )
