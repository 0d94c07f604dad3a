"""Named tables, as stages hand them on."""

from pathlib import Path
from typing import Any

import pandas as pd

from ioecog.system.storage import atomic_folder, read_versioned, write_versioned


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    write_versioned(folder / "tables.json", {"tables": list(tables)})


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    return {
        name: pd.read_parquet(folder / f"{name}.parquet")
        for name in read_versioned(folder / "tables.json")["tables"]
    }


Tables = dict[str, pd.DataFrame]


def stack(tables: dict[Any, pd.DataFrame], key: str) -> pd.DataFrame:
    """Join tables, with a first column that says where each row came from."""
    return pd.concat(tables, names=[key]).reset_index(key).reset_index(drop=True)


def save_tables(target: Path, tables: Tables) -> None:
    with atomic_folder(target) as folder:
        write_tables(folder, tables)


def join_tables(parts: list[Tables]) -> Tables:
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: pd.concat([part[name] for part in parts if name in part], ignore_index=True)
        for name in names
    }
