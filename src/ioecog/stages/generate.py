"""Choose the best model of each cluster and the best base, and sample the clusters' choices.

A *base* has learned from all clusters. All models but one have a base. Judges compare every
*candidate* with validation patients, or with training windows where those are too few. The lowest
`panel_score`, their mean AUC, wins. One that copies its training data wins only for want of a
rival, and is then marked as not `eligible`.

Three sets of windows are saved:

- the synthetic data set, from each cluster's chosen generator;
- `candidates`, a sample of every candidate, which `evaluate` scores;
- `pool`, labelled windows in the clusters' real shares, on which `evaluate` trains classifiers.
"""

from ioecog.evaluation.candidates import Candidate, as_candidate, select
from ioecog.evaluation.synthetic import before_screening, classifier_pool, output_windows
from ioecog.generators.generator import open_generator
from ioecog.params.pipeline import Params
from ioecog.params.training import has_base
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import Windows, joined
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder

PRINTED_COLUMNS = [
    "cluster_name",
    "model",
    "steps",
    "panel_score",
    "copy_rate",
    "eligible",
    "chosen",
]


def _read_candidates(real: Windows, params: Params) -> list[Candidate]:
    """Return every model of every cluster, and then the models' bases."""
    models = params.train_gan.models
    trained = [(Scope(cluster), model) for cluster in params.cluster.ids for model in models]
    trained += [(BASE, model) for model in models if has_base(model)]
    return [
        as_candidate(open_generator(layout.generator_folder(model, scope)), scope, real, params)
        for scope, model in trained
    ]


def run(params: Params) -> None:
    real = layout.read_clustered()
    candidates = _read_candidates(real, params)
    tables = select(candidates, real, params)

    compared = [candidate.windows for candidate in candidates]
    outputs = []
    pools = []
    for candidate, is_chosen in zip(candidates, tables["selection"]["chosen"], strict=True):
        if not is_chosen or candidate.scope.is_base:
            continue
        output = output_windows(candidate, real, params)
        outputs.append(output)
        pools.append(classifier_pool(candidate, output, real, params))
        if params.generate.screening:  # which drops outliers, so `evaluate` shows what that costs
            compared.append(before_screening(candidate))

    with atomic_folder(layout.SYNTHETIC) as folder:
        joined(outputs).save(folder)
        joined(compared).save(folder / "candidates")
        joined(pools).save(folder / "pool")
        write_tables(folder, tables)
    print(tables["selection"][PRINTED_COLUMNS].round(3).to_string(index=False))
