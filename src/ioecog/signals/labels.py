"""The one reading of labels, from files and from Python, and which of them may be learned."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ioecog.signals.windows import HEALTHY, INJURED
from ioecog.system.errors import IoecogError, warn

Label = str | int | bool | float
MOST_LABELS = 20
LONGEST_LABEL = 200  # characters
FEWEST_PER_LABEL = 5  # windows; a summary of fewer would describe each of them
# Fewer patients than this may well differ in just the class that is wanted.
FEWEST_PATIENTS_TO_SUSPECT = 3
NO_CLASS = -1  # in place of an index among the known labels

_MISSING = {"", "n/a", "#n/a", "nan", "<na>"}
_SPELLINGS = {
    HEALTHY: HEALTHY,
    INJURED: INJURED,
    "yes": "yes",
    "true": "yes",
    "no": "no",
    "false": "no",
}
# Line breaks and quotes end a cell, MNE reads @@ and {COLON}, and a spreadsheet runs a formula.
_UNPORTABLE = re.compile(
    r'[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff"]|@@|@$|\{COLON\}|^[=@]|^[+-].*[(|!]'
)
# This is matched with a label's words, in lower case.
_PERSON = re.compile(r"\b(mrs|herr|frau) \w|\b(sub|subject|patient) \d")
# These titles count only in this letter case, since MR is a kind of scan.
_TITLE = re.compile(r"\b(Mr|Ms|Dr)(?![a-z])[._ ]*[^\W\d]")
# Words of states and tissues. A phrase of these alone says nothing of who a patient is.
_COMMON = re.compile(
    r"\d|[a-z]|n?rem|sleep|stage|a?wake|asleep|eyes|open|closed|rest(ing)?|task|state|deep|light"
    r"|slow|fast|waves?|(pre|post|inter)?ictal|seizures?|onset|zone|spikes?|ripples?|before|after"
    r"|left|right|both|hands?|f(oo|ee)t|tongue|movement|auditory|visual|stimulus|response|time"
    r"|baseline|normal|noisy|no[nt]?|yes|soz|resected|healthy|injured|controls?|patients?|epilep\w*"
)


def canonical(text: str | None) -> str | None:
    """Return a label's text without stray spaces, and in one spelling if it has a meaning here."""
    label = unicodedata.normalize("NFC", text or "").strip()
    if label.lower() in _MISSING:
        return None
    return _SPELLINGS.get(label.lower(), label)


def _as_label(raw: Any) -> Label | None:
    """Return text or a number as a plain Python label, and a missing one as None."""
    if isinstance(raw, np.generic):
        raw = raw.item()
    if isinstance(raw, bytes):
        raw = raw.decode(errors="replace")
    if isinstance(raw, str):
        return canonical(raw)
    if raw is np.ma.masked or (np.ndim(raw) == 0 and pd.isna(raw)):
        return None
    if isinstance(raw, int):
        return raw
    if isinstance(raw, float) and math.isfinite(raw):
        return int(raw) if raw.is_integer() else raw
    raise IoecogError(f"A label must be text or a finite number, not {raw!r}.")


def _meaning(label: Label | None) -> str | None:
    """Return a form in which `Injured ` and `injured` are the same, as are 1 and `1`."""
    if label is None:
        return None
    text = canonical(str(label))
    return text.casefold() if text else None


def read_labels(values: Iterable[Any]) -> np.ndarray:
    """Return labels as objects, with None for a missing one. The commonest spelling holds."""
    labels = [_as_label(raw) for raw in values]
    has_numbers = any(isinstance(label, Real) and not isinstance(label, bool) for label in labels)
    if has_numbers:
        labels = [int(label) if isinstance(label, bool) else label for label in labels]
    spellings: dict[str | None, Label | None] = {}
    for label, _ in Counter(labels).most_common():
        commonest = spellings.setdefault(_meaning(label), label)
        if isinstance(commonest, str) != isinstance(label, str):
            raise IoecogError("Some labels are given both as a number and as text. Use one form.")
    return np.array([spellings[_meaning(label)] for label in labels], object)


def is_portable(label: Label) -> bool:
    """Tell whether a label reads back as the same text from every file that we write."""
    return len(str(label)) <= LONGEST_LABEL and not _UNPORTABLE.search(str(label))


def _words(text: object) -> list[str]:
    """Return words and numbers in lower case, so that `sub-07` and `Sub7` are the same."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(text))
    words = re.findall(r"[^\W\d_]+|\d+", spaced.casefold())
    return [word.lstrip("0") or "0" for word in words]


def is_common(label: Label) -> bool:
    """Tell whether a label has only words of states and tissues, single digits and letters."""
    return all(_COMMON.fullmatch(word) for word in _words(label))


def _spells(label: Label, name: object) -> bool:
    """Tell whether a label is a patient's id or name, or has an uncommon word or number of it."""
    label_words = _words(label)
    name_words = _words(name)
    if label_words == name_words:
        return True
    # With spaces around both, only whole words match.
    if len(name_words) > 1 and f" {' '.join(name_words)} " in f" {' '.join(label_words)} ":
        return True
    shared_words = set(label_words) & set(name_words)
    return not all(map(is_common, shared_words))


def names_someone(label: Label, names: Iterable[object] = ()) -> bool:
    """Tell whether a label has a title such as Mrs, a patient's number, or one of these names."""
    if _TITLE.search(str(label)) or _PERSON.search(" ".join(_words(label))):
        return True
    return any(_spells(label, name) for name in names)


def _spelling_their_patient(pairs: pd.DataFrame, fewest: int) -> set[Label]:
    """Return the labels that lie with under `fewest` patients, and spell the id of one of them."""
    patient_counts = pairs.groupby("label", sort=False)["patient"].transform("size")
    spelling = [
        label
        for label, patient in pairs[patient_counts < fewest].to_numpy()
        if isinstance(patient, str) and _spells(label, patient)
    ]
    # Class 2 may lie with patient 2 by chance, but not every class with the patient of its number.
    if len(spelling) == len(pairs):
        return set(spelling)
    return {label for label in spelling if not is_common(label)}


def identifying(
    labels: pd.Series, patients: pd.Series | None, fewest: int = FEWEST_PATIENTS_TO_SUSPECT
) -> set[Label]:
    """Return the labels that say who a patient is: by their words, or by being one for each.

    One label for each counts from `fewest` patients on. `patients` are ids as text, or else
    numbers of our own, which no label can give away.
    """
    suspects = {label for label in labels.dropna().unique() if names_someone(label)}
    if patients is None:
        return suspects
    pairs = pd.DataFrame({"label": labels, "patient": patients}).dropna().drop_duplicates()
    suspects |= _spelling_their_patient(pairs, fewest)
    is_one_each = pairs["label"].is_unique and pairs["patient"].is_unique
    if is_one_each and len(pairs) >= fewest and not all(map(is_common, pairs["label"])):
        suspects |= set(pairs["label"])
    return suspects


def without_identifying(
    labels: pd.Series, patients: pd.Series, fewest: int = FEWEST_PATIENTS_TO_SUSPECT
) -> pd.Series:
    """Return labels that were read from recordings, with none where one may name a patient."""
    dropped = identifying(labels, patients, fewest)
    if dropped:
        warn(f"Labels that may be patients' names are not used: {len(dropped)} of them.")
    return labels.mask(labels.isin(dropped))


def require_anonymous(labels: pd.Series, patients: pd.Series | None) -> None:
    """Refuse labels that a caller states, if they may name a patient."""
    suspects = identifying(labels, patients)
    if suspects:
        example = min(map(str, suspects))
        raise IoecogError(
            f"Labels such as {example!r} may be the patients' names, and a generator hands its "
            "labels on. Give patients as groups. If these are classes, number them from 0."
        )


def known_labels(rows: pd.DataFrame, fewest: int = FEWEST_PER_LABEL) -> list[Label]:
    """Return the labels that a generator learns from these rows: numbers in order, then texts."""
    if "label" not in rows:
        return []
    counts = rows["label"].value_counts()
    if len(counts) > MOST_LABELS:
        raise IoecogError(
            f"There are {len(counts)} labels, and a generator takes up to {MOST_LABELS}."
        )
    for label, count in counts.items():
        if count < fewest:
            raise IoecogError(
                f"The label {label!r} has {count} windows, and it takes {fewest}. Give "
                "them the label None to train on them all the same."
            )
        if not is_portable(label):
            raise IoecogError(
                f"The label {label!r} would not read back from a file. Rename it: use one line of "
                f'up to {LONGEST_LABEL} characters, without " or @@, that is not a formula.'
            )
    labels = [label for label in map(_as_label, counts.index) if label is not None]
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


def learnable(rows: pd.DataFrame, whole_cohort: bool = True) -> tuple[pd.Series, str | None]:
    """Return the labels that a generator of these rows should learn, and why if it learns none.

    Labels of too few windows are dropped. If most windows have no label, the others count only
    in a whole cohort, and only if they differ.
    """
    labels = rows["label"]
    window_counts = labels.map(labels.value_counts())
    kept = labels.where((window_counts >= FEWEST_PER_LABEL).fillna(False))
    labelled_share = kept.notna().mean()
    if identifying(labels, rows.get("subject")):
        reason = "they may be the patients' names"
    elif kept.nunique() > MOST_LABELS:
        reason = f"there are over {MOST_LABELS}"
    elif not all(map(is_portable, kept.dropna().unique())):
        reason = 'one is a formula, is too long, or holds a line break, " or @@'
    elif 0 < labelled_share < 0.5 and not (whole_cohort and kept.nunique() > 1):
        reason = "most windows have none, and it would imitate only the others"
    else:
        return kept, None
    no_labels = kept.where(pd.Series(False, kept.index))  # which keeps the dtype
    return no_labels, f"The generator learns no labels: {reason}."


def class_numbers(known: Sequence[Label], labels: Any) -> np.ndarray:
    """Number labels by their position among the known ones; others get -1. "1" counts as 1."""
    # A generator of an earlier release may know two spellings as two labels.
    by_exact_text = {label: number for number, label in enumerate(known) if isinstance(label, str)}
    by_meaning = {_meaning(label): number for number, label in enumerate(known)}
    by_meaning[None] = NO_CLASS
    if not by_exact_text:  # among numbers and truth values, False is 0 and True is 1
        for word, digit in (("no", "0"), ("yes", "1")):
            number = by_meaning.get(word, by_meaning.get(digit, NO_CLASS))
            by_meaning |= {word: number, digit: number}

    def class_of(label: Any) -> int:
        if isinstance(label, str) and label in by_exact_text:
            return by_exact_text[label]
        return by_meaning.get(_meaning(_as_label(label)), NO_CLASS)

    return np.array([class_of(label) for label in labels], int)
