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
MOST_LABELS, LONGEST_LABEL = 20, 200
FEWEST_PER_LABEL = 5  # windows; a summary of fewer would describe each of them

_MISSING = {"", "n/a", "#n/a", "nan", "<na>"}
_SPELLINGS = {HEALTHY: HEALTHY, INJURED: INJURED, "yes": "yes", "true": "yes"}
_SPELLINGS |= {"no": "no", "false": "no"}
# Line breaks and quotes end a cell, MNE reads @@ and {COLON}, and a spreadsheet runs a formula.
_UNPORTABLE = re.compile(
    r'[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff"]|@@|@$|\{COLON\}|^[=@]|^[+-].*[(|!]'
)
# These two are matched with a label's words, in lower case. MR alone is a kind of scan.
_PERSON = re.compile(r"\b(mrs|herr|frau) \w|\b(sub|subject|patient) \d")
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
    return None if label.lower() in _MISSING else _SPELLINGS.get(label.lower(), label)


def _read(value: Any) -> Label | None:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return canonical(value)
    if value is np.ma.masked or (np.ndim(value) == 0 and pd.isna(value)):
        return None
    if not isinstance(value, int | float) or (isinstance(value, float) and math.isinf(value)):
        raise IoecogError(f"A label must be text or a finite number, not {value!r}.")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _meaning(label: Label | None) -> str | None:
    """Return a form in which `Injured ` and `injured` are the same, as are 1 and `1`."""
    text = None if label is None else canonical(str(label))
    return text and text.casefold()


def read_labels(values: Iterable[Any]) -> np.ndarray:
    """Return labels as objects, with None for a missing one. The commonest spelling holds."""
    labels = [_read(value) for value in values]
    if any(isinstance(label, Real) and not isinstance(label, bool) for label in labels):
        labels = [int(label) if isinstance(label, bool) else label for label in labels]
    spellings: dict[str | None, Label | None] = {}
    for label, _ in Counter(labels).most_common():
        first = spellings.setdefault(_meaning(label), label)
        if isinstance(first, str) != isinstance(label, str):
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
    return all(_COMMON.fullmatch(word) for word in _words(label))


def _spells(label: Label, name: object) -> bool:
    """Tell whether a label is a patient's id or name, or has an uncommon word or number of it."""
    label_words, name_words = _words(label), _words(name)
    shared = set(label_words) & set(name_words)
    text, whole_name = f" {' '.join(label_words)} ", f" {' '.join(name_words)} "
    has_whole_name = text == whole_name or (len(name_words) > 1 and whole_name in text)
    return has_whole_name or not all(map(is_common, shared))


def names_someone(label: Label, names: Iterable[object] = ()) -> bool:
    """Tell whether a label has a title such as Mrs, a patient's number, or one of these names."""
    if _TITLE.search(str(label)) or _PERSON.search(" ".join(_words(label))):
        return True
    return any(_spells(label, name) for name in names)


def identifying(labels: pd.Series, patients: pd.Series | None, fewest: int = 3) -> set[Label]:
    """Return the labels that say who a patient is: by their words, or by being one for each.

    Fewer patients than `fewest` may well differ in just the class that is wanted. `patients` are
    ids as text, or else numbers of our own, which no label can give away.
    """
    found = set(filter(names_someone, labels.dropna().unique()))
    if patients is None:
        return found
    pairs = pd.DataFrame({"label": labels, "patient": patients}).dropna().drop_duplicates()
    sharers = pairs.groupby("label", sort=False)["patient"].transform("size")
    rare = pairs[sharers < fewest].to_numpy()
    spelt = [
        label for label, patient in rare if isinstance(patient, str) and _spells(label, patient)
    ]
    # Class 2 may lie with patient 2 by chance, but not every class with its like.
    found |= {label for label in spelt if not is_common(label) or len(spelt) == len(pairs)}
    is_one_each = pairs["label"].is_unique and pairs["patient"].is_unique
    if is_one_each and len(pairs) >= fewest and not all(map(is_common, pairs["label"])):
        found |= set(pairs["label"])
    return found


def without_identifying(labels: pd.Series, patients: pd.Series, fewest: int = 3) -> pd.Series:
    """Return labels that were read from recordings, with none where one may name a patient."""
    dropped = identifying(labels, patients, fewest)
    if dropped:
        warn(f"Labels that may be patients' names are not used: {len(dropped)} of them.")
    return labels.mask(labels.isin(dropped))


def require_anonymous(labels: pd.Series, patients: pd.Series | None) -> None:
    """Refuse labels that a caller states, if they may name a patient."""
    found = identifying(labels, patients)
    if found:
        raise IoecogError(
            f"Labels such as {min(map(str, found))!r} may be the patients' names, and a generator "
            "hands its labels on. Give patients as groups. If these are classes, number them "
            "from 0."
        )


def known_labels(rows: pd.DataFrame, fewest: int = FEWEST_PER_LABEL) -> list[Label]:
    """Return the labels that a generator learns from these rows, in order."""
    counts = rows["label"].value_counts() if "label" in rows else pd.Series()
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
    labels = [label for label in map(_read, counts.index) if label is not None]
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


def learnable(rows: pd.DataFrame, whole_cohort: bool = True) -> tuple[pd.Series, str | None]:
    """Return the labels that a generator of these rows should learn, and why any are dropped."""
    labels = rows["label"]
    kept = labels.where((labels.map(labels.value_counts()) >= FEWEST_PER_LABEL).fillna(False))
    if identifying(labels, rows.get("subject")):
        reason = "they may be the patients' names"
    elif kept.nunique() > MOST_LABELS:
        reason = f"there are over {MOST_LABELS}"
    elif not all(map(is_portable, kept.dropna().unique())):
        reason = 'one is a formula, is too long, or holds a line break, " or @@'
    elif 0 < kept.notna().mean() < 0.5 and not (whole_cohort and kept.nunique() > 1):
        reason = "most windows have none, and it would imitate only the others"
    else:
        return kept, None
    return kept.where(pd.Series(False, kept.index)), f"The generator learns no labels: {reason}."


def classes_among(known: Sequence[Label], labels: Any) -> np.ndarray:
    """Number labels by their place among the known ones; others get -1. "1" counts as 1."""
    # A generator of an earlier release may know two spellings as two labels.
    by_text = {label: place for place, label in enumerate(known) if isinstance(label, str)}
    by_meaning = {_meaning(label): place for place, label in enumerate(known)} | {None: -1}
    if not any(isinstance(label, str) for label in known):
        for truth, number in (("no", "0"), ("yes", "1")):
            place = by_meaning.get(truth, by_meaning.get(number, -1))
            by_meaning |= {truth: place, number: place}
    places = [
        by_text[label]
        if isinstance(label, str) and label in by_text
        else by_meaning.get(_meaning(_read(label)), -1)
        for label in labels
    ]
    return np.array(places, int)
