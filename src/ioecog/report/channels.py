"""Where every channel went."""

import pandas as pd

from ioecog.recordings.sources.catalogue import Skipped, commonest_reasons
from ioecog.signals.windows import SIGNAL

USED, DROPPED, SKIPPED = "used", "dropped by a gate", "skipped"


def channel_table(
    skipped: pd.DataFrame, gates: pd.DataFrame, rows: pd.DataFrame, names: list[str]
) -> pd.DataFrame:
    """Return one row per channel of the source, with its outcome and the detail behind it."""
    signals = gates.merge(rows.drop_duplicates(SIGNAL)[[*SIGNAL, "cluster"]], how="left", on=SIGNAL)
    passed = signals["failed"] == ""
    place = (
        signals["cluster"]
        .map({c: f"in cluster {c} ({name})" for c, name in enumerate(names)})
        .astype("string")
    )
    signals["outcome"] = passed.map({True: USED, False: DROPPED})
    signals["detail"] = place.fillna("in no cluster: it has no label").where(
        passed, "failed: " + signals["failed"]
    )
    left_out = skipped.rename(columns={"reason": "detail"}).assign(outcome=SKIPPED)
    return pd.concat([signals, left_out]).reindex(
        columns=[*SIGNAL, "subject", "label", "split", "outcome", "detail"]
    )


def channel_summary(channels: pd.DataFrame) -> pd.DataFrame:
    """Count channels by outcome and detail, and the used ones by split."""
    rows = []
    for outcome in (USED, DROPPED):
        for detail, own in channels[channels["outcome"] == outcome].groupby("detail"):
            splits = ", ".join(
                f"{n} {split}" for split, n in own["split"].value_counts().sort_index().items()
            )
            rows.append((outcome, len(own), f"{detail}: {splits}" if outcome == USED else detail))
    reasons = [
        Skipped("", None, detail)
        for detail in channels.loc[channels["outcome"] == SKIPPED, "detail"]
    ]
    rows += [(SKIPPED, count, example.reason) for count, example in commonest_reasons(reasons)]
    return pd.DataFrame(
        [*rows, ("all", len(channels), "")], columns=["Outcome", "Channels", "Detail"]
    )
