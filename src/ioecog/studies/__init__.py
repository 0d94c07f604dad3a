"""The companion studies: each is a project template and a few stages over the library.

A study's package declares its `STAGES`, each of which is a function of its `stages.py`. Its code
and dependencies are imported only when it is named.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec

from ioecog.params.pipeline import Params, Project
from ioecog.stages import STAGES as MAIN_STAGES
from ioecog.system.errors import IoecogError, extra_needed

# With the modules that each cannot run without. The extra of the study's name installs them.
STUDIES = {
    "soz": [],
    "detection": ["antropy", "PyEMD"],
    "prediction": [],
    "translation": ["dtaidistance"],
}
COMMON_STAGES = ("check_params", "source")  # which every study takes from the main pipeline


def _package_of(study: str) -> str:
    if study not in STUDIES:
        raise IoecogError(f"There is no study {study!r}; there are {', '.join(STUDIES)}.")
    return f"{__name__}.{study}"


def params_class_of(study: str | None) -> type[Project]:
    """Return the class of a study's `params.yaml`. None is the main pipeline."""
    if study is None:
        return Params
    params_class: type[Project] = import_module(f"{_package_of(study)}.params").Params
    return params_class


def missing_extra(study: str | None) -> str | None:
    """Say what to install, if the study needs a module that is missing."""
    if not study or all(find_spec(module) for module in STUDIES[study]):
        return None
    return f"The study {extra_needed(study)}."


def stage_module_names(study: str | None) -> dict[str, str]:
    """Return the module of each stage, without importing any."""
    if study is None:
        return {name: f"ioecog.stages.{name}" for name in MAIN_STAGES}
    package = _package_of(study)
    common = {name: f"ioecog.stages.{name}" for name in COMMON_STAGES}
    return common | dict.fromkeys(import_module(package).STAGES, f"{package}.stages")


def find_stage(study: str | None, name: str) -> Callable[..., None]:
    """Import a stage: a study's function of that name, or the `run` of a main stage's module."""
    problem = missing_extra(study)
    if problem:
        raise IoecogError(problem)
    homes = stage_module_names(study)
    if name not in homes:
        raise IoecogError(f"There is no stage {name!r}; there are {', '.join(homes)}.")
    is_main_stage = study is None or name in COMMON_STAGES
    function_name = "run" if is_main_stage else name
    stage: Callable[..., None] = getattr(import_module(homes[name]), function_name)
    return stage
