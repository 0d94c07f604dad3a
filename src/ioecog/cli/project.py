"""Make a git and DVC project."""

import hashlib
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from ioecog.params.data import DEMO_SOURCE, Data
from ioecog.params.files import override, read_params, render_params
from ioecog.params.pipeline import Params, Project
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.system.text import read_text

TEMPLATES = Path(__file__).with_name("templates")
DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"


class Template(NamedTuple):
    text: str  # a new project's dvc.yaml
    mark: str  # a hash within the text, which tells what template a dvc.yaml is of


def pipeline_template(study: str | None) -> Template:
    folder = files(f"ioecog.studies.{study}") if study else TEMPLATES
    study_option = f" --study {study}" if study else ""
    head = (TEMPLATES / "head.yaml").read_text("utf-8").replace("STUDY", study_option)
    stages = folder.joinpath("pipeline.yaml").read_text("utf-8").removeprefix("stages:")
    text = head + stages
    mark = f"t{hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return Template(text.replace("DIGEST", mark), mark)


def project_files(params: Project) -> dict[str, str]:
    """Return a new project's files. ioecog's own repository has those of the main pipeline."""
    return {
        "dvc.yaml": pipeline_template(params.study).text,
        "params.yaml": render_params(params),
        ".gitignore": (TEMPLATES / "gitignore").read_text("utf-8"),
        ".dvcignore": (TEMPLATES / "dvcignore").read_text("utf-8"),
        ".dvc/config": DVC_CONFIG,
        ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    }


def _with_absolute_partners(params: Project) -> Project:
    """Make partners' folders absolute, so that they are also found from within the project."""
    partners = getattr(params, "partners", None)
    if not partners:
        return params
    generators = [
        str(Path(name).resolve()) if Path(name).exists() else name for name in partners.generators
    ]
    partners = partners.model_copy(update={"generators": generators})
    return params.model_copy(update={"partners": partners})


def _absolute_source(source: Path) -> Path:
    """Return where the recordings are. For a list of them, that is the list's folder."""
    if not source.exists():
        raise IoecogError(f"The data source {source} does not exist.")
    if not source.is_file():
        return source.resolve()
    from ioecog.recordings.sources.filelist import find_list

    file = source.absolute()
    return file.parent if find_list(file.parent) == file else file


def project_params(
    params_class: type[Project],
    folder: Path,
    data: Path | None,
    preset: str,
    assignments: list[str],
) -> Project:
    """Return the parameters of a new project in `folder`, which also gives it its name."""
    presets = params_class.presets
    if preset not in presets:
        raise IoecogError(f"There is no preset {preset!r}; there are {', '.join(presets)}.")
    name = re.sub(r"[^\w.-]+", "-", folder.name).lstrip(".-") or "ioecog"
    defaults = params_class(project=name, data=Data(source=str(data or DEMO_SOURCE)))
    params = override(defaults, [*presets[preset], *assignments])
    if params.data.source == DEMO_SOURCE and data is None:
        if preset == "default":
            params = override(defaults, [*params_class.for_demo, *assignments])
        return _with_absolute_partners(params)

    source = _absolute_source(Path(params.data.source).expanduser())
    if folder.is_relative_to(source):
        raise IoecogError(
            f"The project would lie inside its data source {source}, which is never written to."
        )
    return _with_absolute_partners(params.model_copy(update={"data": Data(source=str(source))}))


def git(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        ["git", *arguments], cwd=folder, capture_output=True, text=True, check=False
    )


def _first_commit(folder: Path) -> None:
    """`dvc exp run` needs a commit to start from, also where git knows no user yet."""
    has_user = all(git(folder, "config", key).stdout for key in ("user.name", "user.email"))
    author = [] if has_user else ["-c", "user.name=ioecog", "-c", "user.email=ioecog@localhost"]
    for arguments in (
        ["init", "-q"],
        ["add", "."],
        [*author, "commit", "-q", "-m", "Start the project"],
    ):
        process = git(folder, *arguments)
        if process.returncode:
            raise IoecogError(f"git failed: {process.stderr.strip()}")


def create_project(folder: Path, contents: dict[str, str]) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise IoecogError(f"{folder} exists and is not empty. Choose a new folder.")
    if not shutil.which("git"):
        raise IoecogError("A project needs git, which is not installed.")
    existed = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)  # in place: it may be the working directory
    try:
        for name, text in contents.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, "utf-8")
        _first_commit(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        if existed:
            folder.mkdir(exist_ok=True)
        raise


@contextmanager
def main_project() -> Iterator[tuple[Path, Params]]:
    """Work in the root of the main pipeline's project around here. Yield it and its parameters."""
    root = project_root()
    pipeline = read_text(root / "dvc.yaml") if (root / "dvc.yaml").is_file() else ""
    if "ioecog stage" not in pipeline or "--study" in pipeline:
        raise IoecogError("Run this in a project of the main pipeline, which ioecog init makes.")
    with chdir(root):
        yield root, read_params(root / "params.yaml", Params)
