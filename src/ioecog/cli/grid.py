"""`ioecog sample-grid`: from rows of models' names to a file of dependent contacts."""

from itertools import chain
from pathlib import Path

from ioecog import api
from ioecog.generators.generator import Generator
from ioecog.recordings.export import Export, writer_for
from ioecog.signals.checks import recordable_seed
from ioecog.signals.labels import Label
from ioecog.system.errors import IoecogError


def _split_rows(rows: list[str]) -> list[list[str]]:
    return [[name.strip() for name in row.split(",")] for row in rows]


def _requested_labels(rows: list[str], contacts: int) -> list[str]:
    """Return the label that `--label` names for each contact, which is empty if it names none."""
    labels = list(chain.from_iterable(_split_rows(rows)))
    if not labels:
        return [""] * contacts
    if len(labels) == 1:
        return labels * contacts
    if len(labels) != contacts:
        raise IoecogError(
            f"--label must name one label, or one for each of the {contacts} contacts."
        )
    return labels


def _settled_label(generator: Generator, requested: str, seed: int) -> Label | None:
    """Return the requested label as the generator has it, or else a random one of its labels."""
    index = generator.classes(1, requested or None, seed)[0]
    return generator.labels[index] if generator.labels else None


def write_grid(
    rows: list[str],
    out: Path,
    seconds: float | None,
    seed: int | None,
    label: list[str] | None,
    overwrite: bool,
) -> Export:
    """Sample one grid, and write it. `rows` and `label` have a text like `a,b,c` for each row."""
    model_rows = _split_rows(rows)
    models = list(chain.from_iterable(model_rows))
    write = writer_for(out, len(models), overwrite)
    generators = {model: api.load(model) for model in dict.fromkeys(models)}
    seed = recordable_seed(seed)

    # Labels are drawn here, so that the file can name them.
    requested = _requested_labels(label or [], len(models))
    labels = [
        _settled_label(generators[model], requested[contact], seed + contact)
        for contact, model in enumerate(models)
    ]
    remaining_labels = iter(labels)
    label_rows = [[next(remaining_labels) for _ in row] for row in model_rows]
    generator_rows = [[generators[model] for model in row] for row in model_rows]
    grid = api.sample_grid(generator_rows, n=1, seconds=seconds, seed=seed, label=label_rows)[0]

    label_texts = tuple("" if label is None else str(label) for label in labels)
    versions = "; ".join(f"{name} = {generator.version}" for name, generator in generators.items())
    export = Export(
        signals=grid.reshape(len(models), -1),
        sfreq=generators[models[0]].sfreq,
        model=f"grid {' / '.join(rows)} ({versions})",
        seed=seed,
        simulated=any(generator.facts.simulated for generator in generators.values()),
        labels=label_texts if any(label_texts) else (),
        grid=grid.shape[:2],
    )
    write(export)
    return export
