"""The private generator: what it learns, what it may not hold, and its guarantee."""

import json

import mne
import numpy as np
import pytest
from helpers import ROOT
from scipy import optimize, signal, stats

import ioecog
from benchmarks.epsilon_audit import epsilon_bound, without
from benchmarks.verdicts import SFREQ, cohort
from ioecog.privacy.audit import audit
from ioecog.privacy.mechanism import Budget
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("private")

RNG = np.random.default_rng(0)
CENTRE, OTHERS = cohort(43, 8, RNG), cohort(40, 8, RNG)
LABELS = np.resize(["calm", "alpha"], len(CENTRE))
ALPHA = signal.butter(2, [8, 12], "bandpass", fs=SFREQ, output="sos")
SIGNALS = CENTRE.signals + 3 * signal.sosfilt(ALPHA, CENTRE.signals) * (LABELS == "alpha")[:, None]


def fit(labels=LABELS, epsilon=8.0, **options):
    return ioecog.fit(
        SIGNALS, SFREQ, labels=labels, groups=CENTRE.groups, epsilon=epsilon, **options
    )


def alpha_gap(signals, labels):
    """Return by how many dB the power at 10 Hz, over that at 30, differs between the labels."""
    power = 10 * np.log10(signal.welch(signals, SFREQ, nperseg=64)[1])
    ratio = power[:, 5] - power[:, 15]
    return ratio[np.equal(labels, "alpha")].mean() - ratio[np.equal(labels, "calm")].mean()


@pytest.fixture(scope="module")
def private():
    return fit()


def test_it_learns_how_labels_differ_and_nothing_from_shuffled_ones(private):
    true, shuffled = alpha_gap(SIGNALS, LABELS), fit(RNG.permutation(LABELS))
    assert alpha_gap(*private.sample_labelled(300, seed=0)) > 0.5 * true > 4
    assert abs(alpha_gap(*shuffled.sample_labelled(300, seed=0))) < 0.25 * true
    assert 0.6 < np.median(private.sample(300, seed=0).std(1)) / np.median(SIGNALS.std(1)) < 1.6
    summary = private.facts.summary
    alpha, calm = np.array(summary.means)[:, summary.features.index("alpha_power")]
    assert alpha > 1.5 * calm and np.shape(summary.covariance) == (33, 33)


def test_its_folder_holds_no_count_and_its_noise_is_not_the_seeds(private, tmp_path):
    private.save(tmp_path / "g")
    facts = json.loads((tmp_path / "g/generator.json").read_text())["facts"]
    stated = {key: value for key, value in facts.items() if value not in ([], False, 0)}
    assert stated.pop("summary") and stated == {
        "epsilon": 8,
        "delta": 1e-5,
        "label_windows": [1, 1],
    }
    card = (tmp_path / "g/MODEL_CARD.md").read_text().replace(private.digest, "")
    assert "ε = 8 and δ = 1e-05" in card and not any(n in card for n in ("43", "344", "172"))
    again = ioecog.load(tmp_path / "g").sample(2, seconds=9, seed=1, label="calm")
    np.testing.assert_array_equal(again, private.sample(2, seconds=9, seed=1, label="calm"))
    assert fit().digest != private.digest


def test_the_audit_finds_far_less_than_in_a_faithful_generator():
    def auc(**options):
        generator = ioecog.fit(CENTRE.signals, SFREQ, groups=CENTRE.groups, **options)
        samples = Windows.of(generator.sample(200, seed=0), SFREQ)
        return audit(CENTRE, OTHERS, samples, generator, 0)[0].strongest.auc.value

    assert auc(epsilon=3) < 0.8 and auc(model="envelope_gan", steps=1) > 0.9


@pytest.mark.parametrize("epsilon", [0.5, 3, 8])
def test_the_noise_is_at_least_what_the_gaussians_exact_curve_demands(epsilon):
    def delta(sd):  # Balle and Wang 2018
        near, far = stats.norm.cdf([0.5 / sd - epsilon * sd, -0.5 / sd - epsilon * sd])
        return near - np.exp(epsilon) * far

    least, budget = optimize.brentq(lambda sd: delta(sd) - 1e-5, 0.1, 100), Budget(epsilon)
    rows = np.zeros((3, 2000))
    rows[:, 0] = [1e9, np.nan, np.inf]
    total, noise_sd = budget.noisy_sum(rows, 0.25)
    assert least < budget.noise_sd < 1.15 * least and abs(total[0]) < 1 + 6 * noise_sd
    assert total.std() == pytest.approx(2 * budget.noise_sd, rel=0.1)
    with pytest.raises(RuntimeError, match="more than the privacy budget"):
        budget.noisy_sum(rows, 0.76)


@pytest.mark.parametrize("part", [None, "clipping", "noise"])
def test_refits_with_an_extreme_patient_stay_within_epsilon_unless_a_part_is_missing(part):
    with without(part):
        assert (epsilon_bound(1.0, refits=40) > 1) == bool(part)


def test_a_bases_networks_are_kept_and_its_lack_of_a_guarantee_is_told(private, tmp_path):
    base = ioecog.fit(OTHERS.signals, SFREQ, steps=2)
    on_base = fit(base=base)
    assert on_base.model == "pulse_gan" and on_base.facts.base_epsilon is None
    assert alpha_gap(*on_base.sample_labelled(200, seed=0)) > 3
    for start, words in [(on_base, "base has no guarantee"), (private, "of its own, at ε = 8")]:
        fit(base=start).save(tmp_path / "g")
        assert words in (tmp_path / "g/MODEL_CARD.md").read_text()
    assert ioecog.fit(SIGNALS, SFREQ, base=on_base, steps=1).facts.epsilon is None


def test_a_label_may_belong_to_whole_patients():
    alpha = np.arange(len(CENTRE)) // 8 % 2 == 1
    signals = CENTRE.signals + 3 * signal.sosfilt(ALPHA, CENTRE.signals) * alpha[:, None]
    labels = np.where(alpha, "alpha", "calm")
    generator = ioecog.fit(signals, SFREQ, labels=labels, groups=CENTRE.groups, epsilon=8)
    assert alpha_gap(*generator.sample_labelled(300, seed=0)) > 3


def test_recordings_need_their_patients_and_a_stated_length():
    info = mne.create_info(2, SFREQ, "ecog")
    raws = [mne.io.RawArray(1e-6 * x.reshape(2, -1), info) for x in SIGNALS.reshape(43, -1)[:12]]
    for options, words in [({}, "needs groups"), ({"groups": range(12)}, "window_seconds")]:
        with pytest.raises(ioecog.IoecogError, match=words):
            ioecog.fit(raws, epsilon=8, **options)
    raws[1].set_annotations(mne.Annotations(0, 16, "Lullaby"))
    with pytest.raises(ioecog.IoecogError, match="may say who a patient is"):
        ioecog.fit(raws, labels=["N2"] + [None] * 11, groups=range(12), window_seconds=4, epsilon=8)
    assert ioecog.fit(raws, labels={}, groups=range(12), window_seconds=4, epsilon=8).seconds == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"groups": None}, "needs groups"),
        ({"groups": np.arange(344) % 3}, "only 3 patients.*No budget was spent"),
        ({"groups": np.arange(344) % 8, "labels": np.arange(344) % 8}, "patients' names"),
        ({"epsilon": 0}, "epsilon must be"),
        ({"epsilon": float("nan")}, "epsilon must be"),
        ({"delta": 0.1}, "delta must be"),
        ({"epsilon": None, "delta": 1e-6}, "Give epsilon too"),
    ],
)
def test_what_cannot_be_private_is_refused(options, words):
    with pytest.raises(ioecog.IoecogError, match=words):
        ioecog.fit(SIGNALS, SFREQ, **{"groups": CENTRE.groups, "epsilon": 3} | options)


def test_a_tiny_budget_warns_and_still_gives_signals():
    with pytest.warns(UserWarning, match="mostly noise"):
        assert np.isfinite(fit(epsilon=0.01).sample(50, seed=0)).all()


def test_a_stored_one_keeps_its_signals():
    folder = ROOT / "tests/generators/stored"
    made = ioecog.load(folder / "shaped_noise").sample(2, seed=1)
    np.testing.assert_allclose(made, np.load(folder / "shaped_noise.npy"), atol=0.01 * made.std())
