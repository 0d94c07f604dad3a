"""`ioecog stage`: run one stage of the project in the working directory."""

import hashlib
from functools import partial
from pathlib import Path

from ioecog import studies
from ioecog.compat import transition
from ioecog.compat.upgrade import upgrade_project
from ioecog.params import files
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


def stage_modules(study: str | None) -> dict[str, set[str]]:
    """Return the modules that each stage can run, with those that read its parameters."""
    homes, reader = studies.stage_homes(study), imported_modules(files.__name__)
    # A study's stages share a file, in which the others' functions are not this one's code.
    return {
        name: reader | imported_modules(home, without=set(homes) - {name})
        for name, home in homes.items()
    }


def _partner_version(name: str) -> dict[str, str]:
    """Pin a partner to the version that it is now, and hash that one's description."""
    from ioecog.tracking.lookup import saved_model

    try:
        with saved_model(name if ":/" in name else Path(name), "generator") as (folder, source):
            # The description holds the checksum of the weights.
            digest = hashlib.sha256((folder / "generator.json").read_bytes()).hexdigest()[:16]
    except IoecogError as error:
        raise IoecogError(f"partners.generators names {name}. {error}") from None
    return {"name": name, "source": source or name, "fingerprint": digest}


def _run(study: str | None, call: list[str]) -> None:
    if call[0] != FINGERPRINT:
        params = files.read_params(Path("params.yaml"), studies.params_of(study))
        return studies.find_stage(study, call[0])(params, *call[1:])
    follow_move(project_root())  # also when no stage that uses the store is due
    kind, names = studies.params_of(study), []
    if "partners" in kind.model_fields:
        names = dict(files.read_params(Path("params.yaml"), kind))["partners"].generators
    with atomic(PARTNER_VERSIONS) as path:
        write_versioned(path, {"partners": list(map(_partner_version, dict.fromkeys(names)))})
    digests = {name: digest_of(modules) for name, modules in stage_modules(study).items()}
    with atomic_folder(CODE) as folder:
        for name, digest in (digests | {WHOLE_PACKAGE: code_digest()}).items():
            (folder / name).write_bytes(f"{digest}\n".encode())
    return None


def run_stage(study: str | None, call: list[str]) -> None:
    """Run a stage, given its name and arguments. A project of an earlier version is upgraded."""
    if upgrade := upgrade_project(Path()):
        transition.begin(upgrade)
        print(upgrade)
    elif call[0] == FINGERPRINT:  # so DVC follows the new dvc.yaml
        transition.end()
    if transition.STATE.is_file():
        transition.run_old_stage(call, partial(_run, study))
    else:
        _run(study, call)
