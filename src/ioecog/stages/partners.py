"""Sample other sites' generators as windows like ours."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ioecog.params.pipeline import Params, Partners
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import Windows, joined
from ioecog.stages import layout
from ioecog.system.errors import IoecogError
from ioecog.system.storage import PARTNER_VERSIONS, atomic_folder, read_versioned
from ioecog.tracking.lookup import saved_model

COLUMNS = ["partner", "version", "patients", "simulated", "notes"]


def _draw(
    partner: dict[str, str], real: Windows, settings: Partners, seed: int
) -> tuple[Windows, list[Any]]:
    from ioecog.generators.facts import Processing
    from ioecog.generators.generator import open_generator
    from ioecog.generators.partners import Site, partner_windows

    labels = sorted(real.rows["label"].dropna().unique())
    site = Site(real.sfreq, real.signals.shape[1], Processing(**real.about["processing"]), labels)
    with saved_model(partner["source"], "generator") as (folder, source):
        generator = open_generator(folder, source)
    name = partner["name"]
    facts = generator.facts
    try:
        windows, notes = partner_windows(generator, site, settings.labels, settings.windows, seed)
    except IoecogError as error:
        raise IoecogError(f"The partner {name} cannot be used: {error}") from None
    print(f"Partner {name} ({generator.version}): {'; '.join(notes) or 'used as it is'}.")
    row = [name, generator.version, facts.training_groups, facts.simulated, "; ".join(notes)]
    return replace(windows, rows=windows.rows.assign(partner=name)), row


def draw_partners(real: Windows, settings: Partners, seed: int) -> list[tuple[Windows, list[Any]]]:
    """Return each partner's windows, like the real ones, and its row of `COLUMNS`."""
    pinned = read_versioned(PARTNER_VERSIONS)["partners"]
    return [_draw(partner, real, settings, seed) for partner in pinned]


def run(params: Params) -> None:
    real = Windows.load(layout.CLEAN)
    drawn = draw_partners(real, params.partners, params.seed)
    if drawn:
        windows = joined([partner_windows for partner_windows, _ in drawn])
    else:
        windows = Windows.of(np.asarray(real.signals[:0]), real.sfreq, label=[], partner=[])
    table = pd.DataFrame([row for _, row in drawn], columns=COLUMNS)
    with atomic_folder(layout.PARTNERS) as folder:
        replace(windows, about={"synthetic": True}).save(folder)
        write_tables(folder, {"partners": table})
