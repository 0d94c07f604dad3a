"""Register a private generator that was released."""

from pathlib import Path

from ioecog.generators.card import card
from ioecog.generators.generator import Generator
from ioecog.params.pipeline import Params
from ioecog.signals.windows import TRAIN
from ioecog.tracking import registry
from ioecog.tracking.entry import Entry
from ioecog.tracking.kinds import GENERATOR
from ioecog.tracking.store import Store, mlflow_errors


@mlflow_errors()
def register_private(params: Params, generator: Generator, saved: Path, patients: list[str]) -> str:
    """Return the version's URI. Neither it nor its run holds a score or a hash of the data."""
    store = Store(params.project)
    digest = generator.digest
    facts = generator.facts
    tags = {
        "epsilon": str(facts.epsilon),
        "delta": str(facts.delta),
        "simulated": str(facts.simulated),
    }
    earlier_runs = store.find_runs("digest", digest)
    if earlier_runs:
        run = earlier_runs[0]
    else:
        run = store.start_run("private", params.release, tags | {"digest": digest})
    entry = Entry(
        name=f"{params.project}-private",
        kind=GENERATOR,
        folder=saved,
        digest=digest,
        fingerprint=digest,  # no other version shares it, so the latest is the champion
        validation_score=0.0,
        tags=tags,
        card=card(generator),
        patients={TRAIN: patients},
    )
    version = registry.register(store, run, entry).version
    store.client.set_terminated(run)
    return f"models:/{entry.name}/{version}"
