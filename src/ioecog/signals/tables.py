"""Named tables, as stages hand them on."""

from pathlib import Path
from typing import Any

import pandas as pd

from ioecog.system.storage import atomic_folder, read_versioned, write_versioned

INDEX_FILE = "tables.json"

Tables = dict[str, pd.DataFrame]


def write_tables(folder: Path, tables: Tables) -> None:
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    write_versioned(folder / INDEX_FILE, {"tables": list(tables)})


def read_tables(folder: Path) -> Tables:
    names = read_versioned(folder / INDEX_FILE)["tables"]
    return {name: pd.read_parquet(folder / f"{name}.parquet") for name in names}


def stack(tables: dict[Any, pd.DataFrame], key: str) -> pd.DataFrame:
    """Join tables, with a first column that says where each row came from."""
    return pd.concat(tables, names=[key]).reset_index(key).reset_index(drop=True)


def save_tables(target: Path, tables: Tables) -> None:
    """Replace a folder, in one step, by one that holds only these tables."""
    with atomic_folder(target) as folder:
        write_tables(folder, tables)


def join_tables(parts: list[Tables]) -> Tables:
    """Concatenate the tables that have the same name."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: pd.concat([part[name] for part in parts if name in part], ignore_index=True)
        for name in names
    }
