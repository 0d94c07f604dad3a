"""Where every channel went."""

import pandas as pd

from ioecog.recordings.sources.catalogue import Skipped, commonest_reasons
from ioecog.signals.windows import SIGNAL

USED = "used"
DROPPED = "dropped by a gate"
SKIPPED = "skipped"


def channel_table(
    skipped: pd.DataFrame, gates: pd.DataFrame, rows: pd.DataFrame, names: list[str]
) -> pd.DataFrame:
    """Return one row per channel of the source, with its outcome and the detail behind it."""
    clusters = rows.drop_duplicates(SIGNAL)[[*SIGNAL, "cluster"]]
    signals = gates.merge(clusters, how="left", on=SIGNAL)
    passed = signals["failed"] == ""
    cluster_texts = {
        cluster: f"in cluster {cluster} ({name})" for cluster, name in enumerate(names)
    }
    used_detail = signals["cluster"].map(cluster_texts).astype("string")
    used_detail = used_detail.fillna("in no cluster: it has no label")
    signals["outcome"] = passed.map({True: USED, False: DROPPED})
    signals["detail"] = used_detail.where(passed, "failed: " + signals["failed"])
    left_out = skipped.rename(columns={"reason": "detail"}).assign(outcome=SKIPPED)
    columns = [*SIGNAL, "subject", "label", "split", "outcome", "detail"]
    return pd.concat([signals, left_out]).reindex(columns=columns)


def _split_counts(channels: pd.DataFrame) -> str:
    counts = channels["split"].value_counts().sort_index()
    return ", ".join(f"{count} {split}" for split, count in counts.items())


def channel_summary(channels: pd.DataFrame) -> pd.DataFrame:
    """Count channels by outcome and detail, and the used ones by split."""
    outcomes = channels["outcome"]
    rows = []
    for detail, used in channels[outcomes == USED].groupby("detail"):
        rows.append((USED, len(used), f"{detail}: {_split_counts(used)}"))
    for detail, dropped in channels[outcomes == DROPPED].groupby("detail"):
        rows.append((DROPPED, len(dropped), str(detail)))
    reasons = channels.loc[outcomes == SKIPPED, "detail"]
    skipped = [Skipped(recording="", channel=None, reason=reason) for reason in reasons]
    for count, example in commonest_reasons(skipped):
        rows.append((SKIPPED, count, example.reason))
    rows.append(("all", len(channels), ""))
    return pd.DataFrame(rows, columns=["Outcome", "Channels", "Detail"])
