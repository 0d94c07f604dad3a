"""`ioecog classify`: from a recording to a ranked table of its channels, and their traces."""

from pathlib import Path

import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier, open_classifier
from ioecog.features.thesis import thesis_features
from ioecog.params.data import ANY_SITUATION
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.cohort import read_cohort, require_usable, single_recording
from ioecog.report.ranking import NOTICE, ranking_figure
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.windows import INJURED
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic
from ioecog.tracking.lookup import saved_model


def load_classifier(model: str | None) -> ChannelClassifier:
    with saved_model(model or None, "classifier") as (folder, _):
        return open_classifier(folder)


def classify_recording(
    path: Path, classifier: ChannelClassifier, assignments: list[str], out: Path
) -> tuple[pd.DataFrame, str]:
    """Write the table and the picture into `out`.

    Return the table, and the notice that goes with it.
    """
    settings = override(Params(ingest=classifier.ingest), [ANY_SITUATION, *assignments]).ingest
    if (settings.sfreq, settings.window_seconds) != (
        classifier.ingest.sfreq,
        classifier.ingest.window_seconds,
    ):
        raise IoecogError(
            "ingest.sfreq and ingest.window_seconds are fixed by the classifier's training."
        )
    single_recording(path, settings)
    cohort = read_cohort(path, settings, keep_duplicates=True)
    require_usable(cohort, settings.strict)
    windows, names = cohort.windows, [f"p({name})" for name in classifier.names]
    features = thesis_features(windows.signals, windows.sfreq, classifier.features)
    per_window = pd.DataFrame(classifier.probabilities(features), columns=names).assign(
        unfamiliar=classifier.unfamiliar(features)
    )
    means = per_window.groupby(windows.rows["channel"], sort=False).mean()
    table = (
        means[names]
        .round(3)
        .assign(note=(means["unfamiliar"] > 0.5).map({True: "unlike the training data", False: ""}))
    )
    table.insert(0, "class", [classifier.names[best] for best in means[names].to_numpy().argmax(1)])
    table.insert(1, "probability", table[names].max(axis=1))
    ranked_by = f"p({INJURED})" if INJURED in classifier.names else names[0]
    table = table.loc[
        means[ranked_by].sort_values(ascending=False, kind="stable").index
    ].reset_index()
    notice = NOTICE + " The classifier learned from simulated data." * classifier.facts["simulated"]
    with atomic(out / "channels.png") as target:
        ranking_figure(table, windows, classifier.names, ranked_by, notice).savefig(target, dpi=110)
    skipped = pd.DataFrame(
        [{"channel": s.channel, "class": "skipped", "note": s.reason} for s in cohort.skipped]
    )
    table = pd.concat([table, skipped], ignore_index=True)
    with atomic(out / "channels.csv") as target:
        write_csv(table.assign(notice=notice), target)
    return table, notice
