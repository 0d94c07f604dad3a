"""Bring a project's `dvc.yaml` and `params.yaml` up to this version, keeping what its owner did."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

from ioecog import __version__, studies
from ioecog.cli.project import git, pipeline_template
from ioecog.compat.package_link import replace_sources
from ioecog.params.files import UNLIMITED_WIDTH, read_params, with_all_keys
from ioecog.stages import FINGERPRINT, WHOLE_PACKAGE
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic
from ioecog.system.text import read_text

COMMAND = re.compile(
    r"ioecog stage(?: --study[ =](?P<study>\w+))? (?P<stage>\w+)(?P<arguments>[^;&|>]*)"
)
SIGNS_OF_A_RUN = ("mlflow.db", "data/participation")
RELEASE_KEY = "max_epsilon"  # in params.yaml since projects can release generators
DATA_SOURCE = "${data.source}"


class Upgrade(NamedTuple):
    added: list[str]  # stages
    old_sources: list[str]  # paths behind the link to the package, which the old dvc.yaml names

    def __str__(self) -> str:
        new_stages = f" and stages ({', '.join(self.added)})" if self.added else ""
        return (
            f"Upgraded this project to ioecog {__version__}: dvc.yaml has new dependencies"
            f"{new_stages}, and params.yaml has every key. Your values and stages are kept."
        )


def is_project(folder: Path) -> bool:
    pipeline = folder / "dvc.yaml"
    return pipeline.is_file() and bool(COMMAND.search(read_text(pipeline)))


def _path_of(entry: Any) -> str:
    """In a stage's lists, an entry is a path, or a mapping from a path to its options."""
    return next(iter(entry)) if isinstance(entry, dict) else entry


def _fingerprint_name(stage: Any, template_stages: Any) -> str:
    """Return which hash of the code a stage depends on. The owner's stages may use any code."""
    command = COMMAND.search(str(stage.get("cmd")))
    if command and command["stage"] in template_stages:
        return command["stage"]
    return WHOLE_PACKAGE


def _extend(stage: Any, template_stage: Any) -> list[str]:
    """Add the entries that a stage lacks. Return its new dependencies."""
    old_deps = list(stage.get("deps", []))
    for key in set(template_stage) & {"deps", "params", "outs", "metrics"}:
        entries = stage.setdefault(key, [])
        paths = [_path_of(entry) for entry in entries]
        for entry in template_stage[key]:
            if _path_of(entry) not in paths:
                entries.append(entry)
    return [dep for dep in stage.get("deps", []) if dep not in old_deps]


def _add_stages(stages: Any, template_stages: Any, new_deps: list[str]) -> list[str]:
    """Add the stages that make the new dependencies, and return their names.

    Any other stage that the owner has removed stays out.
    """
    added = []
    for position, (name, stage) in enumerate(template_stages.items()):
        if name in stages:
            continue
        if name == FINGERPRINT or any(output in new_deps for output in stage["outs"]):
            stages.insert(position, name, stage)
            added.append(name)
    return added


def _merge(stages: Any, template_stages: Any) -> Upgrade:
    """Change a project's stages in place, so that they have all that the template's have."""
    old_sources = []
    new_deps = []
    for name, stage in stages.items():
        definition = stage.get("do", stage)  # a `foreach` stage has it under `do`
        old_sources += replace_sources(definition, _fingerprint_name(definition, template_stages))
        if name in template_stages and COMMAND.search(str(stage.get("cmd"))):
            new_deps += _extend(stage, template_stages[name])
    added = _add_stages(stages, template_stages, new_deps)
    for name in {FINGERPRINT, "source"} & set(stages):
        if "ioecog stage" not in str(stages[name].get("cmd")):
            raise IoecogError(f"ioecog needs the stage name {name}. Rename yours in dvc.yaml.")
    stages[FINGERPRINT]["meta"] = template_stages[FINGERPRINT]["meta"]  # holds the template's mark
    return Upgrade(added, sorted(set(old_sources)))


def _untrack_source(stages: Any, source: Path) -> None:
    """Drop the recordings from `ingest`'s dependencies, since the stage `source` watches them.

    If a stage of the owner's makes them, `source` depends on them, so that it runs after that one.
    """
    ingest_deps = stages.get("ingest", {}).get("deps", [])
    if "source" not in stages or DATA_SOURCE not in ingest_deps:
        return
    ingest_deps.remove(DATA_SOURCE)
    outputs = [
        Path(_path_of(entry))
        for name, stage in stages.items()
        if name != "demo_data"
        for entry in stage.get("outs", [])
    ]
    if any(source.is_relative_to(output) or output.is_relative_to(source) for output in outputs):
        stages["source"]["deps"].append(DATA_SOURCE)


def _has_never_released(folder: Path) -> bool:
    """Tell whether a project has run here, and neither it nor any commit knows of releases."""
    has_run = any((folder / path).exists() for path in SIGNS_OF_A_RUN)
    log = git(folder, "log", "--all", "--oneline", f"-S{RELEASE_KEY}", "--", "params.yaml")
    return has_run and not log.stdout and RELEASE_KEY not in read_text(folder / "params.yaml")


def _round_trip_yaml() -> Any:
    """Return a reader and writer that keeps comments and quotes, as DVC's does."""
    from ruamel.yaml import YAML

    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = UNLIMITED_WIDTH
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _write(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, "utf-8")


def upgrade_project(folder: Path) -> Upgrade | None:
    """Rewrite the two files, unless they are of this version's template already."""
    if not is_project(folder):
        return None
    pipeline_path = folder / "dvc.yaml"
    params_path = folder / "params.yaml"
    old_text = read_text(pipeline_path)
    study = next(COMMAND.finditer(old_text))["study"]
    params_class = studies.params_class_of(study)
    template = pipeline_template(study)
    if template.mark in old_text:
        return None

    yaml = _round_trip_yaml()
    new_heading = template.text.partition("\n")[0]
    pipeline = yaml.load(re.sub(r"\A# `ioecog init.*", new_heading, old_text))
    upgrade = _merge(pipeline["stages"], yaml.load(template.text)["stages"])
    params = read_params(params_path, params_class)
    _untrack_source(pipeline["stages"], Path(params.data.source))
    new_text = io.StringIO()
    yaml.dump(pipeline, new_text)

    if study is None and _has_never_released(folder):
        from ioecog.privacy.ledger import start_ledger

        start_ledger(folder)
    _write(params_path, with_all_keys(params_path, params_class))
    # dvc.yaml comes last, since it holds the mark: an upgrade that is killed starts again.
    _write(pipeline_path, new_text.getvalue())
    return upgrade
