"""`ioecog classify`: from a recording to a ranked table of its channels, and their traces."""

from pathlib import Path

import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier, open_classifier
from ioecog.features.thesis import thesis_features
from ioecog.params.data import ANY_SITUATION, Ingest
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.cohort import Cohort, read_cohort, require_usable, single_recording
from ioecog.report.ranking import NOTICE, ranking_figure
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.windows import INJURED
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import PICTURE_MARK, PICTURE_METADATA, claim_files, has_mark
from ioecog.system.storage import atomic
from ioecog.tracking.lookup import saved_model

TABLE, PICTURE = "channels.csv", "channels.png"
TABLE_MARK = rb"\Achannel,class,probability,[^\n]*,note,notice\n"


def claim_outputs(out: Path, overwrite: bool) -> dict[str, Path]:
    # Release 0.2 left its picture unmarked, so beside our table, any of Matplotlib's counts.
    is_ours = has_mark(out / TABLE, TABLE_MARK)
    picture_mark = rb"tEXtSoftware\0(ioecog|Matplotlib)" if is_ours else PICTURE_MARK
    return claim_files(out, {TABLE: TABLE_MARK, PICTURE: picture_mark}, overwrite)


def load_classifier(model: str | None) -> ChannelClassifier:
    with saved_model(model or None, "classifier") as (folder, _):
        return open_classifier(folder)


def _read(path: Path, settings: Ingest) -> Cohort:
    try:
        single_recording(path, settings)
        cohort = read_cohort(path, settings, keep_duplicates=True)
        require_usable(cohort, settings.strict)
    except IoecogError as error:
        if "window_seconds" not in str(error):
            raise
        raise IoecogError(
            f"{path.name} has no clean stretch of {settings.window_seconds:g} s, which is what "
            "this classifier was trained on. Give a longer recording, or train a classifier on "
            "shorter windows."
        ) from None
    return cohort


def classify_recording(
    path: Path, classifier: ChannelClassifier, assignments: list[str], targets: dict[str, Path]
) -> tuple[pd.DataFrame, str]:
    """Write the table and the picture to their targets.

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
    cohort = _read(path, settings)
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
    with atomic(targets[PICTURE]) as target:
        figure = ranking_figure(table, windows, classifier.names, ranked_by, notice)
        figure.savefig(target, format="png", dpi=110, metadata=PICTURE_METADATA)
    skipped = pd.DataFrame(
        [{"channel": s.channel, "class": "skipped", "note": s.reason} for s in cohort.skipped]
    )
    table = pd.concat([table, skipped], ignore_index=True)
    with atomic(targets[TABLE]) as target:
        write_csv(table.assign(notice=notice), target)
    return table, notice
