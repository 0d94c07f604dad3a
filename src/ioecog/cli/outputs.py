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

# These stages, and every later one, have seen the recordings or their names.
FIRST_READERS = ("source", "ingest")
BEFORE_READING = ("check_params", "demo_data")
# Where earlier runs leave outputs of clusters and models that the pipeline no longer has.
LEFTOVERS = ["models/*/cluster-*", "models/base/*", "reports/training/*-*.csv"]
SCRATCH = [
    f"{layout.CHECKPOINTS}/*",
    "dvc_plots",
    ".dvc/tmp/exps/*",
    ".*.partial",
    "data/**/.*.partial",
    "models/**/.*.partial",
    "reports/**/.*.partial",
]
STAGE_LOCKS = ".dvc/tmp/rwlock"
MD5 = re.compile(r"\b[0-9a-f]{32}(?:\.dir)?\b")


@contextmanager
def opened_repo() -> Iterator[Any]:
    try:
        with Repo() as repo:
            yield repo
    except DvcException as error:
        raise IoecogError(f"DVC says: {error}") from None


def _stages_named(stages: Iterable[Any], names: Collection[str]) -> list[Any]:
    # The stage of a .dvc file has no name.
    return [stage for stage in stages if getattr(stage, "name", None) in names]


def _base_name(stage_name: str) -> str:
    """Return `train_gan` for `train_gan@pulse_gan-0`."""
    return stage_name.split("@")[0]


def _derived_stages(repo: Any) -> set[Any]:
    """Return the stages whose outputs stem from the recordings."""
    graph = repo.index.graph  # an edge leads from a stage to one that it needs
    derived = set()
    for reader in _stages_named(graph, FIRST_READERS):
        derived |= {reader, *networkx.ancestors(graph, reader)}
    return derived


def _outdated(repo: Any, stages: Iterable[Any]) -> set[Any]:
    """Return those of the stages that have changed, or that need one which has."""
    needs = {stage: {stage, *networkx.descendants(repo.index.graph, stage)} for stage in stages}
    needed = set().union(*needs.values()) & _derived_stages(repo)
    to_check = [stage for stage in needed if not stage.always_changed]
    status = repo.status([stage.addressing for stage in to_check]) if to_check else {}
    return {
        stage
        for stage, upstream in needs.items()
        if any(earlier.addressing in status for earlier in upstream)
    }


def outdated_stages(names: Collection[str]) -> list[str]:
    with opened_repo() as repo:
        stages = _stages_named(repo.index.stages, names)
        return sorted(stage.name for stage in _outdated(repo, stages))


class Traces(NamedTuple):
    """The files that may hold a patient, and those that do not."""

    outputs: list[Path]
    cached: list[Path]
    kept: list[Path]  # outputs that are clear of the patient
    outside: list[Path]  # outputs, or a cache, beyond the project, which may serve others
    remotes: list[str]


def _git(*arguments: str) -> str:
    process = subprocess.run(["git", *arguments], capture_output=True, check=False)
    return process.stdout.decode(errors="replace")


def _outputs_not_derived(lock_text: str, derived_names: set[str]) -> list[Any]:
    """Return the entries in a `dvc.lock` for the outputs of all other stages."""
    stages = (yaml.safe_load(lock_text) or {}).get("stages", {})
    return [
        stage.get("outs") for name, stage in stages.items() if _base_name(name) not in derived_names
    ]


def _committed_inputs(derived_names: set[str]) -> set[str]:
    """Return the hashes of what any commit tracks that is not derived, such as the recordings."""
    hashes: set[str] = set()
    for line in _git("rev-list", "--all", "--objects").splitlines():
        blob, _, path = line.partition(" ")
        if not path.endswith((".dvc", "dvc.lock")) or _git("cat-file", "-t", blob) != "blob\n":
            continue
        text = _git("cat-file", "blob", blob)
        if path.endswith("dvc.lock"):
            text = str(_outputs_not_derived(text, derived_names))
        hashes |= set(MD5.findall(text))
    return hashes


def _unneeded_in(cache: Path, needed_hashes: set[str]) -> list[Path]:
    """Return the cache's other files, and with them the run cache, which may point to them."""
    path_by_hash = {path.parent.name + path.name: path for path in cache.glob("files/md5/*/*")}
    to_keep = set(needed_hashes)
    for md5 in needed_hashes & set(path_by_hash):
        if md5.endswith(".dir"):  # a folder's listing of its files
            to_keep |= {entry["md5"] for entry in json.loads(path_by_hash[md5].read_text())}
    unneeded = [path for md5, path in path_by_hash.items() if md5 not in to_keep]
    if unneeded:
        unneeded += cache.glob("runs")
    return unneeded


def find_traces(windows_are_clear: bool) -> Traces:
    """Find the outputs and cached files that may hold a patient.

    If today's windows are clear of them, so is every output that is up to date with those.
    """
    with opened_repo() as repo:
        derived = _derived_stages(repo)
        stale = _outdated(repo, derived) if windows_are_clear else derived
        kept = [out for stage in repo.index.stages if stage not in stale for out in stage.outs]
        stale_paths = {Path(out.fs_path) for stage in stale for out in stage.outs}
        cache = Path(repo.cache.local_cache_dir)
        remotes = sorted(repo.config["remote"])
    root = Path.cwd()
    kept_paths = {Path(out.fs_path) for out in kept}
    untracked = {path for pattern in LEFTOVERS + SCRATCH for path in root.glob(pattern)}
    stale_paths |= untracked - kept_paths

    # The windows go last: while they are there, a second try knows whom the rest stems from.
    ordered = sorted(stale_paths, key=lambda path: (path == root / layout.INGESTED, path))
    outside = [path for path in ordered if not path.is_relative_to(root)]
    outputs = [path.relative_to(root) for path in ordered if path.exists() and path not in outside]

    if cache.resolve().is_relative_to(root.resolve()):
        derived_names = {_base_name(stage.name) for stage in derived}
        derived_names |= set(STAGES) - set(BEFORE_READING)
        kept_hashes = {out.hash_info.value for out in kept if out.hash_info}
        cached = _unneeded_in(cache, kept_hashes | _committed_inputs(derived_names))
    else:
        cached = []
        outside.append(cache)
    return Traces(
        outputs=outputs, cached=cached, kept=sorted(kept_paths), outside=outside, remotes=remotes
    )


def require_idle() -> None:
    """Refuse while a stage runs, here or in a trial. DVC lets go of its main lock for that time."""
    for path in [*Path().glob(STAGE_LOCKS), *Path().glob(f".dvc/tmp/exps/*/*/{STAGE_LOCKS}")]:
        pids = re.findall(r'"pid": *(\d+)', path.read_text())
        if any(psutil.pid_exists(int(pid)) for pid in pids):
            raise IoecogError("DVC is running a stage, which may hold the patient. Stop it first.")
