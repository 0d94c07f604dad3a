"""The link to the installed package in projects of release 0.1.

Their stages depend on source files behind that link. Today's depend on a fingerprint of the code.
"""

import re
import shutil
from pathlib import Path
from typing import Any

from ioecog.stages import CODE
from ioecog.system.code import code_digest

LINK = "src/ioecog"
BEHIND_LINK = re.compile(rf"(\.\.?/)*{LINK}(/|$)")
STAND_IN = "stand-in.txt"
GITIGNORE_TEXT = "/ioecog/**\n"  # as release 0.1 wrote it beside the link


def replace_sources(stage: Any, fingerprint_name: str) -> list[str]:
    """Let a stage depend on a fingerprint in place of source files. Return those files."""
    deps = stage.get("deps") or []
    sources = [dep for dep in deps if BEHIND_LINK.match(str(dep))]
    if not sources:
        return []
    for source in sources:
        deps.remove(source)
    way_to_root = sources[0].partition(LINK)[0]  # such as ../, if the stage runs in a folder
    deps.append(f"{way_to_root}{CODE.as_posix()}/{fingerprint_name}")
    return [source[source.index(LINK) :] for source in sources]


def stand_in_for_sources(folder: Path, sources: list[str]) -> None:
    """Put a small file at each old source path: DVC refuses a stage whose dependency is gone."""
    link = folder / LINK
    if not sources or not link.is_symlink():
        return
    link.unlink()
    for source in (LINK, *sources):
        path = folder / source if Path(source).suffix else folder / source / STAND_IN
        path.parent.mkdir(parents=True, exist_ok=True)
        # The hash keeps DVC's run cache from taking another version's outputs for this one's.
        path.write_text(f"# The next dvc repro removes this folder. {code_digest()}\n")


def remove_link(folder: Path) -> None:
    """Remove the link to the package, or its stand-ins. Real source code stays."""
    link = folder / LINK
    if link.is_symlink():
        link.unlink()
    elif (link / STAND_IN).is_file():
        shutil.rmtree(link)
    gitignore = link.with_name(".gitignore")
    if not link.exists() and gitignore.is_file() and gitignore.read_text() == GITIGNORE_TEXT:
        gitignore.unlink()
        if not any(link.parent.iterdir()):
            link.parent.rmdir()
