"""What a cohort says of itself: how it was made, and what it may give away."""

from ioecog.generators.card import as_text, guarantee
from ioecog.generators.cohorts.layout import Layout
from ioecog.generators.facts import Facts
from ioecog.generators.generator import Generator, model_of
from ioecog.generators.grids.together import why_no_grids
from ioecog.generators.models.pulse_gan import PulseGanModel

NO_GUARANTEE = (
    "The generator has no privacy guarantee, and counts as patient data. Treat this cohort "
    "likewise, unless the findings below satisfy those who answer for the data."
)
NO_FINDINGS = (
    "**Copying? Gives patients away?** Not measured, as far as this generator's card says. The "
    "pipeline measures both, and records them with registered and released generators."
)
INDEPENDENT_CONTACTS = (
    "Apart from any mains hum, the contacts' waveforms are independent of each other, unlike "
    "those of a real grid. The generator has seen no simultaneous neighbours, is private, or is of "
    "a model that makes no grids."
)
LEARNED_PATIENTS = (
    "Patients differ from each other, as far as the generator has learned that they do. Each "
    "contact keeps its traits in all of a patient's recordings, and varies around them over time."
)
UNLEARNED_PATIENTS = (
    "The generator has not learned how patients differ, which takes at least three. Each contact "
    "keeps its traits in all of a patient's recordings, and varies around them over time."
)
NO_PATIENTS = (
    "This kind of generator knows no patients. Two recordings of one patient are no more alike "
    "than those of two, and a signal keeps its spectrum and amplitude throughout."
)
FROM_THE_BASE = (
    "The spikes and ripples, and how signals vary between patients and over time, are those of the "
    "generator's base. They say nothing of the patients whom the guarantee covers."
)
WHOLE_CLUSTER = (
    "Every contact imitates the cluster {name}, whatever its label. For whole patients, take the "
    "generator `base`."
)


def privacy_notes(facts: Facts) -> list[str]:
    """Return the generator's guarantee, or else what was found on it, as paragraphs of Markdown."""
    if facts.epsilon:
        return [guarantee(facts)]
    return [NO_GUARANTEE, *(facts.privacy_findings or [NO_FINDINGS])]


def cautions(generator: Generator) -> list[str]:
    """Return the ways in which this generator's cohorts fall short of whole patients."""
    found = []
    if why_no_grids(generator):
        found.append(INDEPENDENT_CONTACTS)
    if generator.facts.cluster is not None:
        found.append(WHOLE_CLUSTER.format(name=as_text(generator.facts.cluster_name)))
    return found


def _size_note(layout: Layout, facts: Facts) -> str:
    if layout.is_learned:
        return "The sizes were learned from the training patients' grids."
    if facts.epsilon:
        return "The sizes were not learned: a private generator stores none."
    return "The sizes were not learned from grids. They follow the shares of the training windows."


def label_note(layout: Layout, facts: Facts) -> str:
    """Say how the labels were laid out, and whether that was learned."""
    if not layout.labels:
        return "The generator knows no labels, so the contacts have none."
    names = [as_text(label) for label in layout.labels]
    if len(names) == 1:
        return f"Every contact has the generator's only label, {names[0]}."
    if not layout.areas:
        note = f"Each patient has a recording of each state: {', '.join(names)}."
        if facts.labels_are_places is None:
            note += " The generator does not know whether these are states or places."
        return note
    parts = []
    for index, area in enumerate(layout.areas):
        if index != layout.background:
            form = "form one patch" if index in layout.foci else "are scattered"
            size = f"about {area.share:.0%} of a grid"
            parts.append(f"Contacts labelled {names[index]} {form}, and take {size}.")
    parts.append(f"The others are {names[layout.background]}.")
    return " ".join([*parts, _size_note(layout, facts)])


def patient_notes(generator: Generator) -> list[str]:
    """Say what makes one patient's signals alike, and whom that was learned from."""
    model = model_of(generator)
    if not isinstance(model, PulseGanModel):
        return [NO_PATIENTS]
    note = LEARNED_PATIENTS if model.variation.patient.any() else UNLEARNED_PATIENTS
    return [note, FROM_THE_BASE] if generator.facts.epsilon else [note]


def readme(generator: Generator, layout: Layout, origin: str) -> str:
    """Return the tree's README. `origin` names the generator, the seed and the cohort's size."""
    paragraphs = [
        "# A synthetic iEEG cohort",
        f"{origin}.",
        "No channel was recorded from a person. It is for research, not for clinical decisions.",
        "## What it holds",
        label_note(layout, generator.facts),
        *patient_notes(generator),
        "Any labels are in the column `label` of each `channels.tsv`. If the generator knows its "
        "spikes and ripples, each `events.tsv` lists those that it placed. The coordinates are "
        "those of a flat grid, and follow no anatomy.",
        *cautions(generator),
        "## Privacy",
        *privacy_notes(generator.facts),
    ]
    return "\n\n".join(paragraphs) + "\n"


def without_emphasis(markdown: str) -> str:
    """Return notes as one plain line, for JSON or a terminal."""
    return " ".join(markdown.replace("**", "").split())
