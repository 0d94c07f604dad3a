"""Bring a project's `dvc.yaml` and `params.yaml` up to this version, keeping what its owner did."""

import io
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from ioecog import __version__, studies
from ioecog.cli.project import git, pipeline_template
from ioecog.params.files import read_params, with_all_keys
from ioecog.stages import CODE, FINGERPRINT, WHOLE_PACKAGE
from ioecog.system.code import code_digest
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic
from ioecog.system.text import read_text

COMMAND = re.compile(r"ioecog stage(?: --study[ =](\w+))? (\w+)([^;&|>]*)")
# In projects of release 0.1, stages name source files behind this link to the package.
LINK = "src/ioecog"
STAND_IN = "stand-in.txt"
SIGNS_OF_A_RUN = ("mlflow.db", "data/participation")
SOURCE = "${data.source}"


class Upgrade(NamedTuple):
    added: list[str]  # stages
    old_sources: list[str]  # paths behind the link, which the old dvc.yaml names

    def __str__(self) -> str:
        return (
            f"Upgraded this project to ioecog {__version__}: dvc.yaml has new dependencies"
            + f" and stages ({', '.join(self.added)})" * bool(self.added)
            + ", and params.yaml has every key. Your values and stages are kept."
        )


def is_project(folder: Path) -> bool:
    pipeline = folder / "dvc.yaml"
    return pipeline.is_file() and bool(COMMAND.search(read_text(pipeline)))


def _swap_sources(stage: Any, known: Any) -> list[str]:
    """Let a stage depend on a fingerprint in place of source files. Return those files."""
    deps, up = stage.get("deps") or [], re.compile(rf"(\.\.?/)*{LINK}(/|$)")
    sources = [dep for dep in deps if up.match(str(dep))]
    for source in sources:
        deps.remove(source)
    if sources:
        ours = COMMAND.search(str(stage.get("cmd")))
        name = ours[2] if ours and ours[2] in known else WHOLE_PACKAGE
        deps.append(f"{sources[0].partition(LINK)[0]}{CODE.as_posix()}/{name}")
    return [source[source.index(LINK) :] for source in sources]


def _extend(stage: Any, template: Any) -> list[str]:
    """Add the entries that a stage lacks. Return its new dependencies."""
    before = list(stage.get("deps", []))
    for key in set(template) & {"deps", "params", "outs", "metrics"}:
        own = stage.setdefault(key, [])
        paths = [next(iter(item)) if isinstance(item, dict) else item for item in own]
        for item in template[key]:
            if (next(iter(item)) if isinstance(item, dict) else item) not in paths:
                own.append(item)
    return [dep for dep in stage.get("deps", []) if dep not in before]


def _outputs(stage: Any) -> list[Path]:
    return [
        Path(next(iter(own)) if isinstance(own, dict) else own) for own in stage.get("outs", [])
    ]


def _untrack_source(stages: Any, source: Path) -> None:
    """The stage `source` watches the recordings. DVC has to know only of those that it makes."""
    if "source" not in stages or SOURCE not in (deps := stages.get("ingest", {}).get("deps", [])):
        return
    deps.remove(SOURCE)
    theirs = [
        own for name, stage in stages.items() if name != "demo_data" for own in _outputs(stage)
    ]
    if any(source.is_relative_to(own) or own.is_relative_to(source) for own in theirs):
        stages["source"]["deps"].append(SOURCE)


def _merge(pipeline: Any, template: Any) -> Upgrade:
    """A stage that the owner removed stays out, unless a new dependency is its output."""
    stages, ours = pipeline["stages"], template["stages"]
    sources, needed = [], []
    for name, stage in stages.items():
        sources += _swap_sources(stage.get("do", stage), ours)
        if name in ours and COMMAND.search(str(stage.get("cmd"))):
            needed += _extend(stage, ours[name])
    added = [
        name
        for name, stage in ours.items()
        if name not in stages
        and (name == FINGERPRINT or any(out in needed for out in stage["outs"]))
    ]
    for name in added:
        stages.insert(list(ours).index(name), name, ours[name])
    for name in {FINGERPRINT, "source"} & set(stages):
        if "ioecog stage" not in str(stages[name].get("cmd")):
            raise IoecogError(f"ioecog needs the stage name {name}. Rename yours in dvc.yaml.")
    stages[FINGERPRINT]["meta"] = ours[FINGERPRINT]["meta"]
    return Upgrade(added, sorted(set(sources)))


def _has_never_released(folder: Path) -> bool:
    """Tell whether a project has run here, and neither it nor any commit knows of releases."""
    key = "max_epsilon"
    has_run = any((folder / path).exists() for path in SIGNS_OF_A_RUN)
    commits = git(folder, "log", "--all", "--oneline", f"-S{key}", "--", "params.yaml").stdout
    return has_run and not commits and key not in read_text(folder / "params.yaml")


def upgrade_project(folder: Path) -> Upgrade | None:
    """Rewrite the two files, unless they are of this version's template already."""
    if not is_project(folder):
        return None
    text = read_text(folder / "dvc.yaml")
    study = COMMAND.findall(text)[0][0] or None
    kind = studies.params_of(study)
    template, mark = pipeline_template(study)
    if mark in text:
        return None
    from ruamel.yaml import YAML  # as DVC does, to keep comments

    yaml, rewritten = YAML(), io.StringIO()
    yaml.preserve_quotes, yaml.width = True, 10**6
    yaml.indent(mapping=2, sequence=4, offset=2)
    text = re.sub(r"\A# `ioecog init.*", template.partition("\n")[0], text)
    upgrade = _merge(pipeline := yaml.load(text), yaml.load(template))
    _untrack_source(pipeline["stages"], Path(read_params(folder / "params.yaml", kind).data.source))
    yaml.dump(pipeline, rewritten)
    if study is None and _has_never_released(folder):
        from ioecog.privacy.ledger import start_ledger

        start_ledger(folder)
    # dvc.yaml comes last, since it holds the mark: an upgrade that is killed starts again.
    contents = {
        "params.yaml": with_all_keys(folder / "params.yaml", kind),
        "dvc.yaml": rewritten.getvalue(),
    }
    for name, content in contents.items():
        with atomic(folder / name) as path:
            path.write_text(content, "utf-8")
    return upgrade


def remove_link(folder: Path) -> None:
    """Remove the link to the package, or its stand-ins. Real source code stays."""
    link, ignore = folder / LINK, (folder / LINK).with_name(".gitignore")
    if link.is_symlink():
        link.unlink()
    elif (link / STAND_IN).is_file():
        shutil.rmtree(link)
    if not link.exists() and ignore.is_file() and ignore.read_text() == "/ioecog/**\n":
        ignore.unlink()
        if not any(link.parent.iterdir()):
            link.parent.rmdir()


def stand_in_for_sources(folder: Path, sources: list[str]) -> None:
    """Put a small file at each old source path: DVC refuses a stage whose dependency is gone."""
    if not sources or not (folder / LINK).is_symlink():
        return
    (folder / LINK).unlink()
    for source in (LINK, *sources):
        path = folder / source if Path(source).suffix else folder / source / STAND_IN
        path.parent.mkdir(parents=True, exist_ok=True)
        # The hash keeps DVC's run cache from taking another version's outputs for this one's.
        path.write_text(f"# The next dvc repro removes this folder. {code_digest()}\n")
