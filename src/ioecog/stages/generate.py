"""Pick each cluster's best model on validation patients, and sample it."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.evaluation.copies import CopyIndex, copy_references, copy_scores
from ioecog.evaluation.selection import JUDGING_SEED, choose, judged_windows, panel_score
from ioecog.evaluation.sets import UNSCREENED
from ioecog.generators.generator import MODELS, open_generator
from ioecog.params.pipeline import Params
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import TEST, TRAIN, VALIDATION, Windows
from ioecog.stages import layout
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic_folder

FEWEST_SCREENED = 10
MOST_CHECKED = 300  # windows per generator, for copies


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
        train, validation, test = (
            real.select(cluster=cluster, split=split) for split in (TRAIN, VALIDATION, TEST)
        )
        judged = judged_windows(train, validation)
        count = max(params.generate.windows, min(params.evaluate.windows, len(test)))
        for model in params.train_gan.models:
            generator = open_generator(layout.generator_folder(model, cluster))
            shown = Windows.of(generator.sample(len(judged), seed=JUDGING_SEED), real.sfreq)
            # Other noise than validation's, and than any other cluster's.
            samples[cluster, str(model)] = generator.sample(
                count, seed=1000 * params.seed + cluster + 1
            )
            candidates.append(
                generator.facts.model_dump(exclude={"coupling"})
                | {
                    "model": model,
                    "digest": generator.digest,
                    "trained_enough": (generator.facts.steps or 0) >= MODELS[model].enough_steps,
                    "panel_score": panel_score(judged, shown),
                }
            )
    train = real.select(split=TRAIN)
    checked = {key: Windows.of(own[:MOST_CHECKED], real.sfreq) for key, own in samples.items()}
    copies = copy_scores(
        CopyIndex(train),
        real.select(split=VALIDATION),
        {**checked, **copy_references(train, params.seed)},
        params.seed,
    )
    table = pd.DataFrame(candidates).join(pd.DataFrame([copies.pop(key) for key in checked]))
    selection = choose(table, params.generate.max_copy_rate)
    references = pd.DataFrame(copies).T.rename_axis("set").reset_index()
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
        write_tables(folder, {"selection": selection, "copy_references": references})
    print(
        selection[
            ["cluster", "cluster_name", "model", "steps", "panel_score", "copy_rate", "chosen"]
        ]
        .round(3)
        .to_string(index=False)
    )
