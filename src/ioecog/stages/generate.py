"""Pick the best base and each cluster's best model on validation patients, and sample them."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ioecog.evaluation.copies import CopyIndex, copy_references, copy_scores
from ioecog.evaluation.selection import JUDGING_SEED, choose, judged_windows, panel_score
from ioecog.evaluation.sets import UNSCREENED
from ioecog.generators.generator import MODELS, Generator, open_generator
from ioecog.params.pipeline import Params
from ioecog.params.training import WITH_BASE
from ioecog.signals.tables import Tables, write_tables
from ioecog.signals.windows import BASE, TEST, TRAIN, VALIDATION, Windows, joined, of_cluster
from ioecog.stages import layout
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic_folder

FEWEST_SCREENED = 10
MOST_CHECKED = 300  # windows per generator, for copies
POOL_FACTOR = 2  # synthetic windows for classifiers, per labelled training window

Samples = dict[tuple[int, str], Windows]  # by cluster and model


def _screen(made: Windows, train: Windows, params: Params) -> Windows:
    if not (share := params.generate.screening):
        return made
    from ioecog.evaluation.screening import inliers
    from ioecog.features.thesis import thesis_features

    real, own = (
        thesis_features(w.signals, w.sfreq, params.features).to_numpy() for w in (train, made)
    )
    if (keep := inliers(real, own, share, params.seed)).sum() < FEWEST_SCREENED:
        raise IoecogError(
            f"Screening keeps {keep.sum()} of {len(keep)} windows. Lower generate.screening, or "
            "raise generate.windows."
        )
    return made.where(keep)


def _sample(generator: Generator, train: Windows, cluster: int, count: int, seed: int) -> Windows:
    signals, labels = generator.sample_labelled(count, seed=seed)
    # Without labels of its own, a generator is true to a label only if its cluster has no other.
    if not generator.labels and len(only := train.rows["label"].unique()) == 1:
        labels = [only[0]] * count
    rows = pd.DataFrame(
        {"cluster": cluster, "model": generator.model, "label": pd.array(labels, "string")}
    )
    return Windows(
        signals, train.sfreq, rows, {"simulated": train.about["simulated"], "synthetic": True}
    )


def _candidate(generator: Generator, cluster: int, judged: Windows) -> dict[str, Any]:
    facts, shown = generator.facts, generator.sample(len(judged), seed=JUDGING_SEED)
    return facts.model_dump(exclude={"coupling", "field", "label_windows", "processing"}) | {
        "cluster": cluster,
        "model": generator.model,
        "digest": generator.digest,
        "trained_enough": (facts.base_steps or facts.steps or 0)
        >= MODELS[generator.model].enough_steps,
        "panel_score": panel_score(judged, Windows.of(shown, judged.sfreq)),
    }


def _select(
    real: Windows, candidates: list[dict[str, Any]], samples: Samples, params: Params
) -> Tables:
    """Check every candidate for copies of any training window, and choose."""
    train = real.select(split=TRAIN)
    checked = {key: own.at_most(MOST_CHECKED, params.seed) for key, own in samples.items()}
    sets: dict[Any, Windows] = {**checked, **copy_references(train, params.seed)}
    copies = copy_scores(CopyIndex(train), real.select(split=VALIDATION), sets, params.seed)
    table = pd.DataFrame(candidates).join(pd.DataFrame([copies.pop(key) for key in checked]))
    return {
        "selection": choose(table, params.generate.max_copy_rate),
        "copy_references": pd.DataFrame(copies).T.rename_axis("set").reset_index(),
    }


def run(params: Params) -> None:
    real, candidates = layout.read_clustered(), []
    generators, samples = dict[tuple[int, str], Generator](), Samples()
    for cluster, model in product([*params.cluster.ids, BASE], params.train_gan.models):
        if cluster == BASE and model not in WITH_BASE:
            continue
        train, validation, test = (
            of_cluster(real, cluster).select(split=split) for split in (TRAIN, VALIDATION, TEST)
        )
        generator = generators[cluster, model] = open_generator(
            layout.generator_folder(model, cluster)
        )
        count = max(params.generate.windows, min(params.evaluate.windows, len(test)))
        # Other noise than validation's, and than any other cluster's.
        samples[cluster, model] = _sample(
            generator, train, cluster, count, 1000 * params.seed + cluster + 2
        )
        candidates.append(_candidate(generator, cluster, judged_windows(train, validation)))
    tables, chosen, pool = _select(real, candidates, samples, params), [], []
    training = real.select(split=TRAIN)
    growth = min(POOL_FACTOR, params.evaluate.classifier_windows / len(training))
    for cluster, model in (
        tables["selection"].query("chosen and cluster != @BASE")[["cluster", "model"]].to_numpy()
    ):
        train, made = training.select(cluster=cluster), samples[cluster, model]
        if params.generate.screening:
            samples[cluster, UNSCREENED] = replace(made, rows=made.rows.assign(model=UNSCREENED))
        chosen.append(_screen(made, train, params))
        wanted = round(growth * train.rows["label"].count()) * made.rows["label"].notna().any()
        pool.append(chosen[-1].where(np.arange(min(wanted, len(chosen[-1])))))
        if (missing := wanted - len(pool[-1])) >= 2 * FEWEST_SCREENED:
            more = _sample(
                generators[cluster, model],
                train,
                cluster,
                missing,
                1000 * params.seed + cluster + 500,
            )
            pool.append(_screen(more, train, params))
    with atomic_folder(layout.SYNTHETIC) as folder:
        joined(chosen).save(folder)
        joined(list(samples.values())).save(folder / "candidates")
        joined(pool).save(folder / "pool")
        write_tables(folder, tables)
    shown = ["cluster_name", "model", "steps", "panel_score", "copy_rate", "chosen"]
    print(tables["selection"][shown].round(3).to_string(index=False))
