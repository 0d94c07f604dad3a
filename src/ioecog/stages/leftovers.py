"""Remove the outputs of dropped clusters and models. DVC forgets a stage, and leaves its files."""

import re
from contextlib import suppress
from pathlib import Path
from typing import get_args

from ioecog.params.pipeline import Params
from ioecog.params.training import ModelName
from ioecog.stages.layout import NO_BASE
from ioecog.system.errors import IoecogError
from ioecog.system.storage import read_versioned

GENERATOR_FILES = ("weights.safetensors", "MODEL_CARD.md", "generator.json")


def _begins_with(file: Path, text: str) -> bool:
    return file.is_file() and file.read_text("utf-8", errors="replace").startswith(text)


def _written_files(folder: Path, model: str) -> list[Path]:
    """Return the files that a training wrote in a folder. One that a user saved has none."""
    if _begins_with(folder / "README", NO_BASE.format(model=model).strip()):
        return [folder / "README"]
    try:
        facts = read_versioned(folder / "generator.json").get("facts", {})
    except (IoecogError, OSError):
        return []
    if folder.is_symlink() or not facts.get("cluster_name"):
        return []
    return [folder / name for name in GENERATOR_FILES if (folder / name).exists()]


def _dropped_files(model: str, params: Params) -> list[Path]:
    kept = {"base", *map(str, params.cluster.ids)} if model in params.train_gan.models else set()

    def is_dropped(cluster: str) -> bool:
        return bool(re.fullmatch(r"base|0|[1-9]\d*", cluster)) and cluster not in kept

    files = []
    for folder in Path("models", model).glob("cluster-*"):
        if is_dropped(folder.name.removeprefix("cluster-")):
            files += _written_files(folder, model)
    if is_dropped("base"):
        files += _written_files(Path("models/base", model), model)
    for curve in Path("reports/training").glob(f"{model}-*.csv"):
        if is_dropped(curve.stem.removeprefix(f"{model}-")) and _begins_with(curve, "step"):
            files.append(curve)
    return files


def _trained_plugins() -> list[str]:
    """Return the plug-ins that have left a base, which `params.yaml` may no longer name."""
    names = []
    for description in Path("models/base").glob("*/generator.json"):
        with suppress(IoecogError, OSError):
            if (
                read_versioned(description).get("settings", {}).get("name")
                == description.parent.name
            ):
                names.append(description.parent.name)
    return names


def remove_leftovers(params: Params) -> None:
    """Spare whatever is a partner, or the output of a stage that the project's owner added."""
    models = [*get_args(ModelName), *_trained_plugins()]
    files = [file for model in models for file in _dropped_files(model, params)]
    if not files:
        return
    from dvc.repo import Repo
    from dvc.utils.fs import remove  # also what DVC has made read-only

    with Repo() as repo:
        in_use = [output.fs_path for output in repo.index.outs]
    in_use += params.partners.generators
    spared = {Path(path).expanduser().resolve() for path in in_use}
    removed = set()
    for file in files:
        folder = file.parent.resolve()
        if spared & {folder / file.name, folder, *folder.parents}:
            continue
        remove(file)
        removed.add(file if file.suffix == ".csv" else file.parent)
        for parent in file.parents[:-2]:  # models/ and reports/ stay
            if not parent.is_symlink() and not any(parent.iterdir()):
                parent.rmdir()
    if removed:
        print(f"Removed what the pipeline no longer makes: {', '.join(sorted(map(str, removed)))}")
