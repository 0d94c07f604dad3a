"""The evaluation's tables, as they are stored and drawn. One that was not measured is empty."""

from dataclasses import dataclass, field, fields
from typing import Self

import pandas as pd

from ioecog.signals.tables import Tables, stack

TOGETHER = "all together"  # stands for several partners in `partner_outcomes`


@dataclass(frozen=True)
class _Stored:
    @classmethod
    def read(cls, tables: Tables) -> Self:
        names = [table_field.name for table_field in fields(cls)]
        return cls(**{name: tables[name] for name in names if name in tables})

    def tables(self) -> Tables:
        return {name: table for name, table in vars(self).items() if not table.empty}


@dataclass(frozen=True)
class Comparison(_Stored):
    """Synthetic windows against real ones. Once stacked, every table has a column `cluster`."""

    scores: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row per set and measure
    clues: pd.DataFrame = field(default_factory=pd.DataFrame)
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    spike_shapes: pd.DataFrame = field(default_factory=pd.DataFrame)
    projections: pd.DataFrame = field(default_factory=pd.DataFrame)
    spectra: pd.DataFrame = field(default_factory=pd.DataFrame)
    time_courses: pd.DataFrame = field(default_factory=pd.DataFrame)
    quantiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    attacks: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row per attack
    membership: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row per training patient

    @classmethod
    def stacked(cls, by_cluster: dict[int, "Comparison"]) -> "Comparison":
        """Join the comparisons of several clusters, which all have the same tables."""
        if not by_cluster:
            return cls()
        first = next(iter(by_cluster.values()))
        stacked_tables = {}
        for name in first.tables():
            parts = {cluster: part.tables()[name] for cluster, part in by_cluster.items()}
            stacked_tables[name] = stack(parts, "cluster")
        return cls(**stacked_tables)

    def of_cluster(self, cluster: int) -> "Comparison":
        return Comparison(
            **{name: table[table["cluster"] == cluster] for name, table in self.tables().items()}
        )

    def scores_of(self, set_name: str) -> dict[str, float]:
        """Return one set's scores by measure, from a comparison of one cluster."""
        if self.scores.empty:
            return {}
        rows = self.scores[self.scores["set"] == set_name]
        return dict(zip(rows["measure"], rows["value"], strict=True))


@dataclass(frozen=True)
class Utility(_Stored):
    """What synthetic windows do for classifiers. The first two are from `measure_gains`."""

    utility_held_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    utility_small_sites: pd.DataFrame = field(default_factory=pd.DataFrame)
    utility_amount: pd.DataFrame = field(default_factory=pd.DataFrame)
    utility_cross_validation: pd.DataFrame = field(default_factory=pd.DataFrame)
    utility_thesis: pd.DataFrame = field(default_factory=pd.DataFrame)
    utility_plugins: pd.DataFrame = field(default_factory=pd.DataFrame)
    partner_outcomes: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def partners(self) -> list[str]:
        """The partners that were judged, in the order of their numbers."""
        if self.partner_outcomes.empty:
            return []
        return [name for name in self.partner_outcomes["partner"].unique() if name != TOGETHER]
