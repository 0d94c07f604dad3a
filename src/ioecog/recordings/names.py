"""What a channel's name tells, and the one way in which names are compared."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

LONGEST_NAME = 80
FEWEST_REFERRED = 3  # in a bipolar montage, a contact ends at most two names

_DECORATION = re.compile(
    r"^((eeg|pol|[si]eeg|ecog)[\s_:-]+)+(?=[a-z$]|\d+(?!ref)[a-z])"
    r"|([\s_-]+|(?<=\d))ref\d*$|-(le|avg?|c?ar)$|(?<=\S)\s*[(\[]\D.*[)\]]$",
    re.IGNORECASE,
)
_PRIMES = str.maketrans("\u2019\u2032\u00b4`", "''''")  # A' lies opposite A
_NUMBERED = re.compile(r"(.*?)[\s_(\[-]*(\d+)('?)\W*")
_NUMBER_FIRST = re.compile(r"(\d+)[\s_.]?([^\W\d_]+'?)")
_PAIR = re.compile(r"(.*?\d'?|\d+[\s_.]?[^\W\d_]+'?|\w+z(?=\s*-\D))\s*-\s*(\w.*)", re.IGNORECASE)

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


def bare(name: str) -> str:
    """Drop a vendor's prefix and a word for the reference: `EEG A1-Ref` gives `A1`."""
    return _DECORATION.sub("", name.strip()[:LONGEST_NAME]).translate(_PRIMES)


@lru_cache(maxsize=4096)
def poles(name: str) -> tuple[str, ...]:
    """Return the one or two contacts that a name mentions. `AL1-2` mentions AL1 and AL2."""
    own = re.sub(r"^(([^\W\d_]+'?)\d+)_(?=\2\d+$)", r"\1-", bare(name))  # as in LH1_LH2
    if not (pair := _PAIR.fullmatch(own)):
        return (own,)
    stem = pair[1].rstrip("0123456789") if pair[2].isdecimal() else ""
    return pair[1], stem + bare(pair[2])


def electrode_key(stem: str) -> str:
    """Return a form in which the electrodes `POL G_` and `G` are the same, letter case aside."""
    return re.sub(r"(?<=.)[\s_.-]", "", bare(stem))


def _numbered(pole: str) -> tuple[str, int] | None:
    match = _NUMBERED.fullmatch(pole)
    if match:
        return electrode_key(match[1]) + match[3], int(match[2])
    match = _NUMBER_FIRST.fullmatch(pole)
    return (match[2], int(match[1])) if match else None


def contact(name: str) -> tuple[str, int] | None:
    """Return the electrode and number of a name such as `Gr07`, `POL LA3-Ref`, `3p` or `01-02`."""
    own = _numbered(poles(name)[0])
    return (own[0].casefold(), own[1]) if own else None


@lru_cache(maxsize=4096)
def _spelling(name: str) -> str:
    parts = [_numbered(pole) or (electrode_key(pole), "") for pole in poles(name)]
    return "-".join(f"{stem}{'_' * stem[-1:].isdigit()}{number}" for stem, number in parts)


def name_key(name: str) -> str:
    """Return a form in which `EEG LH 01-Ref` and `lh1` are the same, and `LH10` is another."""
    return _spelling(name).casefold()


def is_placeholder(name: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(bare(name).casefold()))


def is_auxiliary(name: str) -> bool:
    """Tell ECG, trigger, DC and such channels by whole words. `$` marks a reference."""
    split = re.sub(r"(E[CKMO]G)(?=[A-Z]?[a-z])|([a-z])(?=E[CKMO]G)", r"\g<0> ", own := bare(name))
    words = "".join(f"{word} " for word in re.findall(r"[^\W\d_]+|\d+", split.casefold()))
    numbered = re.search(r"\d", re.sub(r"-[agm][12]$", "", own.casefold()))  # but for a reference
    return bool(
        own.startswith("$")
        or _AUXILIARY.match(words)
        or (not numbered and _AUXILIARY_UNLESS_NUMBERED.match(words))
    )


def contacts_in(names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Return each channel's contacts, without a reference that the recording's names share."""
    found = {name: poles(name) for name in names}
    ends = Counter(name_key(p[1]) for n, p in found.items() if p[1:] and not is_auxiliary(n))
    shared = {end for end, n in ends.items() if n >= FEWEST_REFERRED or 1 < n == ends.total()}
    return {n: p[:1] if name_key(p[-1]) in shared else p for n, p in found.items()}


def electrodes(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """Group numbered channels by electrode, each with its number.

    Spellings count as one electrode unless their numbers clash, as those of `Tp` and `TP` do.
    """
    loose: dict[str, dict[str, int]] = {}
    for name in names:
        if own := contact(name):
            loose.setdefault(own[0], {})[name] = own[1]
    found: dict[str, dict[str, int]] = {}
    for electrode, numbers in loose.items():
        spelt = {name: re.sub(r"\d+", "", re.sub(r"^\d", "#", name)).strip() for name in numbers}
        clash = len(set(numbers.values())) < len(numbers) and len(set(spelt.values())) > 1
        for name, number in numbers.items():
            found.setdefault(spelt[name] if clash else electrode, {})[name] = number
    return found


def _by_form(names: list[str], form: Callable[[str], str]) -> dict[str, str]:
    counts = Counter(map(form, names))
    return {form(name): name for name in names if counts[form(name)] == 1}


def pair_up(names: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """Return for each name the other that means the same channel, where just one does.

    The closest spellings are paired first, so `Tp1` and `TP1` stay apart where both exist.
    """
    contacts = contacts_in(others) | contacts_in(names)
    found: dict[str, str] = {}
    for form in (
        str.strip,
        _spelling,
        str.casefold,
        name_key,
        lambda name: name_key("-".join(contacts[name])),
    ):
        used = set(found.values())
        ours = _by_form([name for name in names if name not in found], form)
        theirs = _by_form([other for other in others if other not in used], form)
        found |= {name: theirs[key] for key, name in ours.items() if key in theirs}
    return found


def entries_for(names: Sequence[str], entries: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return each channel's own entry in a table, or else those of both contacts of a pair."""
    whole = {name: (entry,) for name, entry in pair_up(names, entries).items()}
    pairs = {n: own for n, own in contacts_in(names).items() if n not in whole and len(own) > 1}
    single = pair_up(list({pole: 0 for own in pairs.values() for pole in own}), entries)
    return whole | {
        name: (single[a], single[b]) for name, (a, b) in pairs.items() if {a, b} <= single.keys()
    }


def involved(mentions: Iterable[str], names: Sequence[str]) -> frozenset[str] | None:
    """Return the channels that a mark on these names touches; None if one of them is unknown."""
    touched: set[str] = set()
    contacts = contacts_in(names)
    for mention in mentions:
        wanted = set(map(name_key, poles(mention)))
        own = list(pair_up([mention], names).values()) or [
            name for name in names if wanted & set(map(name_key, contacts[name]))
        ]
        if not own:
            return None
        touched.update(own)
    return frozenset(touched)
