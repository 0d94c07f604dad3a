"""The one `dvc repro` during which a project is upgraded.

DVC has read the old `dvc.yaml` by then, and follows it to the end. So its stages first run any new
stage that they need, and the last one enters their results in `dvc.lock` under the new
dependencies. Otherwise the next `dvc repro` would train everything a second time.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ioecog.compat.package_link import remove_link, stand_in_for_sources
from ioecog.compat.upgrade import COMMAND, Upgrade
from ioecog.system.code import code_digest
from ioecog.system.storage import write_json

STATE = Path(".dvc/tmp/ioecog-upgrade.json")
LAST_STAGE = "register"

Runner = Callable[[list[str]], None]  # takes a stage's name and arguments


def begin(upgrade: Upgrade) -> None:
    stand_in_for_sources(Path(), upgrade.old_sources)
    if Path(".dvc").is_dir():
        STATE.parent.mkdir(exist_ok=True)
        write_json(STATE, {"added": upgrade.added, "code": code_digest(), "ran": []})


def is_under_way() -> bool:
    return STATE.is_file()


def end() -> None:
    remove_link(Path())
    STATE.unlink(missing_ok=True)


def _call_of(stage: Any) -> list[str]:
    """Return the name and arguments that a DVC stage gives to `ioecog stage`, if it calls that."""
    command = COMMAND.search(str(stage.cmd))
    return [command["stage"], *command["arguments"].split()] if command else []


def _calls_needed_by(call: list[str]) -> list[list[str]]:
    """Return the calls of the stages that this one depends on in the new `dvc.yaml`."""
    from dvc.repo import Repo

    with Repo() as repo:
        graph = repo.index.graph  # an edge leads from a stage to one that it needs
        stages = [stage for stage in graph if _call_of(stage) == call]
        return [_call_of(needed) for stage in stages for needed in graph.successors(stage)]


def _changed_since_it_ran(stage: Any) -> bool:
    """Compare what `dvc.lock` knows of; a dependency or key that is new there does not count."""
    for entry in (*stage.deps, *stage.outs):
        if not entry.hash_info:
            continue
        status = entry.workspace_status().get(str(entry))
        has_only_new_keys = isinstance(status, dict) and set(status.values()) == {"new"}
        if status and not has_only_new_keys:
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
    """Run a stage of the old `dvc.yaml`, after any new stage that it now needs."""
    from dvc.repo import Repo

    state = json.loads(STATE.read_text())

    def run_and_note(stage_call: list[str]) -> None:
        run(stage_call)
        state["ran"].append(stage_call)
        write_json(STATE, state)

    for needed in _calls_needed_by(call):
        if needed and needed[0] in state["added"] and needed not in state["ran"]:
            run_and_note(needed)
    if call[0] != LAST_STAGE:
        run_and_note(call)
        return
    run(call)
    if state["code"] == code_digest():
        with Repo() as repo:
            stages = [stage for stage in repo.index.stages if _call_of(stage) in state["ran"]]
            _enter_in_lock(stages)
