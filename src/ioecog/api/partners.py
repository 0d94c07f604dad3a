"""A partner's generator that a caller names, and its windows as the caller's own are."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ioecog.api.loading import load
from ioecog.generators.facts import Processing
from ioecog.generators.generator import Generator
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError

# What to do in place of a setting of the pipeline that an error names.
IN_PYTHON = {
    "partners.labels": "In Python, that is partner_labels.",
    "ingest.sfreq": "In Python, resample your signals, or give that sfreq with a path.",
    "ingest.reference": "In Python, re-reference your signals, and give them as arrays.",
    "ingest.lowpass_hz": "In Python, filter your signals, and give them as arrays.",
}


class Drawn(NamedTuple):
    windows: Windows
    notes: list[str]  # on what was converted


def as_generator(partner: Any) -> Generator:
    if isinstance(partner, Generator):
        return partner
    if not isinstance(partner, str | os.PathLike):
        raise IoecogError(
            f"A partner is a generator, or its folder or URI, and not a {type(partner).__name__}."
        )
    return load(partner)  # type: ignore[arg-type]


def draw_partner(
    generator: Generator,
    name: str,
    real: Windows,
    our_labels: Sequence[Label],
    renamed: Mapping[Any, Any] | None,
    wanted: int | Sequence[Label],
    seed: int,
) -> Drawn:
    """Return windows like the real ones: so many in equal shares, or one for each wanted label.

    Their labels are ours, as text.
    """
    from ioecog.generators.partners import Site, partner_windows

    if not isinstance(renamed, Mapping | None):
        raise IoecogError("partner_labels must be a dict from a partner's labels to yours.")
    stated = real.about.get("processing")
    processing = Processing(**stated) if stated else None
    site = Site(real.sfreq, real.signals.shape[1], processing, list(map(str, our_labels)))
    names = {str(old): str(new) for old, new in (renamed or {}).items()}
    request = wanted if isinstance(wanted, int) else list(map(str, wanted))
    try:
        return Drawn(*partner_windows(generator, site, names, request, seed))
    except IoecogError as error:
        advice = [text for setting, text in IN_PYTHON.items() if setting in str(error)]
        raise IoecogError(" ".join([f"Partner {name} cannot be used: {error}", *advice])) from None
