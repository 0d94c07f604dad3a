import re
from pathlib import Path

import pytest
from helpers import ROOT

from ioecog import IoecogError
from ioecog.cli.project import project_files, project_params
from ioecog.params.files import entries, override, read_params, render_params
from ioecog.params.pipeline import PRESETS, Params
from ioecog.params.section import Section
from ioecog.params.training import PulseGan, WaveformFlow


@pytest.mark.parametrize("preset", PRESETS)
def test_a_written_file_reads_back_the_same(preset, tmp_path):
    params = override(
        Params(), [*PRESETS[preset], "ingest.include.subject=[007,010]", "project=no"]
    )
    (tmp_path / "params.yaml").write_text(render_params(params))
    assert read_params(tmp_path / "params.yaml", Params) == params
    assert params.ingest.include == {"subject": ["007", "010"]}


def test_the_thesis_preset_is_table_4_2():
    training = override(Params(), PRESETS["thesis"]).train_gan
    first, last = (training.settings("dcwgan_gp", cluster, 2) for cluster in (0, 2))
    assert (first.epochs, first.batch_size, last.batch_size) == (2000, 40, 30)
    assert (first.learning_rate, first.critic_steps, first.penalty, first.latent) == (
        0.00005,
        5,
        10,
        100,
    )


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        (
            "ingest.window_secs=4",
            "ingest.window_secs is not a parameter. Did you mean ingest.window_seconds?",
        ),
        ("sed=1", "Did you mean seed?"),
        ("qc.min_delta_power=1.5", "qc.min_delta_power is '1.5'"),
        ("qc.max_dominant_hz=.nan", "qc.max_dominant_hz"),
        ("ingest.sfreq=1,024", "ingest.sfreq is '1,024'"),
        ("cluster.ids=[1,2]", "cluster.ids is ['1', '2']: must count up from 0"),
        ("train_gan.models=[gan]", "train_gan: models names 'gan'"),
        ("ingest.trim_seconds=5", "trim_seconds must be at least window_seconds"),
        ("ingest.unit=furlong", "ingest.unit is 'furlong'"),
        ("ingest.encoding=klingon", "is not a known encoding"),
        ("seed", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_refused_by_name(assignment, message):
    with pytest.raises(IoecogError, match=re.escape(message)):
        override(Params(), [assignment])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_as_people_save_them(encoding, tmp_path):
    text = (
        "qc:\r\n  min_delta_power: 0,25 \r\n\r\ningest:\r\n  unit: µV\r\n  strict: Yes\r\n  "
        "reference: Bipolar\r\n"
    )
    (tmp_path / "params.yaml").write_bytes(
        (text + "train_gan: {dcwgan_gp: {learning_rate: 5e-5}}").encode(encoding)
    )
    params = read_params(tmp_path / "params.yaml", Params)
    assert (params.qc.min_delta_power, params.train_gan.dcwgan_gp.learning_rate) == (0.25, 0.00005)
    assert (params.ingest.unit, params.ingest.strict, params.ingest.reference) == (
        "uV",
        True,
        "bipolar",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2", "line 2: seed is set twice"),
        ("qc:\n\tx: 1", "line 2"),
        ("a: &a [*a]", "nested"),
    ],
)
def test_broken_yaml_names_the_line(text, message, tmp_path):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(IoecogError, match=message):
        read_params(tmp_path / "params.yaml", Params)


def test_the_repository_is_what_init_makes():
    for name, text in project_files(
        project_params(Params, Path("ioecog"), None, "default", [])
    ).items():
        assert (ROOT / name).read_text().startswith(text), name


def test_every_parameter_is_described():
    assert all(text or isinstance(value, Section) for _, value, text in entries(Params()))


def test_real_data_gets_the_budgets_of_fit_and_only_the_demo_less(tmp_path):
    demo, real = (
        project_params(Params, Path("/lab"), data, "default", []).train_gan
        for data in (None, tmp_path)
    )
    assert (real.waveform_flow, real.pulse_gan) == (WaveformFlow(), PulseGan())
    assert demo.pulse_gan.steps < real.pulse_gan.steps and real.models == ["pulse_gan"]
