"""Users' own generators, feature functions and classifiers, starting from the manual's example."""

import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from helpers import ROOT, background, query, run, set_params, stale

import ioecog
from ioecog import IoecogError
from ioecog.api.evaluating import evaluate_with
from ioecog.evaluation.gains import effects
from ioecog.evaluation.plugin_classifiers import plugin_gains, plugin_metrics
from ioecog.evaluation.run import Run
from ioecog.features.plugin import plugin_features
from ioecog.generators.fitting import fit_plugin
from ioecog.params.files import override, read_params, render_params, with_all_keys
from ioecog.params.pipeline import Params
from ioecog.params.plugins import Plugin
from ioecog.signals.windows import Windows
from ioecog.system.errors import warn
from ioecog.system.plugins import imported

MANUAL = (ROOT / "docs/your-model.md").read_text().split("## Plug-ins")[1]
FILES = dict(re.findall(r"(?s)Save\sthis\sas\s`(\S+)`.*?```python\n(.*?)```", MANUAL))
(SETTINGS,) = re.findall(r"(?s)```yaml\n(.*?)```", MANUAL)
SPECTRA = Plugin(name="spectra", path="my_generator.Spectra")
SFREQ = 128.0


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def forget_modules(folder):
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(folder)):
            del sys.modules[name]


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working folder with the manual's files."""
    write_files(tmp_path, FILES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    warn.cache_clear()
    yield tmp_path
    forget_modules(tmp_path)


@pytest.fixture
def saved(here):
    """The manual's generator, of a label with 10 µV and one with 100 µV. It is not imported."""
    signals = np.r_[background(20, 256, rms=10), background(20, 256, rms=100)].astype("f4")
    windows = Windows.of(signals, SFREQ, label=["quiet"] * 20 + ["loud"] * 20)
    fit_plugin(windows, SPECTRA, seed=0).save(here / "saved")
    forget_modules(here)
    return here / "saved"


def test_settings_are_typed_and_survive_being_written(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text(SETTINGS.replace("gain: 1.0", "gain: 5e-5, n: [3], id: 010, fast: true"))
    params = read_params(path, Params)
    (plugin,) = params.train_gan.used_plugins
    assert plugin.settings == {"gain": 5e-5, "n": [3], "id": "010", "fast": True}
    for text in (with_all_keys(path, Params), render_params(params)):
        path.write_text(text)
        assert read_params(path, Params) == params


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("train_gan.models=[my_file.Mine]", "To use your own"),
        ("features.set=[thesys]", "Did you mean thesis"),
        ("evaluate.classifiers=[mine]", "classifiers names 'mine'"),
        ("learning_curve.model=mine", "model names 'mine'"),
        ("train_gan.devise=cpu", "train_gan.devise is not a parameter"),
        ("train_gan.mine.import=models/mine.py", "train_gan.mine: .* write my_file.Name"),
        ("train_gan.base.import=a.B", "uses the name base"),
        ("features.My-Set.import=a.b", "short word"),
    ],
)
def test_a_bad_setting_is_explained(assignment, message):
    with pytest.raises(IoecogError, match=message):
        override(Params(), [assignment])


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("my_generater.Spectra", "there is no module my_generater"),
        ("my_generator.py.Spectra", "write my_file.Name"),
        ("my_generator.Spectrum", "my_generator.py has no Spectrum.*Spectra"),
        ("broken.Thing", r"No module named 'absent' \(broken.py, line 2\)"),
    ],
)
def test_a_wrong_path_is_explained(path, message, here):
    (here / "broken.py").write_text("\nimport absent\n")
    with pytest.raises(IoecogError, match=message):
        imported(path)


def test_the_version_follows_imports_and_packages_without_running_them(here):
    files = {
        "lab/__init__.py": "raise SystemExit",
        "lab/model.py": "import json\ndef fit():\n    from . import layers",
        "lab/layers.py": "import tools, shelf",
        "lab/unused.py": "",
        "tools.py": "",
        "site-packages/shelf/__init__.py": "",
        "site-packages/shelf-1.dist-info/METADATA": "Name: shelf\nVersion: 1",
    }
    write_files(here, files)
    sys.path.append(str(here / "site-packages"))

    def is_changed_by(file, path="lab.model.Model"):
        plugin = Plugin(name="mine", path=path)
        before = plugin.version
        with (here / file).open("a") as stream:
            stream.write("1" if file.endswith("METADATA") else "\n# edited")
        return plugin.version != before

    without_effect = {file for file in files if not is_changed_by(file)}
    assert without_effect == {"lab/unused.py", "site-packages/shelf/__init__.py"}
    assert is_changed_by("site-packages/shelf/__init__.py", "shelf.Model")


def test_the_manuals_check_passes(here, capsys):
    sys.path.append(str(here))
    exec(re.findall(r"(?s)```python\n(.*?)```", MANUAL)[-1], {})
    assert "my_generator.Spectra can be used" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def state_dict", "def state", "lacks state_dict"),
        ("n_classes, gain", "n_classes, order, gain", r"n_classes\) failed.*'order'"),
        ("[classes]), n_samples)", "[classes]), n_samples).T", r"shape \(512, 8\).*\(8, 512\)"),
        ("return self.gain", "return np.nan", "NaN"),
        ("return self.gain", "self.gain", "must return real numbers"),
        ("default_rng(seed)", "default_rng(0)", "ignores its seed"),
        ("default_rng(seed)", "default_rng()", "other signals each time"),
        (".mean(0)", ".mean(0) * np.random.lognormal(size=257)", "fit gives another generator"),
        ('self.power = state["power"]', "pass", "once it is saved and loaded"),
        ('{"power": self.power}', '{"power": object()}', "nothing is pickled"),
        (".mean(0)", ".mean(5)", r"fit failed with AxisError.*my_generator.py, line 12"),
    ],
)
def test_the_check_names_each_fault(old, new, message, here):
    (here / "my_generator.py").write_text(FILES["my_generator.py"].replace(old, new))
    with pytest.raises(IoecogError, match=message):
        ioecog.check_generator("my_generator:Spectra")


class Network(torch.nn.Module):
    """It makes one length, keeps its state as torch does, and sets torch's global seed."""

    def __init__(self, sfreq, n_samples, n_classes):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Linear(4, n_samples), torch.nn.Dropout())

    def fit(self, signals, classes, seed):
        self.layers(torch.ones(4)).sum().backward()

    def sample(self, classes, n_samples, seed):
        torch.manual_seed(seed)
        return self.layers(torch.randn(len(classes), 4))


def test_a_torch_module_needs_two_methods_and_may_make_one_length(here):
    ioecog.check_generator(Network)
    windows = Windows.of(background(10, 256).astype("f4"), SFREQ)
    generator = fit_plugin(windows, SPECTRA, seed=0, generator_class=Network)
    signals = generator.to("cpu").sample(1000, seconds=1, seed=1)  # several batches
    assert len(np.unique(signals, axis=0)) == 1000
    np.testing.assert_array_equal(signals, generator.sample(1000, seconds=1, seed=1))
    with pytest.raises(IoecogError, match="up to 2 s, and this takes 3 s"):
        generator.sample(1, seconds=3)


def test_a_folder_never_gets_a_module_imported(saved, here, monkeypatch):
    marked = f"open({str(here / 'imported')!r}, 'w').close()\n{FILES['my_generator.py']}"
    for folder in (here, saved):
        (folder / "my_generator.py").write_text(marked)
    write_files(saved, {"params.yaml": SETTINGS, "dvc.yaml": ""})
    (here / "params.yaml").write_text(SETTINGS.replace("my_generator.", "another."))
    for working_folder in (here, saved):
        monkeypatch.chdir(working_folder)
        with pytest.raises(IoecogError, match=r"plugin=TheClass.*import: my_generator.Spectra"):
            ioecog.load(saved)
    assert not (here / "imported").exists()

    monkeypatch.chdir(here)
    (here / "params.yaml").write_text(SETTINGS)
    assert ioecog.load(saved).model == "spectra" and (here / "imported").exists()


def test_it_loads_for_a_caller_who_names_it_and_warns_of_other_code(saved, here, capsys):
    by_path = ioecog.load(saved, plugin="my_generator.Spectra")
    by_class = ioecog.load(saved, plugin=imported("my_generator.Spectra"))
    for label, rms in {"quiet": 10, "loud": 100}.items():
        signals = by_path.sample(50, seconds=5, seed=0, label=label)
        assert signals.shape == (50, 640) and signals.std() == pytest.approx(rms, rel=0.15)
        np.testing.assert_array_equal(signals, by_class.sample(50, 5, seed=0, label=label))
    assert not capsys.readouterr().err
    assert {path.suffix for path in saved.iterdir()} == {".json", ".safetensors", ".md"}
    (here / "my_generator.py").write_text(FILES["my_generator.py"] + "# edited")
    ioecog.load(saved, plugin="my_generator.Spectra")
    assert "is not what spectra was trained with" in capsys.readouterr().err


def test_what_a_plugin_cannot_do_is_refused(saved):
    generator = ioecog.load(saved, plugin="my_generator.Spectra")
    assert generator.sample_epochs(4, label="loud")["loud"].get_data().shape == (4, 1, 256)
    signals = background(20, 256)
    patients = np.arange(20)
    refused = {
        "knows no events": lambda: generator.sample_events(1),
        "cannot make contacts": lambda: ioecog.sample_grid([generator] * 2),
        "cannot be adapted": lambda: ioecog.fit(signals, SFREQ, base=generator),
        "cannot be a base": lambda: ioecog.fit(
            signals, SFREQ, base=generator, groups=patients, epsilon=100
        ),
    }
    for message, call in refused.items():
        with pytest.raises(IoecogError, match=message):
            call()


class Replay:
    def __init__(self, sfreq, n_samples, n_classes):
        self.state = {}

    def fit(self, signals, classes, seed):
        self.state["windows"] = signals

    def sample(self, classes, n_samples, seed):
        return np.random.default_rng(seed).choice(self.state["windows"], len(classes))

    def state_dict(self):
        return self.state

    def load_state_dict(self, state):
        self.state = state


def test_a_plugin_that_replays_its_training_windows_is_caught(here):
    train, real = background(48, 512).astype("f4").reshape(2, 24, 512)
    generator = fit_plugin(Windows.of(train, SFREQ), SPECTRA, seed=0, generator_class=Replay)
    quick = override(Params(), ["evaluate.audit_samples=100", "evaluate.scalograms=2"])
    patients = np.arange(24)
    result = evaluate_with(
        quick, real, generator, train=train, groups=patients, train_groups=patients + 24
    )
    assert list(result.verdicts.loc[["Copying?", "Gives patients away?"], "answer"]) == ["Yes"] * 2
    assert "What this plug-in stores was not checked" in str(result)


def test_features_come_by_window_over_several_chunks(here):
    signals = np.arange(1, 301)[:, None] * np.array([1.0, -1.0] * 8)
    table = plugin_features(Plugin(name="shape", path="my_features.shape"), signals, SFREQ)
    np.testing.assert_allclose(np.exp(table["log_sd"]), np.arange(1, 301))
    np.testing.assert_allclose(np.exp(table["log_line_length"]), 2 * SFREQ * np.arange(1, 301))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("signals.T", r"shape \(16, 3\) for 3 windows"),
        ("signals * float('nan')", "NaN"),
        ("['a'] * 3", "real numbers"),
        ("1 / 0", r"ZeroDivisionError.*faulty.py, line 1"),
    ],
)
def test_a_faulty_feature_function_is_explained(returned, message, here):
    (here / "faulty.py").write_text(f"def features(signals, sfreq): return {returned}")
    with pytest.raises(IoecogError, match=message):
        plugin_features(Plugin(name="mine", path="faulty.features"), np.ones((3, 16)), SFREQ)


def loud_and_quiet(labels, seed, **columns):
    """The label `loud` has ten times the amplitude, whatever the labels are said to be."""
    signals = background(len(labels), 64, seed) * np.resize([1, 10], len(labels))[:, None]
    return Windows.of(signals.astype("f4"), SFREQ, label=labels, **columns)


def test_a_classifiers_gain_is_that_of_what_was_added(here):
    true = ["quiet", "loud"] * 100
    splits = ["train"] * 20 + ["test"] * 180
    real = loud_and_quiet(true, 0, split=splits, group=np.arange(200) // 10, cluster=0)
    evaluated = Run(*[None] * len(Run._fields))._replace(
        real=real, pool=loud_and_quiet(true, 1), partners=loud_and_quiet(true[::-1], 2, partner="a")
    )
    named = ["evaluate.classifiers=[mine]", "evaluate.mine.import=my_classifier.on_shape"]
    params = override(Params(), [*named, "evaluate.bootstrap=100"])
    gains = plugin_gains(evaluated, params)
    by_set = effects(gains, "mine")
    assert by_set["real"].accuracy == by_set["synthetic"].accuracy == 1
    assert by_set["real + partner"].gain.value == -1  # its labels are swapped
    metrics = plugin_metrics(gains)
    assert metrics["classifier.mine.utility_gain"] == 0 and len(metrics) == 6
    assert metrics["classifier.mine.utility_partner_gain_high"] == -1
    with pytest.raises(IoecogError, match=r"numpy\.pi cannot be used.*fit, predict"):
        plugin_gains(evaluated, override(params, ["evaluate.mine.import=numpy.pi"]))


def due_after_editing(lab, file):
    """Return the stages that an edit invalidates, and undo it."""
    (lab / file).write_text(f"{FILES[file]}# edited\n")
    run("ioecog", "stage", "fingerprint", cwd=lab)
    (lab / file).write_text(FILES[file])
    return stale(lab) - {"check_params"}


def test_the_manuals_project_runs_and_an_edit_invalidates_what_uses_it(tmp_path):
    lab = tmp_path / "lab"
    run("ioecog", "init", lab, "--preset", "smoke")
    write_files(lab, FILES)
    manual = [f"{key}={json.dumps(section)}" for key, section in yaml.safe_load(SETTINGS).items()]
    quick = ["train_gan.models=[dcwgan_gp,spectra]", "cluster.ids=[0]", "release.sender=us"]
    set_params(lab, *manual, *quick)
    run("dvc", "repro", cwd=lab)
    assert stale(lab) == set()

    clustering = json.loads((lab / "models/clustering/clustering.json").read_text())
    assert clustering["sets"] == ["thesis", "shape"]
    gains = pd.read_csv(lab / "reports/evaluation/utility_plugins.csv")
    assert "real + synthetic" in set(gains.query("classifier == 'mine'")["trained_on"])
    gain = effects(gains, "mine")["real + synthetic"].gain.value
    logged = query(lab, "select value from metrics where key = 'classifier.mine.utility_gain'")
    assert logged == [(pytest.approx(gain),)]
    page = (lab / "reports/report.html").read_text()
    assert "What this plug-in stores was not checked" in page and "Your classifiers" in page
    assert [path.name for path in (lab / "reports/handoff").iterdir()] == ["README"]
    leaks = query(lab, "select value from model_version_tags where key = 'leaks'")
    assert len(leaks) == 2 and ("False",) not in leaks

    run("ioecog", "sample", "0", "-n3", "--out=drawn.npz", cwd=lab)
    assert "spectra" in str(dict(np.load(lab / "drawn.npz")))
    sent = tmp_path / "sent"
    run("ioecog", "release", "--to=them", "--agreement=1", f"--out={sent}", cwd=lab)
    assert "needs the class `my_generator.Spectra`" in (sent / "MODEL_CARD.md").read_text()
    refusal = run("ioecog", "sample", sent, "-n3", "--out=drawn.npz", cwd=tmp_path, fails=True)
    assert "name it yourself" in refusal

    assert due_after_editing(lab, "my_generator.py") == {"base@spectra", "train_gan@spectra-0"}
    assert due_after_editing(lab, "my_classifier.py") == {"evaluate"}
    # The classifier imports this file too.
    assert due_after_editing(lab, "my_features.py") == {"features", "evaluate"}

    set_params(lab, f"partners.generators=[{sent}]", "train_gan.models=[dcwgan_gp]")
    run("ioecog", "stage", "fingerprint", cwd=lab)
    assert "(spectra " in run("ioecog", "stage", "partners", cwd=lab)
    assert "models/base/spectra" in run("ioecog", "stage", "source", cwd=lab)  # which removes it
