"""The study's DVC stages. Each imports only what it uses."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from ioecog.signals.tables import read_tables, save_tables
from ioecog.signals.windows import TRAIN
from ioecog.stages import layout
from ioecog.stages.demo_data import simulate_if_used
from ioecog.studies.shared import outputs
from ioecog.studies.translation.params import Params
from ioecog.system.storage import atomic_folder

RESULTS = Path("data/results")
TRAINING = Path("data/training")
TRANSLATOR = Path("models/translator")
# A translator stores these keys of `ingest`, which shape a window. The rest is about one source,
# and may name its patients.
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

    windows, skipped = read_dataset(Path(params.data.source), params.ingest)
    outputs.save_ingested(windows, skipped)


def cross_validate(params: Params) -> None:
    from ioecog.studies.shared.trainings import trainings
    from ioecog.studies.translation import matching, protocol

    windows = outputs.ingested()
    run_variant = partial(protocol.run_variant, windows=windows, params=params)
    with trainings("cross_validate", params, params.translator.device) as run:
        tables = run.map(run_variant, protocol.jobs(windows, params))
        protocol.require_a_scored_patient(tables)
        tables["intervals"] = matching.rising_shares(windows, params.matching)
        save_tables(RESULTS, tables)


def train(params: Params) -> None:
    """Train the translator that is registered, on all patients."""
    from ioecog.studies.shared.trainings import trainings
    from ioecog.studies.translation import matching
    from ioecog.studies.translation.fitting import fit_translator
    from ioecog.studies.translation.translator import save_translator
    from ioecog.studies.translation.validation import split_pairs, validation_facts
    from ioecog.system.progress import progress_bar

    windows = outputs.ingested()
    interval = matching.find_interval(windows, params.matching)
    pairs = matching.match(windows.rows, interval)
    training_pairs, validation_pairs = split_pairs(
        pairs, windows.rows, params.ingest.window_seconds
    )
    scalp, depth = windows.signals[training_pairs.T]
    settings = params.translator
    with trainings("train", params, settings.device) as run, progress_bar("translator") as observe:
        network, curve = fit_translator(scalp, depth, settings, params.seed, observe)
    facts = {
        "ingest": params.ingest.model_dump(include=PROCESSING),
        "seed": params.seed,
        "simulated": windows.about["simulated"],
        "patients": windows.rows["subject"].nunique(),
        "training_pairs": len(training_pairs),
        "distances": f"{interval.from_mm:g} to {interval.to_mm:g} mm",
        **validation_facts(network, windows, validation_pairs),
    }
    with atomic_folder(TRANSLATOR) as folder:
        save_translator(network, folder, facts)
    save_tables(TRAINING, run.tagged({"curves": outputs.curve_table({"translator": curve})}))


def report(params: Params) -> None:
    from ioecog.studies.shared.publishing import publish
    from ioecog.studies.translation.report import fill, headline

    tables = read_tables(RESULTS)
    fill_page = partial(fill, tables=tables, sfreq=outputs.ingested().sfreq)
    only_drawn = ("examples", "curves", "spreads")
    exported = {name: table for name, table in tables.items() if name not in only_drawn}
    publish(params, "Scalp to depth translation", fill_page, exported, headline(tables))


def register(params: Params) -> None:
    from ioecog.studies.shared.tracking import track
    from ioecog.studies.translation.registration import registry_entry
    from ioecog.tracking import registry
    from ioecog.tracking.participation import patients_by_split

    def add_translator(store: Any, run: str) -> dict[str, Any]:
        metrics = json.loads(layout.METRICS.read_text())
        entry = registry_entry(params.project, TRANSLATOR, metrics)
        patients = patients_by_split(outputs.ingested().rows.assign(split=TRAIN))
        version, champion = registry.register(store, run, entry._replace(patients=patients))
        print(f"{entry.name}: version {version}; champion: {champion}")
        return {entry.name: {"version": version, "champion": champion}}

    track(params, [RESULTS, TRAINING], add_translator)
