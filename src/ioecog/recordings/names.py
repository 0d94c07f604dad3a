"""What a channel's name tells, and the one way in which names are compared.

These are one channel: `LH1`, `lh01`, `LH_1`, `EEG LH 1-Ref` and `POL LH1`. So are `LH1-LH2` and
`LH1-2`, and `LH1-G2` and `LH1` where a file's names share the reference G2. `A1` and `A'1` are not.

A channel is skipped if its name is blank, a placeholder, or another channel's too. A table can keep
two channels named `X1` by listing `X1-0` and `X1-1`.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

LONGEST_NAME = 80
# A contact that ends so many names is a reference. In a bipolar montage, one ends at most two.
FEWEST_REFERRED = 3

# A vendor's prefix, a word for the reference, or a remark in brackets.
_DECORATION = re.compile(
    r"^((eeg|pol|[si]eeg|ecog)[\s_:-]+)+(?=[a-z$]|\d+(?!ref)[a-z])"
    r"|([\s_-]+|(?<=\d))ref\d*$|-(le|avg?|c?ar)$|(?<=\S)\s*[(\[]\D.*[)\]]$",
    re.IGNORECASE,
)
_PRIMES = str.maketrans("\u2019\u2032\u00b4`", "''''")  # A' lies opposite A
_NUMBER_LAST = re.compile(r"(.*?)[\s_(\[-]*(\d+)('?)\W*")  # stem, number and prime, as in Gr07
_NUMBER_FIRST = re.compile(r"(\d+)[\s_.]?([^\W\d_]+'?)")  # number and stem, as in 3p
# Two contacts around a hyphen, as in AL1-AL2, AL1-2, 3p-4p or Fz-Cz.
_PAIR = re.compile(r"(.*?\d'?|\d+[\s_.]?[^\W\d_]+'?|\w+z(?=\s*-\D))\s*-\s*(\w.*)", re.IGNORECASE)
_UNDERSCORE_PAIR = re.compile(r"^(([^\W\d_]+'?)\d+)_(?=\2\d+$)")  # the LH1_ of LH1_LH2

_PLACEHOLDER = re.compile(
    r"(eeg |pol\b)?[\W_]*(-[a-z]*\d*)?|n/?a|nan|none|(unused|empty|not used)[\W_\d]*"
)
_SIDE = "([lr]|left|right)"
_LEAD = "(la|ra|ll|rl|[vhud]|i{1,3}|av[rlf]|[ds]x|ref|chin|leg|arm)"
# These are matched with a name's words, which stand between single spaces.
_AUXILIARY = re.compile(
    rf"(.* )?({_SIDE}|{_LEAD})?(e[ck]g|emg|eog|экг|эмг|эог)({_SIDE}|{_LEAD})? "
    r"|(.* )?(trigger|event|marker) "
    rf"|({_SIDE} ?)?(chinz?|leg){_SIDE}? "
    r"|(trig(ger)?|sti|stim|status|mkr|mark(er)?|events?|dc|photic|light|sound|audio|snore"
    r"|snoring|respiration|thoracic|abdominal|nasal|(heart|pulse) ?rate|o 2 sat|co 2 wave"
    r"|ttl|sync|aux|exg|submental|masseter|deltoid|tibialis|cannula|breath|impedance|battery"
    r"|s[pa]o 2|etco 2|osat|pulse?|pleth|beat|resp|airflow|thor|thorax|chest|abdo?|abdomen|vns"
    rf"|([eb]df )?annotations?|temperature|time(stamps?)?|seconds|samples?|index){_SIDE}? "
)
# With a number, these may be contacts: Temp1 lies on the temporal lobe, MCG1 in the cingulate.
_AUXILIARY_UNLESS_NUMBERED = re.compile(
    rf"({_SIDE} )?(temp|erg|meg|mcg|ep|[lr]oc|eye|flow|body|position|mic|heart|rate|[hpr]r|gsr"
    r"|ref|gnd|ground|therm\w*|ibi|bursts|suppr) "
)
# The place for a space between ECG, EMG or EOG and a word that is joined to it, as in ChinEMG.
_JOINED_MODALITY = re.compile(r"(E[CKMO]G)(?=[A-Z]?[a-z])|([a-z])(?=E[CKMO]G)")


class Contact(NamedTuple):
    electrode: str
    number: int


def bare(name: str) -> str:
    """Drop a vendor's prefix and a word for the reference: `EEG A1-Ref` gives `A1`."""
    return _DECORATION.sub("", name.strip()[:LONGEST_NAME]).translate(_PRIMES)


@lru_cache(maxsize=4096)
def poles(name: str) -> tuple[str, ...]:
    """Return the one or two contacts that a name mentions. `AL1-2` mentions AL1 and AL2."""
    bare_name = _UNDERSCORE_PAIR.sub(r"\1-", bare(name))
    pair = _PAIR.fullmatch(bare_name)
    if not pair:
        return (bare_name,)
    first, second = pair.groups()
    stem = first.rstrip("0123456789") if second.isdecimal() else ""
    return first, stem + bare(second)


def electrode_key(stem: str) -> str:
    """Return a form in which the electrodes `POL G_` and `G` are the same, letter case aside."""
    return re.sub(r"(?<=.)[\s_.-]", "", bare(stem))


def _parse_contact(pole: str) -> Contact | None:
    match = _NUMBER_LAST.fullmatch(pole)
    if match:
        stem, number, prime = match.groups()
        return Contact(electrode_key(stem) + prime, int(number))
    match = _NUMBER_FIRST.fullmatch(pole)
    if match:
        number, stem = match.groups()
        return Contact(stem, int(number))
    return None


def contact(name: str) -> Contact | None:
    """Return the electrode and number of a name such as `Gr07`, `POL LA3-Ref`, `3p` or `01-02`."""
    parsed = _parse_contact(poles(name)[0])
    if parsed is None:
        return None
    return Contact(parsed.electrode.casefold(), parsed.number)


def _pole_key(pole: str) -> str:
    electrode, number = _parse_contact(pole) or (electrode_key(pole), "")
    # This keeps contact 1 of the electrode G2 apart from contact 21 of G.
    separator = "_" if electrode[-1:].isdigit() else ""
    return f"{electrode}{separator}{number}"


@lru_cache(maxsize=4096)
def _cased_key(name: str) -> str:
    return "-".join(_pole_key(pole) for pole in poles(name))


def name_key(name: str) -> str:
    """Return a form in which `EEG LH 01-Ref` and `lh1` are the same, and `LH10` is another."""
    return _cased_key(name).casefold()


def is_placeholder(name: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(bare(name).casefold()))


def is_auxiliary(name: str) -> bool:
    """Tell ECG, trigger, DC and such channels by whole words. `$` marks a reference."""
    bare_name = bare(name)
    spaced = _JOINED_MODALITY.sub(r"\g<0> ", bare_name)
    words = "".join(f"{word} " for word in re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))
    if bare_name.startswith("$") or _AUXILIARY.match(words):
        return True
    without_reference = re.sub(r"-[agm][12]$", "", bare_name.casefold())
    if re.search(r"\d", without_reference):
        return False
    return bool(_AUXILIARY_UNLESS_NUMBERED.match(words))


def contacts_in(names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Return each channel's contacts, without a reference that the recording's names share."""
    contacts = {name: poles(name) for name in names}
    second_poles = Counter(
        name_key(pair[1])
        for name, pair in contacts.items()
        if len(pair) > 1 and not is_auxiliary(name)
    )
    references = {
        pole
        for pole, count in second_poles.items()
        if count >= FEWEST_REFERRED or 1 < count == second_poles.total()
    }
    return {
        name: pair[:1] if name_key(pair[-1]) in references else pair
        for name, pair in contacts.items()
    }


def _exact_stem(name: str) -> str:
    """Return a name without its digits. `#` stands for a number at its start."""
    return re.sub(r"\d+", "", re.sub(r"^\d", "#", name)).strip()


def electrodes(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """Group numbered channels by electrode, each with its number.

    Spellings count as one electrode unless their numbers clash, as those of `Tp` and `TP` do.
    """
    merged: dict[str, dict[str, int]] = {}
    for name in names:
        numbered = contact(name)
        if numbered:
            merged.setdefault(numbered.electrode, {})[name] = numbered.number
    by_electrode: dict[str, dict[str, int]] = {}
    for electrode, numbers in merged.items():
        stems = {name: _exact_stem(name) for name in numbers}
        numbers_repeat = len(set(numbers.values())) < len(numbers)
        spellings_clash = numbers_repeat and len(set(stems.values())) > 1
        for name, number in numbers.items():
            key = stems[name] if spellings_clash else electrode
            by_electrode.setdefault(key, {})[name] = number
    return by_electrode


def _by_unique_key(names: list[str], key_of: Callable[[str], str]) -> dict[str, str]:
    """Return the names by their keys, without those that share a key."""
    counts = Counter(map(key_of, names))
    return {key_of(name): name for name in names if counts[key_of(name)] == 1}


def pair_up(names: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """Return for each name the other that means the same channel, where just one does.

    The closest spellings are paired first, so `Tp1` and `TP1` stay apart where both exist.
    """
    contacts = contacts_in(others) | contacts_in(names)

    def key_without_reference(name: str) -> str:
        return name_key("-".join(contacts[name]))

    pairs: dict[str, str] = {}
    for key_of in (str.strip, _cased_key, str.casefold, name_key, key_without_reference):
        taken = set(pairs.values())
        free_names = _by_unique_key([name for name in names if name not in pairs], key_of)
        free_others = _by_unique_key([other for other in others if other not in taken], key_of)
        pairs |= {name: free_others[key] for key, name in free_names.items() if key in free_others}
    return pairs


def entries_for(names: Sequence[str], entries: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return each channel's own entry in a table, or else those of both contacts of a pair."""
    by_channel: dict[str, tuple[str, ...]] = {
        name: (entry,) for name, entry in pair_up(names, entries).items()
    }
    bipolar = {
        name: contacts
        for name, contacts in contacts_in(names).items()
        if name not in by_channel and len(contacts) > 1
    }
    distinct_poles = dict.fromkeys(pole for contacts in bipolar.values() for pole in contacts)
    by_pole = pair_up(list(distinct_poles), entries)
    for name, (first, second) in bipolar.items():
        if first in by_pole and second in by_pole:
            by_channel[name] = (by_pole[first], by_pole[second])
    return by_channel


def channels_marked(mentions: Iterable[str], names: Sequence[str]) -> frozenset[str] | None:
    """Return the channels that a mark on these names touches; None if one of them is unknown."""
    touched: set[str] = set()
    contacts = contacts_in(names)
    for mention in mentions:
        channels = list(pair_up([mention], names).values())
        if not channels:
            mentioned = set(map(name_key, poles(mention)))
            channels = [name for name in names if mentioned & set(map(name_key, contacts[name]))]
        if not channels:
            return None
        touched.update(channels)
    return frozenset(touched)
