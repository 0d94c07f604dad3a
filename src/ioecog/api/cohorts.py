"""`ioecog.sample_cohort`: from a generator to a BIDS tree of synthetic patients."""

import re
from pathlib import Path
from typing import Any

from ioecog.api.loading import load
from ioecog.generators.cohorts.layout import layout_of, require_room
from ioecog.generators.generator import Generator
from ioecog.params.data import GRID_SIZE
from ioecog.signals.checks import check_count, recordable_seed
from ioecog.signals.labels import is_portable
from ioecog.signals.spools import SAMPLE
from ioecog.system.errors import IoecogError, warn

SIDECAR_BYTES = 50_000  # that a recording's small files take on a disk


def _grid_size(grid: Any) -> tuple[int, int]:
    """Return the rows and columns of a text such as `4x5`, or of a pair."""
    from ioecog.recordings.formats.contents import MOST_CHANNELS

    text = "x".join(map(str, grid)) if isinstance(grid, tuple | list) else str(grid)
    size = re.fullmatch(GRID_SIZE, text.strip())
    if not size:
        raise IoecogError(f"grid must be rows x columns, such as 4x5, not {grid!r}.")
    rows, columns = map(int, size.groups())
    if rows * columns >= MOST_CHANNELS:
        raise IoecogError(f"A grid can have up to {MOST_CHANNELS - 1:,} contacts, not {text}.")
    return rows, columns


def sample_cohort(
    generator: Generator | str | int | Path,
    out: str | Path,
    *,
    patients: int = 20,
    grid: str | tuple[int, int] = "4x5",
    seconds: float = 60.0,
    seed: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Write synthetic patients as an iEEG-BIDS tree, with coordinates, labels and true events.

    If the generator's labels are places, such as `injured`, each patient has a focus of a learned
    size. If they are states, such as sleep stages, each patient has a recording of each. The
    tree's README says which, and carries the generator's privacy findings or guarantee.

    Sizes are learned if the grids of at least three patients have several labels, and else follow
    the labels' shares. A generator that has seen no grids, or is private, takes `healthy`,
    `injured` and `noisy` for places, and makes its contacts independently. Contacts lie 10 mm
    apart, at an arbitrary place in ACPC space. A folder with other subjects is always refused.

    Args:
        generator: A generator, or whatever `load` takes.
        out: The tree's folder. An earlier cohort there is replaced, unless it has been edited.
        patients: How many. A patient is the same however many follow.
        grid: Rows and columns. A strip has one row.
        seconds: The length of each recording.
        seed: The same seed gives the same files. By default it is random, and the tree states it.
        overwrite: Write into a folder that holds other files too. Those of other names stay.

    Returns:
        The tree's absolute path.

    Examples:
        >>> tree = ioecog.sample_cohort(generator, "cohort", patients=2, seconds=4, seed=1)
        >>> sorted(path.name for path in tree.glob("sub-*"))
        ['sub-SYN001', 'sub-SYN002']
    """
    from ioecog.generators.cohorts.notes import cautions
    from ioecog.generators.cohorts.writing import Cohort, write_cohort
    from ioecog.recordings.export.cohort_tree import claim_tree, new_tree
    from ioecog.recordings.export.writing import require_disk
    from ioecog.system.progress import step_bars

    patients = check_count("patients", patients, 1)
    rows, columns = _grid_size(grid)
    seed = recordable_seed(seed)
    target = claim_tree(out)
    if not isinstance(generator, Generator):
        generator = load(generator)
    if not all(map(is_portable, generator.labels)):
        raise IoecogError("BIDS cannot hold this generator's labels. Train it with plainer ones.")
    layout = layout_of(generator.labels, generator.facts)
    require_room(layout, rows * columns)
    samples = generator.checked_length(rows * columns, seconds)
    cohort = Cohort(generator, layout, patients, (rows, columns), samples, seed)
    recording_bytes = cohort.contacts * samples * SAMPLE.itemsize + SIDECAR_BYTES
    require_disk(target, patients * len(cohort.tasks) * recording_bytes)

    with new_tree(target, overwrite) as root, step_bars() as progress:
        for caution in cautions(generator):
            warn(caution)
        write_cohort(cohort, root, progress)
    return target
