"""Ask DVC which of a project's files stem from the recordings, and which are up to date."""

import json
import re
import subprocess
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import networkx
import psutil
import yaml
from dvc.exceptions import DvcException
from dvc.repo import Repo

from ioecog.stages import STAGES, layout
from ioecog.system.errors import IoecogError

FIRST_READER = "source"  # every stage from here on has seen the recordings, or their names
BEFORE_READING = ("check_params", "demo_data")
# Where earlier runs leave outputs of clusters and models that the pipeline no longer has.
LEFTOVERS = ["models/*/cluster-*", "models/base/*", "reports/training/*-*.csv"]
SCRATCH = [f"{layout.CHECKPOINTS}/*", "dvc_plots", ".dvc/tmp/exps/*", ".*.partial"]
SCRATCH += [f"{top}/**/.*.partial" for top in ("data", "models", "reports")]
STAGE_LOCKS = ".dvc/tmp/rwlock"
MD5 = re.compile(r"\b[0-9a-f]{32}(?:\.dir)?\b")


@contextmanager
def opened_repo() -> Iterator[Any]:
    try:
        with Repo() as repo:
            yield repo
    except DvcException as error:
        raise IoecogError(f"DVC says: {error}") from None


def _derived(repo: Any) -> set[Any]:
    graph = repo.index.graph  # an edge leads from a stage to one that it needs
    readers = [own for own in graph if getattr(own, "name", None) in (FIRST_READER, "ingest")]
    return {*readers, *(later for own in readers for later in networkx.ancestors(graph, own))}


def _outdated(repo: Any, stages: Iterable[Any]) -> set[Any]:
    """Return those of the stages that have changed, or that need one which has."""
    graph, stages = repo.index.graph, list(stages)
    needs = {stage: {stage, *networkx.descendants(graph, stage)} for stage in stages}
    asked = {own for own in set().union(*needs.values()) & _derived(repo) if not own.always_changed}
    status = repo.status([stage.addressing for stage in asked]) if asked else {}
    return {stage for stage in stages if any(own.addressing in status for own in needs[stage])}


def outdated_stages(names: Collection[str]) -> list[str]:
    with opened_repo() as repo:
        stages = [own for own in repo.index.stages if getattr(own, "name", None) in names]
        return sorted(stage.name for stage in _outdated(repo, stages))


class Traces(NamedTuple):
    outputs: list[Path]
    cached: list[Path]
    kept: list[Path]  # outputs that are clear of the patient
    outside: list[Path]  # outputs, or a cache, beyond the project, which may serve others
    remotes: list[str]


def _git(*arguments: str) -> str:
    done = subprocess.run(["git", *arguments], capture_output=True, check=False)
    return done.stdout.decode(errors="replace")


def _committed_inputs(derived: set[str]) -> set[str]:
    """Return the hashes of what any commit tracks that is not derived, such as the recordings."""
    hashes: set[str] = set()
    for line in _git("rev-list", "--all", "--objects").splitlines():
        blob, _, path = line.partition(" ")
        if not path.endswith((".dvc", "dvc.lock")) or _git("cat-file", "-t", blob) != "blob\n":
            continue
        text = _git("cat-file", "blob", blob)
        if path.endswith("dvc.lock"):
            stages = (yaml.safe_load(text) or {}).get("stages", {}).items()
            text = str(
                [own.get("outs") for name, own in stages if name.split("@")[0] not in derived]
            )
        hashes |= set(MD5.findall(text))
    return hashes


def _unneeded_in(cache: Path, needed: set[str]) -> list[Path]:
    stored = {path.parent.name + path.name: path for path in cache.glob("files/md5/*/*")}
    for listing in [stored[name] for name in needed & set(stored) if name.endswith(".dir")]:
        needed = needed | {entry["md5"] for entry in json.loads(listing.read_text())}
    unneeded = [path for name, path in stored.items() if name not in needed]
    return unneeded + [path for path in cache.glob("runs") if unneeded]


def find_traces(windows_are_clear: bool) -> Traces:
    """Find the outputs and cached files that may hold a patient.

    If today's windows are clear of them, so is every output that is up to date with those.
    """
    with opened_repo() as repo:
        derived = _derived(repo)
        stale = _outdated(repo, derived) if windows_are_clear else derived
        kept = [out for stage in repo.index.stages if stage not in stale for out in stage.outs]
        doomed = {Path(out.fs_path) for stage in stale for out in stage.outs}
        cache, remotes = Path(repo.cache.local_cache_dir), sorted(repo.config["remote"])
        names = {stage.name.split("@")[0] for stage in derived} | set(STAGES) - set(BEFORE_READING)
    root, kept_paths = Path.cwd(), {Path(out.fs_path) for out in kept}
    doomed |= {path for pattern in LEFTOVERS + SCRATCH for path in root.glob(pattern)} - kept_paths
    # The windows go last: while they are there, a second try knows whom the rest stems from.
    ordered = sorted(doomed, key=lambda path: (path == root / layout.INGESTED, path))
    outside = [path for path in ordered if not path.is_relative_to(root)]
    outputs = [path.relative_to(root) for path in ordered if path.exists() and path not in outside]
    if not cache.resolve().is_relative_to(root.resolve()):
        return Traces(outputs, [], sorted(kept_paths), [*outside, cache], remotes)
    needed = {out.hash_info.value for out in kept if out.hash_info} | _committed_inputs(names)
    return Traces(outputs, _unneeded_in(cache, needed), sorted(kept_paths), outside, remotes)


def require_idle() -> None:
    """Refuse while a stage runs, here or in a trial. DVC lets go of its main lock for that time."""
    for path in [*Path().glob(STAGE_LOCKS), *Path().glob(f".dvc/tmp/exps/*/*/{STAGE_LOCKS}")]:
        pids = re.findall(r'"pid": *(\d+)', path.read_text())
        if any(psutil.pid_exists(int(pid)) for pid in pids):
            raise IoecogError("DVC is running a stage, which may hold the patient. Stop it first.")
