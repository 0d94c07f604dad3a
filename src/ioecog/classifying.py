"""`ioecog.classify`: from a recording to its tissue map."""

import json
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ioecog.clusters.classifier import open_classifier
from ioecog.compat.old_classifier import as_tissue_classifier
from ioecog.params.data import ANY_SITUATION, Ingest
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.given.mapped import read_mapped
from ioecog.report import map_page, map_words
from ioecog.report.map_table import SKIPPED, channel_table, ranking_column
from ioecog.report.ranking import NOTICE, ranking_figure
from ioecog.report.spreadsheets import write_csv
from ioecog.system.errors import IoecogError, warn
from ioecog.system.overwriting import (
    PICTURE_MARK,
    PICTURE_METADATA,
    claim_files,
    destination,
    has_mark,
)
from ioecog.system.storage import atomic
from ioecog.tissue.classifier import open_tissue_classifier
from ioecog.tissue.mapping import Classifiers, RatedRecording, rate_recording
from ioecog.tracking.lookup import saved_model

PAGE = "map.html"
TABLE = "channels.csv"
TABLE_AFTER = "channels_after.csv"
PICTURE = "channels.png"
TABLE_MARK = rb"\Achannel,class,probability,[^\n]*,note,notice[,\n]"


def claim_outputs(out: Path, overwrite: bool, has_after: bool = False) -> dict[str, Path]:
    # Release 0.2 left its picture unmarked, so beside our table, any of Matplotlib's counts.
    has_our_table = has_mark(out / TABLE, TABLE_MARK)
    picture_mark = rb"tEXtSoftware\0(ioecog|Matplotlib)" if has_our_table else PICTURE_MARK
    marks = {TABLE: TABLE_MARK, PICTURE: picture_mark, PAGE: map_page.MARK}
    if has_after:
        marks[TABLE_AFTER] = TABLE_MARK
    return claim_files(out, marks, overwrite)


class TissueMap:
    """What `classify` returns.

    Attributes:
        channels: A row per channel, as in `channels.csv`.
        channels_after: The same for the recording from after the resection, or None.
    """

    def __init__(self, classifiers: Classifiers, recordings: list[RatedRecording]) -> None:
        self._classifiers = classifiers
        self._recordings = recordings
        self._notice = NOTICE
        if classifiers.tissue.facts["simulated"]:
            self._notice += " The classifier learned from simulated data."
        self._warnings = [
            map_words.unfamiliar_warning(is_after=position > 0)
            for position, rated in enumerate(recordings)
            if rated.is_unfamiliar
        ]
        self._warnings += map_words.classifier_warnings(classifiers.tissue)
        for warning in self._warnings:
            warn(warning)
        tables = [channel_table(classifiers, rated, self._notice) for rated in recordings]
        self.channels: pd.DataFrame = tables[0]
        self.channels_after: pd.DataFrame | None = tables[1] if len(tables) > 1 else None

    def __str__(self) -> str:
        tissue = self._classifiers.tissue
        parts = [map_words.results_text(tissue, self.channels)]
        if self.channels_after is not None:
            parts += ["After the resection:", map_words.results_text(tissue, self.channels_after)]
        return "\n\n".join([*parts, map_words.accuracy_text(tissue), self._notice])

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `map.html`, `channels.csv` and `channels.png`. They hold patient data.

        A recording from after the resection gets `channels_after.csv`.
        """
        targets = claim_outputs(Path(folder), overwrite, self.channels_after is not None)
        of_clusters, of_tissue = self._classifiers
        page = map_page.map_page(of_tissue, self._recordings, self._warnings)
        figure = ranking_figure(
            self.channels[self.channels["status"] != SKIPPED],
            self._recordings[0].recording.windows,
            of_clusters.names,
            ranking_column(of_clusters),
            self._notice,
        )
        with atomic(targets[PICTURE]) as target:
            figure.savefig(target, format="png", dpi=110, metadata=PICTURE_METADATA)
        with atomic(targets[TABLE]) as target:
            write_csv(self.channels, target)
        table_after = destination(folder) / TABLE_AFTER
        if self.channels_after is not None:
            with atomic(targets[TABLE_AFTER]) as target:
                write_csv(self.channels_after, target)
        elif has_mark(table_after, TABLE_MARK):
            table_after.unlink()  # it is of the map that this one replaces
        with atomic(targets[PAGE]) as target:
            target.write_text(page, "utf-8")


def _load(model: str | Path | None) -> Classifiers:
    with saved_model(model or None, "classifier") as (folder, _):
        of_clusters = open_classifier(folder)
        of_tissue = open_tissue_classifier(folder)
    return Classifiers(of_clusters, of_tissue or as_tissue_classifier(of_clusters))


def _ingest_settings(trained: Ingest, assignments: Sequence[str]) -> Ingest:
    """Return the settings that the classifier was trained with, changed by the assignments."""
    settings = override(Params(ingest=trained), [ANY_SITUATION, *assignments]).ingest
    if settings.sfreq != trained.sfreq or settings.window_seconds != trained.window_seconds:
        raise IoecogError(
            "ingest.sfreq and ingest.window_seconds are fixed by the classifier's training."
        )
    return settings


def map_recordings(
    recordings: Sequence[Any],
    model: str | Path | None,
    assignments: Sequence[str],
    resected: Collection[str] = (),
) -> TissueMap:
    """Map a path or `Raw`, and a second from after the resection if there is one."""
    classifiers = _load(model)
    settings = _ingest_settings(classifiers.cluster.ingest, assignments)
    before, *after = recordings
    mapped = [read_mapped(before, settings, resected)]
    mapped += [read_mapped(recording, settings) for recording in after]
    return TissueMap(classifiers, [rate_recording(recording, classifiers) for recording in mapped])


def _path_or_raw(recording: Any) -> Any:
    if isinstance(recording, str | os.PathLike):
        return Path(recording)
    if not isinstance(recording, mne.io.BaseRaw):
        raise IoecogError(f"A recording is an MNE Raw or a path, not a {type(recording).__name__}.")
    return recording


def classify(
    recording: Any,
    model: str | Path | None = None,
    *,
    after: Any = None,
    resected: Collection[str] = (),
    grids: Mapping[str, str] | None = None,
) -> TissueMap:
    """Map the tissue under a recording's contacts. For research, not for clinical decisions.

    Args:
        recording: An MNE `Raw` or a path. It is filtered and cut as the training data was, so give
            it unfiltered. Bad channels and stretches are left out.
        model: A classifier's folder or MLflow URI. By default, the current project's champion.
        after: A recording from after the resection, to show beside the first.
        resected: The channels of a `Raw` to outline. A file's marks come from its sidecars.
        grids: Rows by columns, such as `{"Gr": "4x5"}`, for a grid without coordinates.

    Examples:
        >>> tissue_map = ioecog.classify(raw, classifier_folder, resected=["G1"])
        >>> tissue_map.channels.columns[:2].tolist()
        ['channel', 'class']
        >>> tissue_map.save("mapped")  # then open mapped/map.html
    """
    warn.cache_clear()  # so that a warning of an earlier call is given again
    if not isinstance(grids, Mapping | None):
        raise IoecogError(f"grids must be a mapping such as {{'Gr': '4x5'}}, not {grids!r}.")
    if not isinstance(resected, Collection):
        raise IoecogError(f"resected must be a list of channel names, not {resected!r}.")
    recordings = [recording] if after is None else [recording, after]
    assignments = [f"ingest.grids={json.dumps(dict(grids or {}), default=str)}"]
    names = [resected] if isinstance(resected, str) else list(resected)
    return map_recordings(list(map(_path_or_raw, recordings)), model, assignments, names)
