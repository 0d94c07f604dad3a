"""Sample a sheet: give all of its contacts' generators one `SheetNoise`, and their delays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ioecog.compat import mixed_grids
from ioecog.generators.facts import Coherence
from ioecog.generators.generator import Generator, model_of
from ioecog.generators.grids import coherence
from ioecog.generators.grids.conduction import conducted
from ioecog.generators.grids.field import BY_BAND, ENVELOPE, SIGNAL, expected, fit_field
from ioecog.generators.grids.sheet_noise import Mixings, SheetNoise, mixing_for, patch_mixing
from ioecog.generators.levels.variation import nearness
from ioecog.generators.models.pulse_gan import PulseGanModel
from ioecog.generators.pieces import AS_LEARNED
from ioecog.generators.sampling import clipped, collected
from ioecog.signals.sheets import Sheet, distances_between, lattice
from ioecog.system.errors import IoecogError

# Exponents that make up for what networks and filters lose of a correlation.
NOISE_BOOST = 0.5
BURST_BOOST = 0.25


class _Tissue(NamedTuple):
    """How one patient's contacts go together."""

    mixings: Mixings
    delays: np.ndarray  # (contacts,) in seconds
    coherency: np.ndarray | None  # of the backgrounds; None if they are independent


class SheetSignals(NamedTuple):
    signals: np.ndarray  # (contacts, samples) in µV, row by row
    events: np.ndarray | None  # of the dtype `spools.EVENT`; None if a model knows none


def why_no_grids(generator: Generator) -> str | None:
    """Return why its contacts cannot depend on each other, or None if they can."""
    if generator.facts.epsilon:
        return "A private generator makes single channels, and no strips or grids."
    if not model_of(generator).makes_grids:
        return (
            f"{generator.model} cannot make contacts that depend on each other; use another model."
        )
    if not generator.facts.field and not generator.facts.coupling:
        return (
            f"{generator} has seen no simultaneous neighbours. Give fit whole grids or their "
            "neighbours, or, in the pipeline, use channels that are numbered along their "
            "electrode, such as Gr01 and Gr02."
        )
    return None


def check_grid(contacts: Sequence[Generator]) -> None:
    if len(contacts) < 2:
        raise IoecogError("A strip or grid needs at least two contacts.")
    if len({(generator.sfreq, generator.seconds) for generator in contacts}) > 1:
        raise IoecogError("The contacts' generators must share one rate and window length.")
    for generator in contacts:
        reason = why_no_grids(generator)
        if reason:
            raise IoecogError(reason)


def _pulse_gan(contact: Generator) -> PulseGanModel:
    model = model_of(contact)
    assert isinstance(model, PulseGanModel)
    return model


def _draw_tissue(contacts: Sequence[Generator], columns: int, rng: np.random.Generator) -> _Tissue:
    if any(map(why_no_grids, dict.fromkeys(contacts))):
        identity = np.eye(len(contacts))
        mixings = Mixings(identity[None], bursts=identity, patches=None, codes=identity)
        return _Tissue(mixings, delays=np.zeros(len(contacts)), coherency=None)

    places = lattice(len(contacts) // columns, columns)
    field = expected([contact.facts.field for contact in contacts], places)
    law = coherence.mean_of([contact.facts.coherence or Coherence() for contact in contacts])
    coherency = coherence.draw_coherency(law, field[BY_BAND], places, rng)
    bursts = np.maximum(field[ENVELOPE].clip(0) ** BURST_BOOST, abs(field[SIGNAL]))
    reach = np.mean([_pulse_gan(contact).variation.reach_contacts.item() for contact in contacts])
    mixings = Mixings(
        bands=mixing_for(coherency * (2 - abs(coherency) ** NOISE_BOOST)),
        bursts=mixing_for(bursts),
        patches=patch_mixing(np.sqrt(bursts)),
        codes=mixing_for(nearness(distances_between(places), float(reach))),
    )
    return _Tissue(mixings, coherence.draw_delays(law, places, rng), coherency)


def _sample_sheet(
    contacts: Sequence[Generator],
    classes: np.ndarray,
    columns: int,
    samples: int,
    patient: int,
    recording: int,
) -> SheetSignals:
    """Sample contacts whose models are `PulseGanModel`s. Each makes all of its contacts at once."""
    tissue = _draw_tissue(contacts, columns, np.random.default_rng(patient))
    sfreq = contacts[0].sfreq
    # A shorter signal is cut from a whole window, whose statistics the model knows.
    length = max(samples, model_of(contacts[0]).samples)
    signals = np.empty((len(contacts), length), "f4")
    backgrounds = np.empty_like(signals)
    events = []
    for generator in dict.fromkeys(contacts):
        rows = [row for row, contact in enumerate(contacts) if contact is generator]
        model = _pulse_gan(generator)
        noise = SheetNoise(tissue.mixings, sfreq, patient, recording, rows)
        pieces = model.pieces(length, noise, classes[rows], AS_LEARNED, tissue.delays[rows])
        signals[rows], backgrounds[rows], placed = collected(model, pieces)
        placed["channel"] = np.array(rows)[placed["channel"]]
        events.append(placed)
    if tissue.coherency is not None:
        signals += conducted(backgrounds, tissue.coherency, sfreq) - backgrounds
    return SheetSignals(signals[:, :samples], clipped(np.concatenate(events), samples / sfreq))


def sample_together(
    contacts: Sequence[Generator],
    labels: Sequence[Any],
    columns: int,
    samples: int,
    rng: np.random.Generator,
    recording: int = 0,
) -> SheetSignals:
    """Return one sheet. A label may be None.

    `rng` makes the patient. With an equal one, another `recording` is that patient at another time.
    """
    seed = int(rng.integers(2**63))
    classes = np.concatenate(
        [
            generator.classes(1, label, seed + contact)
            for contact, (generator, label) in enumerate(zip(contacts, labels, strict=True))
        ]
    )
    if all(isinstance(model_of(contact), PulseGanModel) for contact in contacts):
        return _sample_sheet(contacts, classes, columns, samples, seed, recording)

    # Other models know no patients, so each recording is a new one.
    if recording:
        rng = rng.spawn(recording)[-1]
        seed = int(rng.integers(2**63))
    if why_no_grids(contacts[0]):
        generator = contacts[0]
        label = labels if generator.labels else None
        signals = generator.sample(len(contacts), samples / generator.sfreq, seed, label=label)
        return SheetSignals(signals, None)
    return SheetSignals(
        mixed_grids.sample_mixed(contacts, classes, columns, samples, seed, rng), None
    )


def with_grids(
    generator: Generator, signals: np.ndarray, sfreq: float, sheets: Sequence[Sheet]
) -> Generator:
    """Return the generator with what these sheets show of how contacts go together."""
    generator = generator.with_facts(field=fit_field(signals, sfreq, sheets))
    if not sheets or not isinstance(model_of(generator), PulseGanModel):
        return generator
    return generator.with_facts(coherence=coherence.fit_coherence(signals, sfreq, sheets))
