"""Note the state of every file that ingest may read, so that any change to one reruns it.

DVC cannot do this: it hashes every byte, does not look into linked folders, and stops at a link
whose file is absent.
"""

import hashlib
import os
from pathlib import Path

from ioecog.params.data import DEMO_SOURCE
from ioecog.params.pipeline import Params, Project
from ioecog.privacy.withdrawn import withdrawn_marks
from ioecog.stages.leftovers import remove_leftovers
from ioecog.system.errors import IoecogError
from ioecog.system.files import state
from ioecog.system.storage import atomic
from ioecog.system.trials import project_path

LISTING = Path("data/source.tsv")


def _hashed(line: str) -> str:
    """Files are named after patients, who may withdraw while their files stay."""
    return hashlib.sha256(os.fsencode(line)).hexdigest()


def listing(params: Project) -> bytes:
    source = project_path(params.data.source)
    lines = [params.data.source]
    # Here, and not in ingest, before which DVC would delete the windows.
    if not source.exists():
        raise IoecogError(f"The data source {source} does not exist.")
    if not source.resolve().is_relative_to(Path(DEMO_SOURCE).resolve()):  # DVC tracks that one
        from ioecog.recordings.sources.inventory import source_files

        files = source_files(source, params.model_dump()["ingest"]["encoding"])
        lines += [_hashed(f"{os.path.relpath(path, source)}\t{state(path)}") for path in files]
    lines += sorted(withdrawn_marks())
    return os.fsencode("".join(f"{line}\n" for line in lines))


def run(params: Project) -> None:
    content = listing(params)
    with atomic(LISTING) as path:
        path.write_bytes(content)
    # Here, since this stage always runs, and before any that depends on all of models/.
    if isinstance(params, Params):
        remove_leftovers(params)
