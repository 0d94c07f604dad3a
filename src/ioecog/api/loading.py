"""`ioecog.load`: from a folder, a URI or a cluster's name to its generator."""

import os
from numbers import Integral
from pathlib import Path

from ioecog.generators.generator import Generator, open_generator
from ioecog.system.errors import IoecogError
from ioecog.tracking.lookup import saved_model


def load(model: str | int | Path) -> Generator:
    """Open a generator. No code from the model's folder is run.

    Args:
        model: A saved folder; an MLflow URI such as `models:/ioecog-cluster-1@champion`; or a
            cluster's id or name, for its champion in the current project.

    Examples:
        >>> generator.save("saved")
        >>> ioecog.load("saved").digest == generator.digest
        True
    """
    if not isinstance(model, str | Integral | os.PathLike):
        raise IoecogError(f"model must be a folder, a URI or a cluster, not {model!r}.")
    with saved_model(model, "generator") as (folder, source):
        return open_generator(folder, source)
