"""`ioecog.load`: from a folder, a URI or a cluster's name to its generator."""

import os
from numbers import Integral
from pathlib import Path

from ioecog.generators.card import privacy_findings
from ioecog.generators.folder import CARD
from ioecog.generators.generator import Generator, open_generator
from ioecog.system.errors import IoecogError
from ioecog.tracking.lookup import saved_model


def load(model: str | int | Path, *, plugin: type | str | None = None) -> Generator:
    """Open a generator. No code from the model's folder is run.

    Args:
        model: A saved folder; an MLflow URI such as `models:/lab-clusters@injured`; or `base`
            or a cluster's id or name, for its champion in the current project. A cluster named
            `injured` holds other labels too: for that label alone, sample with `label=`.
        plugin: The class of a plug-in generator, or its import path. It is not needed in a project
            whose `params.yaml` names that class, and not used for ioecog's own models.

    Examples:
        >>> generator.save("saved")
        >>> ioecog.load("saved").digest == generator.digest
        True
    """
    if not isinstance(model, str | Integral | os.PathLike):
        raise IoecogError(f"model must be a folder, a URI or a cluster, not {model!r}.")
    with saved_model(model, "generator") as (folder, source):
        generator = open_generator(folder, source, plugin)
        if not (folder / CARD).is_file():
            return generator
        card_text = (folder / CARD).read_text("utf-8", errors="replace")
    return generator.with_facts(privacy_findings=privacy_findings(card_text, generator.digest))
