"""The tissue map: one offline page, which `map.html` lays out."""

import base64
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.names import contact, contacts_in
from ioecog.recordings.sources.catalogue import commonest_reasons
from ioecog.report.map_layout import UNPLACED, arrange, blocks_of, outline
from ioecog.report.map_table import SKIPPED
from ioecog.report.map_words import UNTESTED, accuracy_text, finding_text, percent
from ioecog.report.ranking import NOTICE, class_colour
from ioecog.report.rendering import render
from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.contacts import RATES
from ioecog.tissue.mapping import RatedRecording
from ioecog.tissue.rating import RATED, Status, class_of_interest
from ioecog.tissue.reasons import reasons_for

MARK = rb'<meta name="generator" content="ioecog map">'
MOST_SHOWN_SECONDS = 60  # of each contact, which keeps the page small
HIGHEST_STEP = 2**15 - 1  # of a trace's 16 bits
PALEST = 0.25  # of a class's colour, at a probability that says nothing
DARK_FROM = 0.8  # a colour this strong gets white figures


def _strength(probabilities: np.ndarray) -> float:
    """Return how much of the likeliest class's colour to take. It is palest at chance."""
    chance = 1 / len(probabilities)
    above_chance = (probabilities.max() - chance) / (1 - chance) if chance < 1 else 0
    return PALEST + (1 - PALEST) * float(above_chance)


def _look(names: list[str], probabilities: np.ndarray, status: str) -> dict[str, Any]:
    """Return how a contact is drawn. Only one that is decided or undecided has a colour."""
    if status not in RATED:
        return {"status": status}
    colour = np.array(to_rgb(class_colour(names[probabilities.argmax()], names)))
    strength = _strength(probabilities)
    shown = probabilities[class_of_interest(names)] if len(names) == 2 else probabilities.max()
    return {
        "status": status,
        "colour": to_hex(1 - strength * (1 - colour)),
        "is_dark": status == Status.DECIDED and strength > DARK_FROM,
        "percent": percent(shown),
    }


def _stretches(rated: RatedRecording, position: int) -> list[dict[str, Any]]:
    """Return a contact's windows, each with its start, its events and its samples as text."""
    windows = rated.recording.windows
    samples_left = round(MOST_SHOWN_SECONDS * windows.sfreq)
    stretches = []
    for window in np.flatnonzero(rated.contacts.of_window == position):
        trace = windows.signals[window, :samples_left]
        if len(trace) < windows.sfreq:
            break
        samples_left -= len(trace)
        step_uv = float(np.abs(trace).max()) / HIGHEST_STEP or 1.0
        steps = np.round(trace / step_uv).astype("<i2")
        events = rated.events[rated.events["window"] == window]
        stretches.append(
            {
                "start": float(windows.rows["start_seconds"].iloc[window]),
                "step_uv": step_uv,
                "steps": base64.b64encode(steps.tobytes()).decode(),
                "events": events[["kind", "onset", "duration"]].to_dict("records"),
            }
        )
    return stretches


def _details(classifier: TissueClassifier, rated: RatedRecording, position: int) -> dict[str, Any]:
    """Return what choosing a contact shows."""
    measures = rated.contacts.measures
    is_rated = rated.ratings.statuses[position] in RATED
    reasons = reasons_for(classifier, measures, rated.ratings, position) if is_rated else []
    rates = [
        f"{measures[rate].iloc[position]:.0f} {rate.removesuffix('_rate').replace('_', ' ')}s"
        for rate in RATES
        if rate in measures
    ]
    windows = rated.recording.windows
    seconds = (
        np.sum(rated.contacts.of_window == position) * windows.signals.shape[1] / windows.sfreq
    )
    return {
        "finding": finding_text(classifier, rated, position),
        "rates": f"{', '.join(rates)} a minute, measured over {seconds:g} s." if rates else "",
        "reasons": [{"text": reason.text, "speaks_for": reason.speaks_for} for reason in reasons],
        "stretches": _stretches(rated, position),
    }


def _panel(classifier: TissueClassifier, rated: RatedRecording, title: str) -> dict[str, Any]:
    """Return one recording's map."""
    recording = rated.recording
    rows = rated.contacts.rows
    names = rows["channel"].tolist()
    places = dict(zip(names, map(tuple, rows[PLACE_COLUMNS].to_numpy().tolist()), strict=True))
    looks = {}
    details = {}
    skipped_places = {}
    for entry in recording.skipped:
        if entry.channel in recording.places:
            skipped_places[entry.channel] = recording.places[entry.channel]
            looks[entry.channel] = {"status": SKIPPED}
            details[entry.channel] = {"finding": f"Skipped: {entry.reason}."}
    ratings = rated.ratings
    for position, name in enumerate(names):
        probabilities = ratings.probabilities[position]
        looks[name] = _look(classifier.names, probabilities, ratings.statuses[position])
        details[name] = _details(classifier, rated, position)

    interest = ratings.probabilities[:, class_of_interest(classifier.names)]
    is_rated = ratings.is_rated
    first_shown = np.argmax(interest + is_rated + (ratings.statuses == Status.DECIDED))
    peaks_uv = np.abs(recording.windows.signals).max(1)
    return {
        "title": title,
        "name": recording.name,
        "layout": arrange(blocks_of(places, skipped_places)),
        "has_pairs": any(len(poles) > 1 for poles in contacts_in(names).values()),
        "looks": looks,
        "resected": recording.resected,
        "skipped": commonest_reasons(recording.skipped),
        "script_data": {
            "title": title,
            "contacts": details,
            "first": names[first_shown],
            "sfreq": recording.windows.sfreq,
            "usual_peak_uv": float(np.median(peaks_uv)),
        },
    }


def _number_of(name: str) -> str:
    numbered = contact(name)
    return str(numbered.number) if numbered else ""


def map_page(
    classifier: TissueClassifier, recordings: list[RatedRecording], warnings: list[str]
) -> str:
    """Return the page of one recording, or of those from before and after a resection."""
    titles = ["Before the resection", "After the resection"] if len(recordings) > 1 else [""]
    names = classifier.names
    shown = names[class_of_interest(names)] if len(names) == 2 else "the likeliest class"
    return render(
        "map.html",
        panels=[_panel(classifier, *pair) for pair in zip(recordings, titles, strict=True)],
        notice=f"{NOTICE} {UNTESTED}",
        simulated=classifier.facts["simulated"],
        warnings=warnings,
        accuracy=accuracy_text(classifier),
        colours={name: class_colour(name, names) for name in names},
        shown=shown,
        rates=recordings[0].contacts.measures.filter(RATES).columns.tolist(),
        unplaced=UNPLACED,
        outline=outline,
        number_of=_number_of,
    )
