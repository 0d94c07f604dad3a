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
from ioecog.signals.windows import INJURED, Windows
from ioecog.system.errors import IoecogError
from ioecog.system.overwriting import PICTURE_MARK, PICTURE_METADATA, claim_files, has_mark
from ioecog.system.storage import atomic
from ioecog.tracking.lookup import saved_model

TABLE = "channels.csv"
PICTURE = "channels.png"
TABLE_MARK = rb"\Achannel,class,probability,[^\n]*,note,notice\n"
UNFAMILIAR_SHARE = 0.5  # a channel with more unfamiliar windows than this gets a note


def claim_outputs(out: Path, overwrite: bool) -> dict[str, Path]:
    # Release 0.2 left its picture unmarked, so beside our table, any of Matplotlib's counts.
    has_our_table = has_mark(out / TABLE, TABLE_MARK)
    picture_mark = rb"tEXtSoftware\0(ioecog|Matplotlib)" if has_our_table else PICTURE_MARK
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


def _ingest_settings(classifier: ChannelClassifier, assignments: list[str]) -> Ingest:
    """Return the settings that the classifier was trained with, changed by the assignments."""
    trained = classifier.ingest
    settings = override(Params(ingest=trained), [ANY_SITUATION, *assignments]).ingest
    if settings.sfreq != trained.sfreq or settings.window_seconds != trained.window_seconds:
        raise IoecogError(
            "ingest.sfreq and ingest.window_seconds are fixed by the classifier's training."
        )
    return settings


def _ranked_channels(
    windows: Windows, classifier: ChannelClassifier, ranked_by: str
) -> pd.DataFrame:
    """Return each channel's class and mean probabilities, from the highest `ranked_by` down."""
    columns = [f"p({name})" for name in classifier.names]
    features = thesis_features(windows.signals, windows.sfreq, classifier.features)
    per_window = pd.DataFrame(classifier.probabilities(features), columns=columns)
    per_window["unfamiliar"] = classifier.unfamiliar(features)
    per_channel = per_window.groupby(windows.rows["channel"], sort=False).mean()

    likeliest = per_channel[columns].to_numpy().argmax(1)
    is_unfamiliar = per_channel["unfamiliar"] > UNFAMILIAR_SHARE
    table = per_channel[columns].round(3)
    table.insert(0, "class", [classifier.names[index] for index in likeliest])
    table.insert(1, "probability", table[columns].max(axis=1))
    table["note"] = is_unfamiliar.map({True: "unlike the training data", False: ""})
    ranking = per_channel[ranked_by].sort_values(ascending=False, kind="stable").index
    return table.loc[ranking].reset_index()


def classify_recording(
    path: Path, classifier: ChannelClassifier, assignments: list[str], targets: dict[str, Path]
) -> tuple[pd.DataFrame, str]:
    """Write the table and the picture to their targets.

    Return the table, and the notice that goes with it.
    """
    cohort = _read(path, _ingest_settings(classifier, assignments))
    ranking_class = INJURED if INJURED in classifier.names else classifier.names[0]
    ranked_by = f"p({ranking_class})"
    table = _ranked_channels(cohort.windows, classifier, ranked_by)
    notice = NOTICE
    if classifier.facts["simulated"]:
        notice += " The classifier learned from simulated data."
    with atomic(targets[PICTURE]) as target:
        figure = ranking_figure(table, cohort.windows, classifier.names, ranked_by, notice)
        figure.savefig(target, format="png", dpi=110, metadata=PICTURE_METADATA)
    skipped = pd.DataFrame(
        {"channel": skip.channel, "class": "skipped", "note": skip.reason}
        for skip in cohort.skipped
    )
    table = pd.concat([table, skipped], ignore_index=True)
    with atomic(targets[TABLE]) as target:
        write_csv(table.assign(notice=notice), target)
    return table, notice
