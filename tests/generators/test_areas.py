"""Training learns how labels lie on grids, and a cohort's patients follow that."""

import numpy as np
import pytest
from scipy import ndimage

import ioecog
from ioecog.generators.cohorts.areas import cohesion, label_facts
from ioecog.generators.cohorts.layout import draw_classes, layout_of, require_room
from ioecog.generators.facts import Area, Facts
from ioecog.generators.training_job import TrainingJob
from ioecog.params.pipeline import Params
from ioecog.signals.scope import Scope
from ioecog.signals.sheets import Sheet, lattice
from ioecog.signals.windows import Windows

TISSUES = ["healthy", "injured", "noisy"]
NAMES = dict(zip("hin", TISSUES, strict=True))
# Foci of 4, 6 and 8 contacts, and two noisy contacts apart.
GRIDS = ["iihhn iihhh hhhhh nhhhh", "hhiii nhiii hhhhh hhnhh", "hnhhn hhhhh iiiih iiiih"]


def contact_labels(grids):
    return [NAMES.get(letter) for grid in grids for letter in grid.replace(" ", "")]


def learned(grids, labels=TISSUES, patients=None):
    patients = np.repeat(patients or range(len(grids)), 20)
    windows = Windows.of(
        np.zeros((len(patients), 1)), 1, label=contact_labels(grids), group=patients
    )
    sheets = [Sheet(20 * grid + np.arange(20), lattice(4, 5)) for grid in range(len(grids))]
    return label_facts(labels, windows, sheets)


def drawn(layout, grid=(4, 5), patients=300):
    rng = np.random.default_rng(0)
    return np.array([draw_classes(layout, grid, rng).reshape(grid) for _ in range(patients)])


def patches(inside):
    return ndimage.label(inside)[1]


def test_it_learns_the_size_of_a_focus_and_that_noise_is_scattered():
    facts = learned(GRIDS)
    assert facts["labels_are_places"]
    assert facts["label_areas"][1:] == (
        Area(share=0.3, share_sd=0.1, is_scattered=False),
        Area(share=0.1, share_sd=0, is_scattered=True),
    )


def test_each_patient_counts_once_and_a_grid_without_a_focus_tells_no_size():
    grids = [*GRIDS, *GRIDS[:1] * 9, "h" * 20]
    assert learned(grids, patients=[0, 1, 2, *[0] * 9, 3]) == learned(GRIDS)


def test_no_size_is_stored_of_fewer_than_three_patients():
    assert learned(GRIDS, patients=[0, 0, 1]) == {"labels_are_places": True, "label_areas": ()}


def test_labels_that_never_differ_within_a_grid_are_states():
    assert learned(["h" * 20, "i" * 19 + "-"]) == {"labels_are_places": False}
    assert learned(["-" * 20]) == learned(GRIDS, labels=["healthy"]) == {}


def test_cohesion_is_zero_for_shuffled_labels():
    rng = np.random.default_rng(0)
    has_label = rng.permuted(np.tile(np.arange(20) < 6, (500, 1)), axis=1).ravel()
    sheets = [Sheet(windows, lattice(4, 5)) for windows in np.arange(10_000).reshape(-1, 20)]
    assert cohesion(sheets, has_label) == pytest.approx(0, abs=0.02)


def test_the_pipeline_learns_from_whole_training_grids_even_for_a_cluster():
    grids = [*GRIDS, "i" * 19 + "h"]
    labels = np.array(contact_labels(grids))
    subjects = np.repeat(list("abcd"), 20)
    windows = Windows.of(
        np.random.default_rng(0).normal(0, 50, (80, 256)).astype("f4"),
        128,
        label=labels,
        subject=subjects,
        recording=subjects,
        channel=[f"G{number + 1}" for number in range(20)] * 4,
        start_seconds=np.zeros(80),
        grid_row=np.tile(lattice(4, 5)[:, 0], 4),
        grid_column=np.tile(lattice(4, 5)[:, 1], 4),
        split=np.where(subjects == "d", "test", "train"),
        cluster=np.arange(80) % 2,
    )
    job = TrainingJob(Params(), "pulse_gan", Scope(1), "mixed", windows, "")
    generator = ioecog.fit(windows.signals, 128, "envelope_gan", labels=labels, steps=1)
    facts = job.with_facts(generator, job.training_data(print)).facts
    assert facts.label_areas == learned(GRIDS)["label_areas"]


def test_patients_have_one_focus_of_the_learned_size_anywhere_on_the_grid():
    grids = drawn(layout_of(TISSUES, Facts(**learned(GRIDS))))
    assert {patches(grid == 1) for grid in grids} == {1}
    shares = (grids == 1).mean((1, 2))
    assert (shares.mean(), shares.std()) == pytest.approx((0.3, 0.1), abs=0.02)
    assert (grids == 1).mean(0).min() > 0.1
    assert (grids == 2).mean() == pytest.approx(0.1, abs=0.01)
    assert np.mean([patches(grid == 2) > 1 for grid in grids]) > 0.5


@pytest.mark.parametrize("grid", [(1, 3), (8, 1), (2, 2), (8, 8)])
@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_every_focus_and_the_background_get_a_contact(grid, share):
    areas = [Area(share=share, share_sd=0.3, is_scattered=False)] * 3
    facts = Facts(labels_are_places=True, label_areas=areas)
    layout = layout_of(["healthy", "injured", "irritative"], facts)
    for classes in drawn(layout, grid, patients=30):
        assert patches(classes == 1) == patches(classes == 2) == 1 and (classes == 0).any()
    with pytest.raises(ioecog.IoecogError, match="at least 3 contacts"):
        require_room(layout, 2)


def test_without_learned_areas_tissues_are_places_and_other_labels_are_states():
    old = Facts(label_windows=(80, 20))
    layout = layout_of(["healthy", "injured"], old)
    assert not layout.is_learned and drawn(layout).mean() == pytest.approx(0.2, abs=0.02)
    private = Facts(label_windows=(1, 1), epsilon=3, delta=1e-5)
    assert drawn(layout_of(["healthy", "injured"], private)).mean() == pytest.approx(
        1 / 3, abs=0.02
    )
    assert not layout_of(["N2", "N3"], old).areas
