"""A generator's folder: what its description may say, and how it is written and opened."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

import torch
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidationError,
    model_validator,
)

from ioecog.generators.catalogue import STORED_MODELS
from ioecog.generators.facts import Facts
from ioecog.generators.models.base import Model
from ioecog.generators.models.plugin import PluginModel
from ioecog.generators.plugin_classes import named_class, warn_of_other_code
from ioecog.learning.weights import WEIGHTS, file_digest, open_network, save_network
from ioecog.params.plugins import Plugin
from ioecog.signals.checks import FEWEST_SAMPLES, SFREQ_LIMITS
from ioecog.signals.labels import MOST_LABELS
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import claim_folder, has_mark, is_unprotected, refusal
from ioecog.system.storage import read_versioned, replacing_our_files

DESCRIPTION = "generator.json"
CARD = "MODEL_CARD.md"
# Ends the stored name of a model with labels, so that an older ioecog asks for an upgrade.
LABELLED = "+labels"
MOST_WINDOW_SAMPLES = 2**22  # over two hours at 512 Hz
# Words by which a card of any release is known to be ours, and so may be replaced.
CARD_MARK = rb"[Mm]akes synthetic iEEG(\. Open it with `ioecog| in \S+V\. Send one row)"

_saving = threading.Lock()  # so that no thread inspects a folder that another is replacing


class Description(BaseModel):
    """What `generator.json` says. It may come from another site, so each key has limits."""

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")

    model: StrictStr
    labels: Annotated[
        list[StrictStr | StrictBool | StrictInt | StrictFloat], Field(max_length=MOST_LABELS)
    ] = []
    sfreq: Annotated[StrictFloat, Field(ge=SFREQ_LIMITS[0], le=SFREQ_LIMITS[1])]
    samples: Annotated[StrictInt, Field(ge=FEWEST_SAMPLES, le=MOST_WINDOW_SAMPLES)]
    settings: dict[str, Any]
    facts: Facts = Facts()
    digest: StrictStr
    checksum: StrictStr | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.samples < int(self.sfreq):
            raise ValueError("samples and sfreq make a window of under a second")
        if len(set(map(str, self.labels))) < len(self.labels):
            raise ValueError("labels names one twice")
        if len(self.facts.label_windows) != len(self.labels):
            raise ValueError("facts.label_windows must have one count for each of labels")
        if len(self.facts.label_areas) not in (0, len(self.labels)):
            raise ValueError("facts.label_areas must have one area for each of labels, or none")
        if self.facts.epsilon and not self.facts.delta:
            raise ValueError("facts.epsilon needs facts.delta")
        summary = self.facts.summary
        if summary and len(summary.means) != max(1, len(self.labels)):
            raise ValueError("facts.summary.means must have one row for each of labels")
        return self


def _earlier_files(folder: Path) -> list[Path]:
    """Return those files in a folder that were saved as a generator."""
    with suppress(IoecogError, OSError, KeyError):
        stated_digest = read_versioned(folder / DESCRIPTION)["digest"]
        files = [folder / DESCRIPTION]
        if (folder / WEIGHTS).is_file() and file_digest(folder / WEIGHTS) == stated_digest:
            files.append(folder / WEIGHTS)
        if has_mark(folder / CARD, CARD_MARK):
            files.append(folder / CARD)
        return list(filter(is_unprotected, files))
    return []


def checked_target(folder: str | Path) -> Path:
    """Return where to save a generator, unless something else is there."""
    target = claim_folder(folder)
    if target.is_dir() and set(target.iterdir()) - set(_earlier_files(target)):
        raise refusal(folder)
    return target


def save_folder(
    folder: str | Path, model: Model, facts: Facts, card: str | None, overwrite: bool
) -> None:
    description = {
        "model": model.stored_name() + LABELLED if model.labels else model.stored_name(),
        "labels": model.labels,
        "sfreq": model.sfreq,
        "samples": model.samples,
        "settings": model.settings.model_dump(),
        "facts": facts.model_dump(exclude_none=True),
    }
    with _saving:
        target = claim_folder(folder) if overwrite else checked_target(folder)
        with replacing_our_files(target, _earlier_files(target)) as staging:
            save_network(model, staging / DESCRIPTION, description)
            if card:
                (staging / CARD).write_text(card, "utf-8")


def open_folder(folder: Path, plugin: type | str | None) -> tuple[Model, Facts]:
    """`plugin` is the caller's class, in case the folder holds a plug-in."""
    plugin_module = ""

    def build(content: dict[str, Any]) -> Model:
        nonlocal plugin_module
        description = Description.model_validate(content)
        name = description.model.removesuffix(LABELLED)
        if name not in STORED_MODELS:
            raise IoecogError(
                f"{folder} holds a model {name[:80]!r} that this ioecog lacks. Upgrade ioecog."
            )
        model_class = STORED_MODELS[name]
        try:
            settings = model_class.Settings.model_validate(description.settings)
        except ValidationError as error:
            problem = error.errors()[0]
            raise ValueError(f"settings.{problem['loc'][0]}: {problem['msg']}") from None
        arguments = (description.sfreq, description.samples, settings, description.labels)
        if not isinstance(settings, Plugin):
            return model_class(*arguments)
        if settings.name in {model.name for model in STORED_MODELS.values()} - {PluginModel.name}:
            raise ValueError("settings.name is that of one of ioecog's own models")
        with torch.device("cpu"):  # the module may make tensors as it is imported
            generator_class, plugin_module = named_class(settings, folder, plugin)
        return PluginModel(*arguments, generator_class)  # type: ignore[arg-type]

    model, content = open_network(folder / DESCRIPTION, build)
    if isinstance(model, PluginModel):
        warn_of_other_code(model, plugin_module)
    return model, Facts.model_validate(content.get("facts", {}))
