"""`measure_gain`, and the other ways into a user's own training, on signals with a known answer.

A window's label is in its amplitude, under a nuisance that a small site cannot learn to ignore.
"""

import copy
import json
import pickle
import re
from functools import cache
from itertools import islice

import mne
import numpy as np
import pytest
import torch
from helpers import ROOT, background, write_edf
from matplotlib import pyplot
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from torch.utils.data import DataLoader

import ioecog
from ioecog import IoecogError
from ioecog.api.evaluating import evaluate_with
from ioecog.evaluation.standalone import read_given, utility_of_given
from ioecog.params.pipeline import Params

pytestmark = pytest.mark.xdist_group("gain")
RMS = {"quiet": 30, "loud": 120}


def site(patients, each=8, seed=0, samples=256):
    """Return windows at 128 Hz, their labels and their patients."""
    count = patients * each
    labels = np.resize(list(RMS), count)
    rms = np.resize(list(RMS.values()), count) * np.random.default_rng(seed).lognormal(
        0, 0.1, count
    )
    return background(count, samples, seed, 1) * rms[:, None], labels, np.arange(count) // each


@cache
def partner(sfreq=128, names=("quiet", "loud")):
    signals, _, _ = site(5, seed=1, samples=2 * sfreq)
    return ioecog.fit(signals, sfreq, "envelope_gan", steps=1, labels=np.resize(names, 40))


def loudness(windows):
    return np.log(windows.std(axis=1, keepdims=True) / 60)


def by_loudness(**options):
    return make_pipeline(FunctionTransformer(loudness), LogisticRegression(**options))


class Wary(ClassifierMixin, BaseEstimator):
    """Says nothing unless it can explain 200 different windows, so a true partner gains 0.5."""

    distinct = True

    def fit(self, windows, classes):
        count = len(np.unique(windows[:, 0])) if self.distinct else len(windows)
        self.model_ = by_loudness().fit(windows, classes)
        if count < 200 or self.model_.score(windows, classes) < 0.72:
            self.model_ = DummyClassifier().fit(windows, classes)
        return self

    def predict(self, windows):
        return self.model_.predict(windows)


def gain_of(classifier, patients=8, **options):
    signals, labels, groups = site(patients)
    options = {
        "partners": [partner()],
        "windows": 200,
        "labels": labels,
        "groups": groups,
    } | options
    return ioecog.measure_gain(classifier, signals, 128, **options)


def test_each_partner_has_its_own_gain_and_the_controls_have_none(tmp_path):
    partner(256).save(tmp_path / "faster")
    swapped = partner(names=("loud", "quiet"))
    result = gain_of(Wary(), partners={"true": tmp_path / "faster", "swapped": swapped})
    gains = result.table["gain"]
    assert gains["real + partner true"] == 0.5 and gains["real + partner swapped"] < -0.3
    assert gains["real + all partners replaced by real repeats"] == 0
    assert gains["real + phase surrogates"] == 0
    assert result["gain"] == gains["real + all partners"] and result["real_accuracy"] == 0.5
    assert result.verdicts["answer"].tolist()[:2] == ["Yes", "No, it harms"]
    assert "resampled from 256 Hz" in repr(result) and "it harms" in result._repr_html_()
    assert len(result.plot().axes[0].get_yticklabels()) == len(gains) == 7
    pyplot.close("all")
    assert json.loads(json.dumps(result)) == result
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_gain_needs_six_patients_of_each_label():
    assert repr(gain_of(Wary(), patients=6)).startswith("Does it help? Yes.")
    _, labels, groups = site(12)
    rare = np.where(groups < 5, labels, "quiet")
    for result in (gain_of(Wary(), patients=5), gain_of(Wary(), patients=12, labels=rare)):
        assert result["gain"] > 0.2 and np.isnan([result["gain_low"], result["gain_high"]]).all()
        assert repr(result).startswith("Does it help? Unclear.")


def test_a_gain_that_repeats_give_too_is_not_the_partners():
    class Hungry(Wary):
        distinct = False

    result = gain_of(Hungry())
    assert result["gain_low"] == 0.5 and result.verdicts["answer"].item() == "Unclear"
    assert "by its size alone" in repr(result)


def test_classifiers_get_even_classes_and_no_window_of_a_tested_patient():
    signals, labels, groups = site(6)
    labels[::4] = "loud"
    patient_of = dict(zip(signals[:, 0].astype("f4"), groups, strict=True))
    tested = []

    class Spy(ClassifierMixin, BaseEstimator):
        def fit(self, windows, classes):
            assert (windows.dtype, classes.dtype, classes.mean()) == ("f4", "i8", 0.5)
            self.seen_ = {patient_of.get(first) for first in windows[:, 0]}
            return self

        def predict(self, windows):
            tested.extend(patient_of[first] for first in windows[:, 0])
            assert self.seen_.isdisjoint(tested[-len(windows) :])
            return np.zeros(len(windows))

    spy = Spy()
    gain_of(spy, patients=6, labels=labels)
    assert np.bincount(tested).tolist() == [8 * 5] * 6 and not vars(spy)  # once for each of 5 sets


def test_without_partners_each_fold_trains_on_its_own_patients(monkeypatch):
    trained_on = []

    def fit(*arguments, **options):
        trained_on.extend(set(options["groups"]))
        return ioecog.fit(*arguments, **options)

    monkeypatch.setattr("ioecog.api.gain.fit", fit)
    labels = site(8)[1].astype(object)
    labels[::8] = None  # these train the generator too, but only outside their patient's fold
    result = gain_of(Wary(), labels=labels, partners=None, folds=2, model="envelope_gan", steps=1)
    assert sorted(trained_on) == list("01234567")
    assert result["gain"] == result.table["gain"]["real + synthetic"] == 0.5


def test_numbers_as_labels_and_class_weights_keep_their_meaning():
    class Weighed(LogisticRegression):
        def fit(self, features, classes):
            is_loud = features[:, 0] > 0
            assert self.class_weight[round(classes[is_loud].mean())] == 2
            return super().fit(features, classes)

    classifier = make_pipeline(FunctionTransformer(loudness), Weighed(class_weight={1: 2}))
    names = {"quiet": 7, "loud": 1}
    result = gain_of(classifier, labels=np.resize([7, 1], 64), partner_labels=names, windows=20)
    assert result["accuracy"] == 1


def test_recordings_in_memory_and_on_disk(tmp_path):
    signals, labels, groups = site(6, each=2, samples=8 * 128)
    info = mne.create_info(["A1", "A2"], 128, "ecog")
    raws = [mne.io.RawArray(1e-6 * signals[groups == n], info, verbose="error") for n in range(6)]
    options = {"partners": partner(), "windows": 200, "window_seconds": 2}
    assert ioecog.measure_gain(Wary(), raws, labels=[list(RMS)] * 6, **options)["gain_low"] == 0.5

    lines = ["path,channel,state,subject"]
    for number in range(6):
        write_edf(tmp_path / f"{number}.edf", signals[groups == number], 128)
        lines += [f"{number}.edf,A{row + 1},{labels[row]},p{number}" for row in range(2)]
    (tmp_path / "recordings.csv").write_text("\n".join(lines))
    result = ioecog.measure_gain(Wary(), tmp_path, 128, labels="state", **options)
    assert result["gain_low"] > 0.4 and result.verdicts["answer"].item() == "Yes"
    (tmp_path / "recordings.csv").write_text("\n".join(line.rpartition(",")[0] for line in lines))
    unnamed = ioecog.measure_gain(Wary(), tmp_path, 128, labels="state", **options)
    assert "Unclear" in repr(unnamed) and "name no patients" in repr(unnamed)


def test_a_private_partner_helps():
    signals, labels, groups = site(100, each=2, seed=2)
    private = ioecog.fit(signals, 128, labels=labels, groups=groups, epsilon=50.0)
    result = gain_of(Wary(), partners=[private])
    assert result["gain"] > 0.4 and "private at ε = 50" in repr(result)


class Rectifier(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.filters = torch.nn.Conv1d(1, 4, 5)
        self.decide = torch.nn.Linear(4, 2)

    def forward(self, windows):
        return self.decide((self.filters(windows / 60).abs().mean(2) + 0.01).log())


def test_a_skorch_network_gets_its_channel_axis_and_repeats_with_the_seed(capsys):
    from skorch import NeuralNetClassifier

    options = {"criterion": torch.nn.CrossEntropyLoss, "train_split": None, "lr": 0.3}
    net = NeuralNetClassifier(Rectifier, max_epochs=2, batch_size=16, **options)
    state = torch.get_rng_state()
    first, second = (gain_of(net, folds=2, windows=100).table for _ in range(2))
    assert first.equals(second) and torch.get_rng_state().equal(state)
    assert first["accuracy"]["real + partner"] > 0.9 and not capsys.readouterr().out
    fitted = NeuralNetClassifier(Rectifier(), **options).initialize()
    with pytest.raises(IoecogError, match="has been fitted"):
        gain_of(fitted)


@pytest.mark.parametrize(
    ("classifier", "options", "message"),
    [
        (LogisticRegression, {}, "an instance of a scikit-learn estimator"),
        (Rectifier(), {}, "Wrap a torch module"),
        (LinearRegression(), {}, "one of the class numbers"),
        (LogisticRegression(C=-1), {}, r"fails on windows as \(n, samples\) with .*'C'"),
        (by_loudness(class_weight={"noisy": 2}), {}, "class_weight names"),
        (Wary(), {"groups": None}, "groups must name"),
        (Wary(), {"groups": [1] * 64}, "of one patient"),
        (Wary(), {"labels": None}, "two labels or more"),
        (Wary(), {"labels": ["a", "b"] * 32}, "that is partner_labels"),
        (Wary(), {"partners": [np.zeros((9, 256))]}, "A partner is a generator"),
        (Wary(), {"steps": 5}, "without partners"),
    ],
)
def test_bad_input_is_refused_with_its_cause(classifier, options, message):
    with pytest.raises(IoecogError, match=message):
        gain_of(classifier, **options)


def test_evaluate_measures_utility_from_the_labels_of_npz_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["real", "train", "true", "swapped"]):
        signals, labels, groups = site(6, seed=seed)
        labels = labels[::-1] if name == "swapped" else labels
        np.savez(name, signals=signals, sfreq=128, labels=labels, groups=groups + 9 * seed)
    few = {"windows": 48, "classifier_windows": 50, "audit_samples": 100, "scalograms": 2}
    few["network_steps"] = 2
    monkeypatch.setattr("ioecog.api.evaluating.EVALUATED_WINDOWS", 48)
    result = evaluate_with(Params(evaluate=few), "real.npz", partner(), train="train.npz")
    assert "Useful? No gain shown." in repr(result)
    assert 'alt="utility"' in result.save("scores").read_text()
    metrics = json.loads((tmp_path / "scores/metrics.json").read_text())
    assert metrics["utility_synthetic"] > 0.9 and metrics["utility_real"] > 0.9

    def utility(*given):
        return utility_of_given(*read_given(*given, Params().ingest), Params(evaluate=few))

    assert utility("real.npz", "swapped.npz", None).scores()["utility_synthetic"] < 0.1
    assert (
        "not known to be of different" in utility("real.npz", "true.npz", "real.npz").verdict.reason
    )
    assert "they have none" in utility("real.npz", signals, None).verdict.reason


def test_the_oversampler_enlarges_even_classes_from_a_partner_of_another_rate():
    signals, labels, _ = site(1, each=4)
    classes = (labels == "loud").astype(int)
    names = {"quiet": 0, "loud": 1}
    sampler = ioecog.Oversampler(128, partner=partner(256), partner_labels=names, random_state=0)
    assert len(sampler.fit_resample(signals, classes)[0]) == 4
    sampler = clone(sampler).set_params(extra=10)
    more, new_classes = sampler.fit_resample(signals[:, None], classes)
    assert more.shape == (24, 1, 256) and new_classes.sum() == 12
    np.testing.assert_array_equal(more[:, 0].std(1) > 60, new_classes)
    with pytest.raises(IoecogError, match="lacks our label 2"):
        sampler.fit_resample(signals, [0, 1, 2, 2])
    with pytest.raises(IoecogError, match="must hold µV"):
        sampler.fit_resample(1e-6 * signals, classes)


def test_the_oversampler_adapts_a_base_under_its_labels(monkeypatch):
    trained = []

    def fit(*arguments, **options):
        trained.append(ioecog.fit(*arguments, **options))
        return trained[-1]

    monkeypatch.setattr("ioecog.oversampling.fit", fit)
    signals, labels, _ = site(2)
    more, labels = ioecog.Oversampler(128, base=partner(), steps=1, extra=5).fit_resample(
        signals, labels
    )
    assert trained[0].facts.base == partner().version and trained[0].labels == partner().labels
    assert len(more) == 26 and ((more.std(1) > 60) == (labels == "loud")).all()


def epochs(dataset, count=2, **options):
    """Return each epoch's windows as a sorted list, of the first samples."""
    loader = DataLoader(dataset, batch_size=16, **options)
    return [
        sorted(tuple(row[:4].tolist()) for (rows,) in loader for row in rows) for _ in range(count)
    ]


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.parametrize(
    "options",
    [
        {"num_workers": 3, "multiprocessing_context": "fork"},
        {"num_workers": 2, "multiprocessing_context": "spawn", "persistent_workers": True},
    ],
)
def test_endless_epochs_are_new_and_the_same_for_any_workers(options):
    alone = epochs(partner().sample_endless(100, seed=1), 3)
    assert len({window for epoch in alone for window in epoch}) == 300
    dataset = copy.deepcopy(partner().sample_endless(100, seed=1))
    np.testing.assert_allclose(epochs(dataset, **options) + epochs(dataset, 1), alone, atol=0.01)
    assert set(epochs(partner().sample_endless(100, seed=2), 1)[0]).isdisjoint(alone[0])


def test_an_endless_pass_has_true_labels():
    options = {"with_labels": True, "with_channel_axis": True}
    dataset = partner().sample_endless(seconds=3, label=["loud", "quiet"], **options)
    signals, classes = zip(*islice(DataLoader(dataset, batch_size=48), 2), strict=True)
    assert signals[1].shape == (48, 1, 384)
    is_loud = torch.cat(classes) == partner().labels.index("loud")
    assert is_loud.sum() == 48 and is_loud.equal(torch.cat(signals)[:, 0].std(1) > 60)
    with pytest.raises(IoecogError, match="no label 'awake'"):
        partner().sample_endless(label="awake")


def test_the_manuals_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/your-model.md").read_text().split("## Plug-ins")[0]
    names = {}
    for code in re.findall(r"(?s)```python\n(.*?)```", text):
        exec(code, names)
    pyplot.close("all")
    assert names["result"]["gain_low"] > 0
    gains = names["result"].table["gain"]
    assert gains["real + partner with shuffled labels"] < 0.5 * gains["real + partner"]
    assert names["scores"].mean() > names["result"]["real_accuracy"]
    assert names["net_scores"].mean() > 0.7  # chance is 0.5
