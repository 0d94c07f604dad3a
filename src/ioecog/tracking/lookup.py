"""Find the model that a user names. A saved folder needs no MLflow, which is slow to import."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ioecog.system.errors import IoecogError
from ioecog.system.trials import project_path


def _saved_folder(name: str, kind: str) -> Path | None:
    folder = project_path(Path(name).expanduser())
    in_mlflow_layout = folder / "artifacts" / kind
    for candidate in (folder, in_mlflow_layout):
        if (candidate / f"{kind}.json").is_file():
            return candidate
    return None


def is_saved_model(name: str | Path, kind: str) -> bool:
    """Tell a model's folder or MLflow URI from any other path."""
    return str(name).startswith(("models:/", "runs:/")) or bool(_saved_folder(str(name), kind))


@contextmanager
def saved_model(model: str | int | Path | None, kind: str) -> Iterator[tuple[Path, str | None]]:
    """Yield a model's folder, and the URI of its version if it comes from the registry.

    `model` is a saved folder, an MLflow URI, or a cluster's id or name. None is the project's
    champion of this kind, which is `generator`, `classifier` or `translator`.
    """
    name = None if model is None else str(model)
    if name is not None:
        folder = _saved_folder(name, kind)
        if folder:
            yield folder, None
            return
        is_uri = ":/" in name
        is_path = isinstance(model, Path) or "/" in name
        may_be_cluster = kind == "generator" and not is_path
        if not (is_uri or may_be_cluster):
            raise IoecogError(
                f"{name} is not a saved {kind} or an MLflow URI: it has no {kind}.json."
            )
    from ioecog.tracking.fetching import fetch

    with tempfile.TemporaryDirectory() as scratch:
        yield fetch(name, kind, Path(scratch))
