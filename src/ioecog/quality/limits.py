"""The gates as plain limits. Great Expectations, which is slow to import, is not needed here."""

from typing import Any, NamedTuple

import pandas as pd

from ioecog.params.data import Qc


class Gate(NamedTuple):
    name: str
    column: str  # of the measures
    remedy: str  # what a user can change to let more signals pass
    bounds: dict[str, Any]  # arguments of the expectation


def gates(settings: Qc) -> list[Gate]:
    return [
        Gate(name="finite", column="finite_share", remedy="the source", bounds={"min_value": 1}),
        Gate(
            name="not flat",
            column="flat_share",
            remedy="qc.max_flat_share",
            bounds={"max_value": settings.max_flat_share},
        ),
        Gate(
            name="not clipped",
            column="clipped_share",
            remedy="qc.max_clipped_share",
            bounds={"max_value": settings.max_clipped_share},
        ),
        Gate(
            name="amplitude",
            column="rms_uv",
            remedy="qc.min_rms_uv or qc.max_rms_uv",
            bounds={"min_value": settings.min_rms_uv, "max_value": settings.max_rms_uv},
        ),
        Gate(
            name="delta power",
            column="delta_power",
            remedy="qc.min_delta_power",
            bounds={"min_value": settings.min_delta_power, "strict_min": True},
        ),
        Gate(
            name="dominant frequency",
            column="dominant_hz",
            remedy="qc.max_dominant_hz",
            bounds={"max_value": settings.max_dominant_hz},
        ),
    ]


def _passes(gate: Gate, measured: pd.Series) -> pd.Series:
    return measured.between(
        gate.bounds.get("min_value", -float("inf")),
        gate.bounds.get("max_value", float("inf")),
        inclusive="right" if gate.bounds.get("strict_min") else "both",
    )


def failed_gates(signals: pd.DataFrame, settings: Qc) -> list[str]:
    """Name the gates that each row of measures fails, as the stage `qc` would."""
    passed = pd.DataFrame(
        {gate.name: _passes(gate, signals[gate.column]) for gate in gates(settings)}
    )
    return [", ".join(passed.columns[~row]) for row in passed.to_numpy()]
