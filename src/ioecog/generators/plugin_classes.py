"""Which class may open a saved plug-in generator: only one that its user names.

The import path in the folder is compared and shown, and never imported.
"""

from pathlib import Path

from ioecog.generators.models.plugin import PluginModel
from ioecog.params.files import read_params
from ioecog.params.pipeline import Params
from ioecog.params.plugins import Plugin
from ioecog.system.errors import IoecogError, warn
from ioecog.system.plugins import imported, project_folders, source_digest


def _project_plugins(folder: Path) -> list[Plugin]:
    """Return the generators that the current project defines, unless it came with the folder."""
    project = project_folders()[0].resolve()
    received = folder.resolve()
    if received.parts[-2:] == ("artifacts", "generator"):  # as MLflow lays a model out
        received = received.parents[1]
    if project.is_relative_to(received) or not (project / "params.yaml").is_file():
        return []
    try:
        params = read_params(project / "params.yaml", Params)
    except IoecogError as error:
        raise IoecogError(f"A plug-in is looked up in {project / 'params.yaml'}: {error}") from None
    return list(params.train_gan.defined_plugins.values())


def named_class(saved: Plugin, folder: Path, given: type | str | None) -> tuple[type, str]:
    """Return the class that the caller gives, or else that the project names, and its module."""
    if given is None:
        paths = [plugin.path for plugin in _project_plugins(folder)]
        given = next((path for path in paths if path == saved.path), None)
    if given is None:
        raise IoecogError(
            f"This generator is a plug-in, and needs the class {saved.path}. ioecog imports no "
            "code because a folder names it. If you have that code and trust it, name it yourself: "
            "with ioecog.load(..., plugin=TheClass), or in your project's params.yaml, under "
            f"train_gan, as {saved.name}: {{import: {saved.path}}}"
        )
    return class_and_module(given)


def class_and_module(given: type | str) -> tuple[type, str]:
    """Take a class or its import path from a caller."""
    if isinstance(given, type):
        return given, given.__module__
    path = given.replace(":", ".") if isinstance(given, str) else ""
    if not all(path.rpartition(".")) or not all(map(str.isidentifier, path.split("."))):
        raise IoecogError(f"plugin must be a class, or a path such as my_file.Name, not {given!r}.")
    return imported(path), path.rpartition(".")[0]


def warn_of_other_code(model: PluginModel, module: str) -> None:
    if source_digest(module) != model.code_digest:
        warn(
            f"The code in {module}, or a package that it imports, is not what {model.name} was "
            "trained with. Its signals may differ from those that were scored and audited."
        )
