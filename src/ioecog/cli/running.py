"""`ioecog stage`: run one stage of the project in the working directory."""

import hashlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ioecog import studies
from ioecog.compat import transition
from ioecog.compat.upgrade import upgrade_project
from ioecog.params import files
from ioecog.params.pipeline import Params, Project
from ioecog.params.plugins import Plugin, plugin_versions
from ioecog.stages import CODE, FINGERPRINT, WHOLE_PACKAGE
from ioecog.system.code import code_digest, digest_of, imported_modules
from ioecog.system.errors import IoecogError
from ioecog.system.storage import (
    PARTNER_VERSIONS,
    atomic,
    atomic_folder,
    project_root,
    write_versioned,
)
from ioecog.tracking.location import follow_move

FINGERPRINT_DIGITS = 16  # of a partner's hash


def stage_modules(study: str | None) -> dict[str, set[str]]:
    """Return the modules that each stage can run, with those that read its parameters."""
    module_by_stage = studies.stage_module_names(study)
    params_modules = imported_modules(files.__name__)
    # A study's stages share a file, in which the others' functions are not this one's code.
    return {
        stage: params_modules | imported_modules(module, without=set(module_by_stage) - {stage})
        for stage, module in module_by_stage.items()
    }


def _read_params(study: str | None) -> Project:
    return files.read_params(Path("params.yaml"), studies.params_class_of(study))


def _partner_code(description: bytes, params: Project) -> list[str]:
    """Return the version of the project's plug-in that opens a partner, if it takes one."""
    plugins = params.train_gan.defined_plugins.values() if isinstance(params, Params) else []
    return [plugin.version for plugin in plugins if f'"{plugin.path}"'.encode() in description]


def _partner_version(name: str, params: Project) -> dict[str, str]:
    """Pin a partner to the version that it is now, and hash that one's description."""
    from ioecog.tracking.lookup import saved_model

    uri_or_folder = name if ":/" in name else Path(name)
    try:
        with saved_model(uri_or_folder, "generator") as (folder, source):
            # The description holds the checksum of the weights.
            description = (folder / "generator.json").read_bytes()
        code = "".join(_partner_code(description, params))
        digest = hashlib.sha256(description + code.encode()).hexdigest()
    except IoecogError as error:
        raise IoecogError(f"partners.generators names {name}. {error}") from None
    return {"name": name, "source": source or name, "fingerprint": digest[:FINGERPRINT_DIGITS]}


def _write_partner_versions(study: str | None) -> None:
    names = []
    if "partners" in studies.params_class_of(study).model_fields:
        names = dict(_read_params(study))["partners"].generators
    with atomic(PARTNER_VERSIONS) as path:
        versions = [_partner_version(name, _read_params(study)) for name in dict.fromkeys(names)]
        write_versioned(path, {"partners": versions})


def _plugin_versions(params: Params) -> dict[str, list[str]]:
    """Return the users' code behind each hash. Models have their own, so that one trains alone."""
    generators = params.train_gan.defined_plugins
    curve = params.learning_curve
    plugins: dict[str, Sequence[Plugin | None]] = {
        "features": params.features.used_plugins,
        "evaluate": params.evaluate.used_plugins,
        "learning_curve": [generators.get(curve.model)] if curve.patients else [],
        **{f"model-{model}": [generators.get(model)] for model in params.train_gan.models},
    }
    versions = {
        name: [plugin.version for plugin in used if plugin] for name, used in plugins.items()
    }
    return versions | {"check_params": plugin_versions(params)}


def _write_code_digests(study: str | None) -> None:
    digests = {stage: digest_of(modules) for stage, modules in stage_modules(study).items()}
    digests[WHOLE_PACKAGE] = code_digest()
    if study is None:
        params = files.read_params(Path("params.yaml"), Params)
        for name, versions in _plugin_versions(params).items():
            digests[name] = "\n".join([digests.get(name, name), *versions])
    with atomic_folder(CODE) as folder:
        for name, digest in digests.items():
            (folder / name).write_bytes(f"{digest}\n".encode())


def _run(study: str | None, call: list[str]) -> None:
    name, *arguments = call
    if name == FINGERPRINT:
        follow_move(project_root())  # also when no stage that uses the store is due
        _write_partner_versions(study)
        _write_code_digests(study)
    else:
        params = _read_params(study)
        stage = studies.find_stage(study, name)
        stage(params, *arguments)


def run_stage(study: str | None, call: list[str]) -> None:
    """Run a stage, given its name and arguments. A project of an earlier version is upgraded."""
    upgrade = upgrade_project(Path())
    if upgrade:
        transition.begin(upgrade)
        print(upgrade)
    elif call[0] == FINGERPRINT:  # the first stage of a run that has read the new dvc.yaml
        transition.end()
    if transition.is_under_way():
        transition.run_old_stage(call, partial(_run, study))
    else:
        _run(study, call)
