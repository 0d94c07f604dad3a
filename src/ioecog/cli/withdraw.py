"""`ioecog withdraw`: erase all that holds a patient or learned from them. Safe to repeat."""

import shutil
import stat
from pathlib import Path
from typing import Any, NamedTuple

import typer
from mlflow import MlflowClient

from ioecog.cli.outputs import Traces, find_traces, opened_repo, require_idle
from ioecog.cli.patient import deliveries_with
from ioecog.cli.project import main_project
from ioecog.params.pipeline import Params
from ioecog.privacy import ledger
from ioecog.privacy.withdrawn import LISTS, is_withdrawn, note_withdrawal
from ioecog.recordings.sources.catalogue import patient_key
from ioecog.recordings.sources.survey import list_recordings
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows, fingerprint, patient_column
from ioecog.stages import layout
from ioecog.stages.leftovers import GENERATOR_FILES
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion
from ioecog.tracking import erasure, participation
from ioecog.tracking.fetching import NoStoreError, connect
from ioecog.tracking.location import ARTIFACTS, DATABASE, SQLITE, compact
from ioecog.tracking.store import mlflow_errors, open_client

NOT_SEARCHED = {".dvc", ".git", ".venv", ARTIFACTS}


class Store(NamedTuple):
    client: MlflowClient
    holdings: erasure.Holdings


class Plan(NamedTuple):
    """All that a withdrawal erases."""

    records: list[participation.Record]
    stores: list[Store]
    traces: Traces
    copies: list[Path]  # of generators: releases, and others that were saved in the project

    @property
    def holdings(self) -> erasure.Holdings:
        """Those of all stores together."""
        total = erasure.Holdings([], [], [], [])
        for store in self.stores:
            for total_list, store_list in zip(total, store.holdings, strict=True):
                total_list.extend(store_list)
        return total


def _clients(root: Path) -> list[MlflowClient]:
    """Return the store in use, and the project's own if that is another."""
    try:
        clients = [connect()]
    except NoStoreError:
        return []
    local = f"{SQLITE}{root / DATABASE}"
    if (root / DATABASE).is_file() and clients[0].tracking_uri != local:
        clients.append(open_client(local))
    return clients


def _patients_in(folder: Path) -> set[str]:
    if not (folder / "rows.parquet").is_file():
        return set()
    rows = Windows.load(folder).rows
    return set(map(patient_key, patient_column(rows)))


def _patient_by_recording(params: Params) -> dict[str, str]:
    """Return each recording's patient, as far as the source can be read."""
    try:
        recordings = list_recordings(Path(params.data.source).absolute(), params.ingest)
    except IoecogError:
        return {}
    return {recording.name: patient_key(recording.patient) for recording in recordings}


def _windows_are_clear(key: str, patient_by_recording: dict[str, str]) -> bool:
    """Tell whether the ingested windows neither hold the patient nor name them as skipped."""
    try:
        skipped = read_tables(layout.INGESTED)["skipped"]["recording"]
        ingested = _patients_in(layout.INGESTED)
    except (IoecogError, OSError):
        return False
    # A skipped recording that has left the source may have been theirs.
    skipped_patients = {patient_by_recording.get(recording, key) for recording in skipped}
    return bool(ingested) and key not in ingested | skipped_patients


def _saved_copies(digests: set[str], spared: list[Path]) -> list[Path]:
    """Return the files of those generators in the project that name one of the digests."""
    folders = [path for path in Path().iterdir() if path.is_dir() and path.name not in NOT_SEARCHED]
    descriptions = [path for folder in folders for path in folder.rglob("generator.json")]
    copies = []
    for description in descriptions:
        text = description.read_text("utf-8", errors="replace")
        if any(_within(description, folder) for folder in spared):
            continue
        if any(digest in text for digest in digests):  # an adapted one names its base's
            files = [description.with_name(name) for name in GENERATOR_FILES]
            copies += [path for path in files if path.exists()]
    return copies


def _within(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _require_known(patient: str, in_source: set[str]) -> None:
    key = patient_key(patient)
    patients = participation.known_patients() | in_source | _patients_in(layout.INGESTED)
    if key not in patients:
        raise IoecogError(f"The project knows no patient {patient!r}.{suggestion(key, patients)}")


def _stores(
    root: Path, params: Params, patient: str, records: list[participation.Record]
) -> list[Store]:
    """Find what each MLflow store holds of the patient, under each name that the project had."""
    # These windows may have been trained on by a run that never came to register.
    fingerprints = set()
    if not is_withdrawn(patient) and patient_key(patient) in _patients_in(layout.CLEAN):
        fingerprints.add(fingerprint(Windows.load(layout.CLEAN)))
    projects = sorted({params.project, *(record.project for record in records)})
    return [
        Store(client, erasure.holdings(client, project, records, fingerprints))
        for client in _clients(root)
        for project in projects
    ]


def _plan(root: Path, params: Params, patient: str) -> Plan:
    patient_by_recording = _patient_by_recording(params)
    releases = ledger.read_ledger(root).of(patient) if ledger.has_ledger(root) else []
    if not releases and not is_withdrawn(patient):
        _require_known(patient, in_source=set(patient_by_recording.values()))
    records = participation.records_on(patient)
    stores = _stores(root, params, patient, records)

    source = Path(params.data.source)
    traces = find_traces(_windows_are_clear(patient_key(patient), patient_by_recording))
    for output in traces.outputs:
        if _within(source, output):
            raise IoecogError(f"The recordings lie in {output}, which would have to be erased.")
    unregisters = any(store.holdings.versions for store in stores)
    if unregisters and layout.RECEIPT.exists() and layout.RECEIPT not in traces.outputs:
        traces.outputs.insert(0, layout.RECEIPT)  # so that `register` runs again

    digests = {record.digest for record in records} | {release.digest for release in releases}
    spared = [source, ledger.FOLDER, *traces.kept, *traces.outputs]
    return Plan(records, stores, traces, copies=_saved_copies(digests, spared))


def _to_be_erased(plan: Plan) -> list[str]:
    holdings = plan.holdings
    versions = sorted(f"{version.name}/{version.version}" for version in holdings.versions)
    named = {
        "Registered versions": versions,
        "Outputs": [str(path) for path in plan.traces.outputs],
        "Saved generators": sorted({str(path.parent) for path in plan.copies}),
    }
    cached_files = len(plan.traces.cached)
    counted = {
        "Logged models, with their weights": len(holdings.logged_models),
        "MLflow runs, with their figures": len(holdings.runs),
        "Files in DVC's cache that no kept output or commit needs, yours too": cached_files,
    }
    lines = [f"{title}: {', '.join(names)}" for title, names in named.items() if names]
    return lines + [f"{title}: {count}" for title, count in counted.items() if count]


def _beyond_reach(root: Path, plan: Plan, patient: str) -> list[str]:
    lines = deliveries_with(root, patient)
    for remote in plan.traces.remotes:
        lines.append(
            f"The DVC remote {remote}. After dvc repro and dvc push, clear it with: "
            f"dvc gc --workspace --cloud --remote {remote}"
        )
    lines += [f"{path}, which lies outside the project." for path in plan.traces.outside]
    pending = [record for record in plan.records if not record.erased]
    missing = {record.model for record in pending if not plan.holdings.includes(record)}
    if missing:
        lines.append(
            f"Versions of {', '.join(sorted(missing))} that this store lacks. If a server has "
            "them, set MLFLOW_TRACKING_URI and run this again."
        )
    if any(erasure.is_server(store.client) for store in plan.stores):
        lines.append(
            "The MLflow server's bin, with the runs' scores. Its owner must run mlflow gc."
        )
    if plan.holdings.unknown_versions:
        unknown = ", ".join(plan.holdings.unknown_versions)
        lines.append(f"{unknown}: the project has no record of who took part in these.")
    return [
        *lines,
        "Other MLflow stores, clones and backups, copies of reports/handoff, and files that you "
        "exported, such as the folders of ioecog classify and ioecog detect.",
        "Git's history of params.yaml and reports/metrics.json.",
        "The source recordings, which are never touched.",
    ]


def _remove(path: Path) -> None:
    def retry(remove: Any, failed: str, _error: Any) -> None:
        Path(failed).chmod(stat.S_IWRITE)  # Windows deletes no read-only file, as DVC's are
        remove(failed)

    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, onerror=retry)
    else:
        path.unlink(missing_ok=True)


def _erase(root: Path, plan: Plan, patient: str) -> None:
    """Erase records only after what they point to, so that an interrupted run can be repeated."""
    for store in plan.stores:
        erasure.mark(store.client, store.holdings)
    note_withdrawal(patient)
    for record in plan.records:
        participation.forget(record, patient, erased=plan.holdings.includes(record))
    for store in plan.stores:
        erasure.erase(store.client, store.holdings)
        compact(str(store.client.tracking_uri))
    for path in [*plan.copies, *plan.traces.cached, *plan.traces.outputs]:
        _remove(path)
    if ledger.has_ledger(root):
        ledger.forget(root, patient)


def _print_list(title: str, lines: list[str]) -> None:
    print(title, *(f"  - {line}" for line in lines), sep="\n", flush=True)


def _user_confirms(patient: str) -> bool:
    try:
        return typer.confirm(f"Erase these, and keep {patient} out of later runs?")
    except typer.Abort:  # no terminal to answer on
        return False


@mlflow_errors()
def withdraw(patient: str, confirmed: bool) -> None:
    with main_project() as (root, params), ledger.exclusive(root):
        require_idle()
        plan = _plan(root, params, patient)
        lines = _to_be_erased(plan) or ["Nothing. They are kept out of later runs."]
        _print_list("To be erased:", lines)
        _print_list("Beyond this command's reach:", _beyond_reach(root, plan, patient))
        if not confirmed:
            if not _user_confirms(patient):
                raise IoecogError("Nothing was erased. Answer yes, or add --yes.")
            plan = _plan(root, params, patient)  # a run may have ended while the question stood
        with opened_repo() as repo, repo.lock:  # the lock keeps a new run from starting
            require_idle()
            _erase(root, plan, patient)
    print(f"{patient} is withdrawn. Commit {LISTS[0]}, and run dvc repro to train without them.")
