"""The one `dvc repro` during which a project is upgraded.

DVC has read the old `dvc.yaml` by then, and follows it to the end. So its stages first run any new
stage that they need, and the last one enters their results in `dvc.lock` under the new
dependencies. Otherwise the next `dvc repro` would train everything a second time.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ioecog.compat.upgrade import COMMAND, Upgrade, remove_link, stand_in_for_sources
from ioecog.system.code import code_digest
from ioecog.system.storage import write_json

STATE = Path(".dvc/tmp/ioecog-upgrade.json")
LAST_STAGE = "register"

Runner = Callable[[list[str]], None]  # takes a stage's name and arguments


def begin(upgrade: Upgrade) -> None:
    stand_in_for_sources(Path(), upgrade.old_sources)
    if STATE.parents[1].is_dir():
        STATE.parent.mkdir(exist_ok=True)
        write_json(STATE, {"added": upgrade.added, "code": code_digest(), "ran": []})


def end() -> None:
    remove_link(Path())
    STATE.unlink(missing_ok=True)


def _call(stage: Any) -> list[str]:
    found = COMMAND.search(str(stage.cmd))
    return [found[2], *found[3].split()] if found else []


def _changed_since_it_ran(stage: Any) -> bool:
    """Compare what `dvc.lock` knows of; a dependency or key that is new there does not count."""
    for entry in (*stage.deps, *stage.outs):
        status = entry.hash_info and entry.workspace_status().get(str(entry))
        if status and not (isinstance(status, dict) and set(status.values()) == {"new"}):
            return True
    return False


def _enter_in_lock(stages: list[Any]) -> None:
    """Do as `dvc commit` does, which the running DVC's locks would refuse."""
    if any(map(_changed_since_it_ran, stages)):
        return
    for stage in stages:
        stage.save()
        for output in stage.outs:
            output.commit()
        stage.dump(update_pipeline=False)


def run_old_stage(call: list[str], run: Runner) -> None:
    from dvc.repo import Repo

    state = json.loads(STATE.read_text())

    def run_and_note(own: list[str]) -> None:
        run(own)
        state["ran"].append(own)
        write_json(STATE, state)

    with Repo() as repo:
        graph = repo.index.graph
        needed = [up for stage in graph if _call(stage) == call for up in graph.successors(stage)]
    for earlier in map(_call, needed):
        if earlier and earlier[0] in state["added"] and earlier not in state["ran"]:
            run_and_note(earlier)
    if call[0] != LAST_STAGE:
        return run_and_note(call)
    run(call)
    if state["code"] == code_digest():
        with Repo() as repo:
            _enter_in_lock([stage for stage in repo.index.stages if _call(stage) in state["ran"]])
    return None
