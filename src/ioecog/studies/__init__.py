"""The companion studies: each is a project template and a few stages over the library.

A study's code and dependencies are imported only when it is named.
"""

import re
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec

from ioecog.params.pipeline import Params, Project
from ioecog.stages import STAGES
from ioecog.system.code import source_file
from ioecog.system.errors import IoecogError, extra_needed

# With the modules that each cannot run without. The extra of the study's name installs them.
STUDIES = {
    "soz": [],
    "detection": ["antropy", "PyEMD"],
    "prediction": [],
    "translation": ["dtaidistance"],
}


def params_of(study: str | None) -> type[Project]:
    if study is None:
        return Params
    if study not in STUDIES:
        raise IoecogError(f"There is no study {study!r}; there are {', '.join(STUDIES)}.")
    kind: type[Project] = import_module(f"{__name__}.{study}.params").Params
    return kind


def missing_extra(study: str | None) -> str | None:
    lacking = study and not all(map(find_spec, STUDIES[study]))
    return f"The study {extra_needed(str(study))}." if lacking else None


def stage_homes(study: str | None) -> dict[str, str]:
    """Return the module of each stage, without importing any."""
    if study is None:
        return {name: f"ioecog.stages.{name}" for name in STAGES}
    params_of(study)
    home = f"{__name__}.{study}.stages"
    functions = re.findall(r"(?m)^def ([a-z]\w*)\(", source_file(home).read_text("utf-8"))
    shared = {name: f"ioecog.stages.{name}" for name in ("check_params", "source")}
    return shared | dict.fromkeys(functions, home)


def find_stage(study: str | None, name: str) -> Callable[..., None]:
    """A study's stages are the public functions of its `stages.py`; others are a module's `run`."""
    if problem := missing_extra(study):
        raise IoecogError(problem)
    if name not in (homes := stage_homes(study)):
        raise IoecogError(f"There is no stage {name!r}; there are {', '.join(homes)}.")
    module = import_module(homes[name])
    stage: Callable[..., None] = getattr(module, "run", None) or getattr(module, name)
    return stage
