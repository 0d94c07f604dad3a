"""`ioecog sample-grid`: from rows of models' names to a file of dependent contacts."""

import secrets
from pathlib import Path

from ioecog import api
from ioecog.recordings.export import Export, writer_for
from ioecog.signals.checks import check_count
from ioecog.system.errors import IoecogError


def write_grid(
    rows: list[str],
    out: Path,
    seconds: float | None,
    seed: int | None,
    label: list[str] | None,
    overwrite: bool,
) -> Export:
    names = [[name.strip() for name in row.split(",")] for row in rows]
    write = writer_for(out, sum(map(len, names)), overwrite)
    loaded = {name: api.load(name) for name in dict.fromkeys(name for row in names for name in row)}
    seed = secrets.randbelow(2**31) if seed is None else seed
    check_count("seed", seed, 0)
    contacts = [loaded[name] for row in names for name in row]
    asked: list[str | None] = [name.strip() for row in label or [] for name in row.split(",")]
    if len(asked) not in (0, 1, len(contacts)):
        raise IoecogError(
            f"--label must name one label, or one for each of the {len(contacts)} contacts."
        )
    asked = asked if len(asked) > 1 else (asked or [None]) * len(contacts)
    # Labels are drawn here, so that the file can name them.
    labels = [
        [*own.labels, None][own.classes(1, wanted or None, seed + at)[0]]
        for at, (own, wanted) in enumerate(zip(contacts, asked, strict=True))
    ]
    each = iter(labels)
    grid = api.sample_grid(
        [[loaded[name] for name in row] for row in names],
        1,
        seconds,
        seed,
        label=[[next(each) for _ in row] for row in names],
    )
    texts = tuple("" if own is None else str(own) for own in labels)
    versions = "; ".join(f"{name} = {generator.version}" for name, generator in loaded.items())
    simulated = any(generator.facts.simulated for generator in loaded.values())
    sfreq = loaded[names[0][0]].sfreq
    write(
        export := Export(
            grid.reshape(-1, grid.shape[-1]),
            sfreq,
            f"grid {' / '.join(rows)} ({versions})",
            seed,
            simulated,
            labels=texts if any(texts) else (),
            grid=grid.shape[1:3],
        )
    )
    return export
