"""Pick the best base and each cluster's best model on validation patients, and sample them."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ioecog.evaluation.comparison import copy_levels
from ioecog.evaluation.selection import JUDGING_SEED, choose, judged_windows, panel_score
from ioecog.evaluation.sets import UNSCREENED
from ioecog.generators.generator import MODELS, Generator, open_generator
from ioecog.params.pipeline import Params
from ioecog.params.training import WITH_BASE
from ioecog.privacy.copies import CopySearch
from ioecog.signals.tables import Tables, write_tables
from ioecog.signals.windows import (
    BASE,
    TEST,
    TRAIN,
    VALIDATION,
    Windows,
    joined,
    of_cluster,
    positions,
)
from ioecog.stages import layout
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic_folder

FEWEST_SCREENED = 10
MOST_CHECKED = 300  # windows of a cluster's candidate, for copies
POOL_FACTOR = 2  # synthetic windows for classifiers, per labelled training window

Samples = dict[tuple[int, str], Windows]  # by cluster and model
Generators = dict[tuple[int, str], Generator]


def _screen(made: Windows, real: Windows, cluster: int, params: Params) -> Windows:
    if not (share := params.generate.screening):
        return made
    from ioecog.evaluation.screening import inliers
    from ioecog.features.thesis import thesis_features

    theirs, own = (
        thesis_features(w.signals, w.sfreq, params.features).to_numpy()
        for w in (of_cluster(real, cluster, TRAIN), made)
    )
    if (keep := inliers(theirs, own, share, params.seed)).sum() < FEWEST_SCREENED:
        raise IoecogError(
            f"Screening keeps {keep.sum()} of {len(keep)} windows. Lower generate.screening, or "
            "raise generate.windows."
        )
    return made.where(keep)


def _sample(generator: Generator, real: Windows, cluster: int, count: int, seed: int) -> Windows:
    signals, labels = generator.sample_labelled(count, seed=seed)
    # Without labels of its own, a generator is true to a label only if its cluster has no other.
    only = real.rows["label"].iloc[positions(real, cluster, TRAIN)].unique()
    if not generator.labels and len(only) == 1:
        labels = [only[0]] * count
    rows = pd.DataFrame(
        {"cluster": cluster, "model": generator.model, "label": pd.array(labels, "string")}
    )
    return Windows(
        signals, real.sfreq, rows, {"simulated": real.about["simulated"], "synthetic": True}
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
    search = CopySearch(train, real.select(split=VALIDATION), params.seed)
    copies = pd.DataFrame([search.among(windows) for windows in samples.values()])
    levels = pd.DataFrame(copy_levels(search, train, params.seed))
    return {
        "selection": choose(pd.DataFrame(candidates).join(copies), params.generate.max_copy_rate),
        "copy_references": levels.T.rename_axis("set").reset_index(),
    }


def _count(real: Windows, cluster: int, params: Params) -> int:
    tested = len(positions(real, cluster, TEST))
    share = round(params.generate.per_real_window * (real.rows["cluster"] == cluster).sum())
    return max(params.generate.windows, share, min(params.evaluate.windows, tested))


def _seed(cluster: int, params: Params) -> int:
    """Give other noise than validation's, and than any other cluster's."""
    return 1000 * params.seed + cluster + 2


def run(params: Params) -> None:
    real, candidates = layout.read_clustered(), []
    generators, samples = Generators(), Samples()
    judged = {
        cluster: judged_windows(*(of_cluster(real, cluster, own) for own in (TRAIN, VALIDATION)))
        for cluster in [*params.cluster.ids, BASE]
    }
    for cluster, model in product(judged, params.train_gan.models):
        if cluster == BASE and model not in WITH_BASE:
            continue
        generator = open_generator(layout.generator_folder(model, cluster))
        # A rival needs no more windows than are scored.
        count = min(_count(real, cluster, params), max(params.evaluate.windows, MOST_CHECKED))
        if cluster == BASE:  # it may leave the site, so it is checked as a partner would draw it
            count = max(count, params.partners.windows)
        generators[cluster, model] = generator
        samples[cluster, model] = _sample(generator, real, cluster, count, _seed(cluster, params))
        candidates.append(_candidate(generator, cluster, judged[cluster]))
    tables, chosen, pool = _select(real, candidates, samples, params), [], []
    growth = min(
        POOL_FACTOR, params.evaluate.classifier_windows / len(positions(real, BASE, TRAIN))
    )
    for cluster, model in (
        tables["selection"].query("chosen and cluster != @BASE")[["cluster", "model"]].to_numpy()
    ):
        draw, made = (
            partial(_sample, generators[cluster, model], real, cluster),
            samples[cluster, model],
        )
        if params.generate.screening:
            samples[cluster, UNSCREENED] = replace(made, rows=made.rows.assign(model=UNSCREENED))
        if len(made) < (count := _count(real, cluster, params)):
            made = draw(count, _seed(cluster, params))
        chosen.append(_screen(made, real, cluster, params))
        labelled = real.rows["label"].iloc[positions(real, cluster, TRAIN)].count()
        wanted = round(growth * labelled) * made.rows["label"].notna().any()
        pool.append(chosen[-1].where(np.arange(min(wanted, len(chosen[-1])))))
        if (missing := wanted - len(pool[-1])) >= 2 * FEWEST_SCREENED:
            pool.append(_screen(draw(missing, _seed(cluster, params) + 498), real, cluster, params))
    with atomic_folder(layout.SYNTHETIC) as folder:
        joined(chosen).save(folder)
        joined(list(samples.values())).save(folder / "candidates")
        joined(pool).save(folder / "pool")
        write_tables(folder, tables)
    shown = ["cluster_name", "model", "steps", "panel_score", "copy_rate", "chosen"]
    print(tables["selection"][shown].round(3).to_string(index=False))
