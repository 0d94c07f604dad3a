"""A cohort's folder: whether it may be written, and how it appears whole or not at all.

A cohort lists its files' checksums. So a later one replaces only what nobody has edited or added.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ioecog.recordings.bids_files import DESCRIPTION
from ioecog.recordings.export.bids import SYNTHETIC, earlier_tree
from ioecog.recordings.export.writing import FILE_WRITERS
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import claim_folder, is_unprotected
from ioecog.system.storage import leaves, replacing_our_files

CHECKSUMS = ".ioecog.sha256"  # as `sha256sum` writes them. BIDS ignores hidden files.
LONGEST_TASK = 40  # characters, to leave room in a file's name
_OUR_SUBJECT = re.compile(rf"sub-(SYN\d{{3,}}|{SYNTHETIC})")


def subject_name(number: int) -> str:
    """Name the patient of this number, which counts from 0."""
    return f"SYN{number + 1:03}"


def task_names(states: Sequence[str]) -> list[str]:
    """Name a task after each state, as far as BIDS allows: in plain letters and digits."""
    tasks = [re.sub(r"[^A-Za-z0-9]", "", state)[:LONGEST_TASK] for state in states]
    are_distinct = len({task.lower() for task in tasks}) == len(tasks)
    if all(tasks) and are_distinct:
        return tasks
    return [f"state{number + 1}" for number in range(len(states))]


def _checksum_line(file: Path, root: Path) -> bytes:
    with file.open("rb") as content:
        checksum = hashlib.file_digest(content, "sha256").hexdigest()
    return f"{checksum}  {file.relative_to(root).as_posix()}\n".encode(errors="replace")


def _write_checksums(root: Path) -> None:
    files = sorted(leaves(root))
    with (root / CHECKSUMS).open("wb") as listing:
        listing.writelines(_checksum_line(file, root) for file in files)


def _unchanged_files(root: Path) -> set[Path]:
    """Return the files of an earlier cohort that are still as they were written."""
    if not is_unprotected(root / CHECKSUMS):
        return set()
    lines = set((root / CHECKSUMS).read_bytes().splitlines(keepends=True))
    files = filter(is_unprotected, leaves(root))
    return {root / CHECKSUMS, *(file for file in files if _checksum_line(file, root) in lines)}


def _require_no_other_subjects(root: Path) -> None:
    """Not even on request: a cohort's description would call these patients synthetic."""
    others = [path.name for path in root.glob("sub-*") if not _OUR_SUBJECT.fullmatch(path.name)]
    if others:
        raise IoecogError(
            f"{root} holds {min(others)}, which ioecog did not make. A synthetic cohort is never "
            "mixed with other patients. Choose a new folder."
        )


def _replaceable_files(root: Path, overwrite: bool) -> set[Path]:
    """Return the files in a folder that give way to a cohort. Refuse one with anything else."""
    _require_no_other_subjects(root)
    ours = _unchanged_files(root)
    if overwrite:
        return ours or set(earlier_tree(root, overwrite=True))
    others = set(leaves(root)) - ours
    if others:
        raise IoecogError(
            f"{root} holds {min(others).relative_to(root)}, which is not as an earlier cohort left "
            "it. Choose a new folder, or write there all the same with --overwrite (in Python, "
            "overwrite=True)."
        )
    return ours


def claim_tree(out: str | Path) -> Path:
    """Return the absolute folder for a cohort, or refuse what is no folder's name."""
    target = claim_folder(out)
    if target.suffix.lower() in FILE_WRITERS:
        raise IoecogError(f"A cohort is a BIDS tree, so name a folder, and not {target.name}.")
    return target


@contextmanager
def new_tree(target: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder to write a cohort in. It takes the place of an earlier one."""
    earlier_files = _replaceable_files(target, overwrite)
    with replacing_our_files(target, earlier_files, last=DESCRIPTION) as root:
        yield root
        _write_checksums(root)
        # Sampling takes a while, and the folder may have gained a user's work since.
        replaces_whole_folder = not root.is_relative_to(target)
        if replaces_whole_folder and set(leaves(target)) - _replaceable_files(target, overwrite):
            raise IoecogError(f"{target} has changed meanwhile, so it is left as it is.")
