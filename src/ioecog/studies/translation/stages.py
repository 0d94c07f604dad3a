"""The study's DVC stages. Each imports only what it uses."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from ioecog.signals.tables import read_tables, save_tables
from ioecog.signals.windows import SIGNAL, TRAIN, Windows, at_most, fingerprint
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.shared import outputs
from ioecog.studies.translation.params import Params
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic_folder

RESULTS = Path("data/results")
TRAINING = Path("data/training")
TRANSLATOR = Path("models/translator")
VALIDATION_SHARE = 0.15  # the end of each recording, which ranks registered versions
MOST_VALIDATION_PAIRS = 100
# What shapes a window. The rest of `ingest` is about one source, and may name its patients.
PROCESSING = {
    "sfreq",
    "window_seconds",
    "reference",
    "scalp_highpass_hz",
    "lowpass_hz",
    "filter_order",
}


def demo_data(params: Params) -> None:
    from ioecog.studies.translation.simulation import write_cohort

    simulate_if_used(params, partial(write_cohort, params.demo_data, params.seed))


def ingest(params: Params) -> None:
    from ioecog.studies.translation.dataset import read_dataset

    outputs.save_ingested(*read_dataset(Path(params.data.source), params.ingest))


def cross_validate(params: Params) -> None:
    from ioecog.studies.shared.trainings import trainings
    from ioecog.studies.translation import protocol

    jobs = protocol.jobs(data := outputs.ingested(), params)
    work = partial(protocol.run_variant, data=data, params=params)
    with trainings("cross_validate", params, params.translator.device) as run:
        save_tables(RESULTS, protocol.gather(run.map(work, jobs), data, params))


def train(params: Params) -> None:
    """Train the translator that is registered, on all patients."""
    from ioecog.studies.shared.trainings import trainings
    from ioecog.studies.translation import fitting, matching, measures, protocol
    from ioecog.studies.translation.translator import save_translator
    from ioecog.system.progress import progress_bar

    data = outputs.ingested()
    low, high = protocol.find_interval(data, params.matching)
    pairs, starts = matching.match(data.rows, (low, high)), data.rows["start_seconds"]
    cut = starts.groupby(data.rows["recording"]).transform("quantile", 1 - VALIDATION_SHARE)
    early, late = (
        pairs[side.to_numpy()[pairs[:, 0]]]
        for side in (starts + params.ingest.window_seconds <= cut, starts >= cut)
    )
    if not len(early):
        raise IoecogError(
            "The recordings are too short: training and validation need a window each, without "
            "overlap."
        )
    scalp, depth = data.signals[early.T]
    late = late[at_most(MOST_VALIDATION_PAIRS, len(late), 0)]
    held, channels = data.signals[late.T], data.rows.groupby(SIGNAL).ngroup().to_numpy()[late[:, 0]]
    device = params.translator.device
    with trainings("train", params, device) as run, progress_bar("translator") as observe:
        network, curve = fitting.fit_translator(
            scalp, depth, params.translator, params.seed, observe
        )
    facts = {
        "ingest": params.ingest.model_dump(include=PROCESSING),
        "seed": params.seed,
        "simulated": data.about["simulated"],
        "patients": data.rows["subject"].nunique(),
        "training_pairs": len(early),
        "distances": f"{low:g} to {high:g} mm",
        "fingerprint": fingerprint(Windows(held, data.sfreq, data.rows[:0]), data),
        "validation_score": 1 - measures.agreement(network.translate(held[0]), held[1], channels),
        "score_kind": "disagreement",
    }
    with atomic_folder(TRANSLATOR) as folder:
        save_translator(network, folder, facts)
    save_tables(TRAINING, run.tagged({"curves": outputs.curve_table({"translator": curve})}))


def report(params: Params) -> None:
    from ioecog.studies.shared.publishing import publish
    from ioecog.studies.translation.report import fill, headline

    tables = read_tables(RESULTS)
    page = partial(fill, tables=tables, sfreq=outputs.ingested().sfreq)
    kept = {name: table for name, table in tables.items() if name not in ("examples", "curves")}
    publish(params, "Scalp to depth translation", page, kept, headline(tables))


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track
    from ioecog.studies.translation.registration import entry
    from ioecog.tracking import registry
    from ioecog.tracking.participation import roles

    def add_translator(store: Any, run: str) -> dict[str, Any]:
        own = entry(params.project, TRANSLATOR, json.loads(layout.METRICS.read_text()))
        patients = roles(outputs.ingested().rows.assign(split=TRAIN))
        version, champion = registry.register(store, run, own._replace(patients=patients))
        print(f"{own.name}: version {version}; champion: {champion}")
        return {own.name: {"version": version, "champion": champion}}

    track(params, [RESULTS, TRAINING], add_translator)
