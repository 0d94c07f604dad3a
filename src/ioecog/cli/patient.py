"""`ioecog patient`: the registered versions that a patient took part in."""

from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion
from ioecog.tracking import participation
from ioecog.tracking.fetching import connect, project_versions
from ioecog.tracking.store import mlflow_errors


@mlflow_errors()
def versions_with(patient: str) -> str:
    client, wanted = connect(), participation.patient_key(patient)
    parts = participation.parts_played(project_versions(client))
    keys = parts["patient"].map(participation.patient_key, na_action="ignore")
    unknown = [f"{own.model}/{own.version}" for own in parts[keys.isna()].itertuples()]
    caveat = bool(unknown) * (
        f"\nThis project has no record of who took part in {', '.join(unknown)}. Those come from "
        "release 0.1, or from another copy of the project."
    )
    if (own := parts[keys == wanted]).empty:
        hint = suggestion(wanted, set(keys.dropna()))
        raise IoecogError(f"No record names the patient {patient!r}.{hint}{caveat}")
    table = own.groupby(["model", "version"])["role"].agg(", ".join).reset_index()
    aliases = {name: client.get_registered_model(name).aliases for name in set(table["model"])}
    table["alias"] = [
        ", ".join(alias for alias, at in aliases[name].items() if int(at) == version)
        for name, version in zip(table["model"], table["version"], strict=True)
    ]
    return table.to_string(index=False) + caveat
