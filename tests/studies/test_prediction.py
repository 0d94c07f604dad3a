import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import background, run_study, tone, write_edf

from ioecog import IoecogError
from ioecog.params.files import override
from ioecog.recordings.sources.survey import survey
from ioecog.studies.prediction import alarms, dcgan, images, periods, report, training
from ioecog.studies.prediction.cesp import build_cesp
from ioecog.studies.prediction.dataset import read_dataset
from ioecog.studies.prediction.folds import all_folds, pools, seizure_folds
from ioecog.studies.prediction.params import Alarms, Gan, Images, Params, Periods
from ioecog.studies.prediction.planning import patient_timeline
from ioecog.studies.prediction.scores import CESP, score
from ioecog.studies.shared.derived import WindowImages

MINUTE, HOUR = 60, 3600


def test_the_smoke_preset(tmp_path):
    # The section `labels` is for data sets of clips, and the smoke preset has whole recordings.
    metrics, page = run_study("prediction", tmp_path, idle=("gan.patience", "labels.", "transfer."))
    assert {"auc_synthetic", "auc_waveforms", "auc_noise", "false_per_hour_real"} <= set(metrics)
    assert "random predictor" in page
    assert metrics["auc_real"] > 0.7  # the planted rise of beta is found
    rows = WindowImages.load(tmp_path / "data/ingested").rows
    assert rows.groupby(["fold", "truth"]).size().tolist() == [45, 30, 45, 30]
    # Five sources are tested on real images, and two of them on synthetic ones.
    assert len(pd.read_parquet(tmp_path / "reports/evaluation/scores.parquet")) == 7


def test_periods_by_hand():
    recorded = [(0, 10 * HOUR), (10.5 * HOUR, 20 * HOUR)]
    # The second follows 29 minutes after the first's end, and the third 35 after the second's.
    seizures = [(m * MINUTE, (m + 1) * MINUTE) for m in (300, 330, 366, 660)]
    timeline = periods.find_periods(recorded, seizures, Periods())
    assert np.divide(timeline.leading, MINUTE).tolist() == [300, 366, 660]
    assert np.divide(timeline.preictal, MINUTE).tolist() == [
        [[260, 290]],
        [[331, 356]],
        [[630, 650]],
    ]
    assert np.divide(timeline.interictal, MINUTE).tolist() == [[0, 60], [901, 1200]]
    assert periods.exclusion(timeline, 3, 3.0, Periods()) is None
    assert "min_seizures" in periods.exclusion(timeline, 2, 9, Periods())
    assert "min_interictal_hours" in periods.exclusion(timeline, 3, 2.9, Periods())
    assert "11.0 seizures a day" in periods.exclusion(
        timeline._replace(seizures=11), 3, 9, Periods()
    )


def test_the_bookkeeping_of_chb01(real_data, tmp_path):
    root = shutil.copytree(
        real_data / "bids-metadata/chbmit",
        tmp_path / "chbmit",
        copy_function=shutil.copyfile,
        ignore=shutil.ignore_patterns("*channels.tsv", "*eeg.json"),
    )
    for folder in (root, *root.rglob("*")):
        folder.chmod(0o755)
    scans = pd.read_csv(
        root / "sub-chb01/sub-chb01_scans.tsv", sep="\t", parse_dates=["acq_time"]
    ).sort_values("acq_time")
    # The sidecars give one length; the few short runs end when the next begins.
    lengths = (
        (-scans["acq_time"].diff(-1).dt.total_seconds()).fillna(HOUR).clip(upper=HOUR).astype(int)
    )
    for name, seconds in zip(scans["filename"], lengths, strict=True):
        write_edf(root / "sub-chb01" / name, tone(3, 32, seconds)[None], 32)
    params = Params()
    timeline, _ = patient_timeline("chb01", survey(root, params.ingest), params)

    def clock(seconds):
        return pd.Timestamp(seconds, unit="s").strftime("%d %H:%M:%S")

    assert [*map(clock, timeline.leading)] == [
        "24 14:33:00",
        "24 15:07:39",
        "25 02:13:36",
        "25 03:01:46",
        "25 05:13:46",
        "25 07:39:13",
        "25 13:05:24",
    ]
    # The second seizure comes 33:59 after the first has ended, and a gap of 8 s lies between.
    assert periods.hours(timeline.preictal[0]) == 0.5 and periods.hours(
        timeline.preictal[1]
    ) * HOUR == pytest.approx(23 * 60 + 59 - 8)
    assert [
        clock(timeline.interictal[0][0]),
        clock(timeline.interictal[3][1]),
        clock(timeline.interictal[4][0]),
    ] == ["24 19:08:06", "24 22:13:36", "25 17:07:05"]
    assert periods.hours(timeline.interictal) == pytest.approx(3.08 + 2.29 + 9, abs=0.02)
    assert periods.exclusion(timeline, 7, periods.hours(timeline.interictal), Periods()) is None
    (root / "sub-chb01/sub-chb01_scans.tsv").unlink()
    with pytest.raises(IoecogError, match="gives no acq_time"):
        read_dataset(override(params, [f"data.source={root}"]))


def raised(minutes, votes=3, windows=4):
    times = alarms.raise_alarms(
        MINUTE * np.array(minutes, float), MINUTE, Alarms(votes=votes, windows=windows), Periods()
    )
    return (times / MINUTE).tolist()


def test_alarms_by_hand():
    assert raised([]) == raised([1, 2]) == raised([1, 3, 5, 7]) == raised([1, 2, 500]) == []
    assert raised([1, 2, 4]) == [4]
    assert raised(range(1, 100)) == [3, 43, 83]  # each stays open for 40 minutes


@pytest.mark.parametrize(
    ("alarm", "true"), [(59, False), (60, True), (90, True), (91, False), (101, False)]
)
def test_an_alarm_is_true_from_40_to_10_minutes_before(alarm, true):
    outcome = alarms.score_alarms(
        np.array([alarm * MINUTE]), np.array([100, 900]) * MINUTE, 4, Periods()
    )
    assert outcome == (2, true, 1 - true, 4) and outcome.per_hour == (not true) / 4


def test_the_random_predictor_by_hand():
    single = 1 - np.exp(
        -0.5 * 0.5
    )  # 3 false alarms in the 6 hours with none open, for half an hour
    assert alarms.chance_of(alarms.Outcome(3, 2, 3, 8), Periods()) == pytest.approx(
        3 * single**2 * (1 - single) + single**3
    )
    assert alarms.chance_of(alarms.Outcome(3, 3, 0, 2), Periods()) == pytest.approx(single**3)
    assert alarms.chance_of(alarms.Outcome(3, 0, 0, 2), Periods()) == 1


def test_a_predictor_that_always_warns_is_no_better_than_chance():
    times = MINUTE * np.array(raised(range(1, 14 * 60 + 1), 8, 10))
    assert alarms.chance_of(alarms.Outcome(7, 7, len(times), 14), Periods()) > 0.99


def test_false_alarms_are_counted_per_hour_and_not_per_window():
    minutes = np.r_[1:121, 461:491, 961:991]
    rows = pd.DataFrame(
        {
            "time": minutes * 60.0,
            "truth": (minutes > 400) * 1,
            "onset": np.select([minutes > 900, minutes > 400], [60e3, 30e3], np.nan),
        }
    )
    assert seizure_folds(rows).tolist() == [0] * 60 + [1] * 60 + [0] * 30 + [1] * 30
    called = (minutes <= 30) | (minutes > 900)
    predictions = pd.concat(
        rows[["truth"]].assign(
            patient="a",
            fold=0,
            model="CESP",
            trained_on=source,
            tested_on="real",
            row=rows.index,
            probability=called * 1.0,
        )
        for source in ("real", "augmented")
    )
    scores = score(
        predictions, WindowImages(minutes, 1, rows, {"timed": True, "window_seconds": 60}), Params()
    )["scores"].iloc[0]
    assert scores[["specificity", "false_per_hour", "seizure_sensitivity"]].tolist() == [
        0.75,
        0.5,
        0.5,
    ]


def test_an_image_stacks_channels_and_shows_when_and_where():
    signals = background(2, 128 * 60, rms=1)
    signals[1, 3840:] += tone(20, 128, 30)
    (image,) = images.stack_channels([images.channel_spectrograms(signals[None], 128, Images())])
    change = image[:, 17:].mean(1) - image[:, :15].mean(1)
    assert image.shape == (32, 32) and change[:16].max() < 2
    assert change.argmax() == 16 + int(16 * (19.5 / 57) ** 0.4) and change.max() > 15


def test_a_wide_montage_parts_the_slow_rhythms_and_a_dropped_channel_leaves_no_trace():
    signals = background(22, 256 * 8, rms=1)
    signals[:3] += [tone(hz, 256, 8) for hz in (2, 7, 15)]
    wide, narrow = (images.channel_spectrograms(signals[None, :n], 256, Images()) for n in (22, 2))
    assert wide[0, :3].mean(2).argmax(1).tolist() == [1, 2, 3]
    np.testing.assert_allclose(*images.stack_channels([wide[:, :2], narrow]), atol=1e-4)


def test_the_thesis_preset_has_the_papers_networks():
    params = override(Params(), Params.presets["thesis"])
    with torch.device("meta"):
        generator = dcgan.ImageGenerator((256, 256), params.gan)
        assert generator.layers[0].out_features == 4096 and generator(
            torch.zeros(2, 100)
        ).shape == (2, 256, 256)
        networks = [
            generator.layers,
            dcgan.Discriminator((256, 256), params.gan.discriminator_widths).layers,
            build_cesp((256, 256), params.cesp.widths),
        ]
        assert [network(torch.zeros(2, 256, 256)).shape for network in networks[1:]] == [(2, 1)] * 2
    filters = [
        [layer.out_channels for layer in network if hasattr(layer, "out_channels")]
        for network in networks
    ]
    assert filters == [[256, 128, 128, 128, 128, 1], [256, 128, 64, 32], [126, 64, 64]]


def test_the_dcgan_stops_by_its_rule():
    rule, stopped = dcgan.StoppingRule(Gan(patience=3, least_steps=0)), []
    for step, behind in enumerate((1, 1, 0, 1, 1, 1)):
        rule.note(step, {"critic_loss": torch.tensor(1 + behind), "generator_loss": 1.5})
        stopped.append(rule())
    assert stopped == [False] * 5 + [True]
    # A discriminator that cannot learn stays at 2 ln 2, against the generator's ln 2.
    _, curve = dcgan.synthesise(
        np.zeros((4, 16, 16)), 2, Gan(steps=1000, least_steps=0, learning_rate=1e-9), 0
    )
    assert curve[-1]["step"] == 20  # the curve's first point after step 15


def test_the_dcgan_learns_the_rows_moments_and_what_noise_with_them_lacks():
    rng, halves = np.random.default_rng(0), np.repeat([1, -1], 8)[:, None]
    means, sds = np.linspace(-0.3, 0.3, 16)[:, None], np.tile([0.05, 0.2], 8)[:, None]
    # Within an image, the upper half opposes the lower.
    real = halves * rng.normal(0, 0.15, (200, 1, 1)) + rng.normal(means, sds, (200, 16, 16))

    def learned(made):
        return [
            np.abs(made.mean((0, 2)) - means[:, 0]).mean() < 0.05,
            np.abs(made.std((0, 2)) - np.hypot(0.15, sds[:, 0])).mean() < 0.03,
            abs((made * halves).mean((1, 2)).std() - 0.15) < 0.04,
        ]

    def trained(steps):
        settings = Gan(steps=steps, generator_widths=[16, 8], discriminator_widths=[8, 8])
        return dcgan.synthesise(real, 200, settings, 0)[0]

    assert learned(trained(1)) == [False] * 3
    assert learned(training._noise(real, 200, 0)) == [True, True, False]
    assert learned(trained(600)) == [True] * 3


def test_the_screen_keeps_what_is_like_the_real_images():
    real, alike = np.random.default_rng(0).normal(0, 0.2, (2, 100, 16, 16))
    assert len(training._screened(real, alike, 0.1, 0)) > 70 and not len(
        training._screened(real, alike + 0.3, 0.1, 0)
    )


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("clips"), []
    for number in range(40):
        np.save(
            folder / f"{number}.npy",
            background(1, 2048, number)[0] + number % 2 * tone(20, 128, 16, 60),
        )
        lines.append(f"{number}.npy,{['interictal', 'preictal'][number % 2]},128\n")
    (folder / "recordings.csv").write_text("path,label,sfreq\n" + "".join(lines))
    return override(
        Params(),
        [
            f"data.source={folder}",
            "ingest.window_seconds=4",
            "labels.folds=2",
            "gan.steps=3",
            "waveforms.model=envelope_gan",
            "waveforms.steps=1",
            "cesp.epochs=6",
            "cesp.learning_rate=0.004",
            "screening.share=null",
            "gan.multiple=0.5",
            "images.height=16",
            "images.width=16",
        ],
    )


def predict(data, number, params):
    pool = pools(all_folds(data), over_patients=False)[number]
    (fold,) = pool.targets
    rows = training.synthesise_pool(pool, data.sfreq, params)["rows"]
    made = WindowImages(np.array(list(rows.pop("image"))), data.sfreq, rows)
    return made.images, training.classify_fold((fold, made), params)["predictions"]


@pytest.mark.parametrize(("shuffle", "auc"), [(False, 1), (True, 0.5)])
def test_clips_have_no_figures_per_hour_and_shuffled_labels_score_at_chance(clips, shuffle, auc):
    params = override(clips, [f"labels.shuffle={shuffle}"])
    data = read_dataset(params)[0]
    scores = score(pd.concat(predict(data, number, params)[1] for number in (0, 1)), data, params)[
        "scores"
    ]
    real = scores.query("tested_on == 'real' and trained_on != 'synthetic'")
    assert real["trained_on"].tolist() == ["real", "augmented", "waveforms", "noise"]
    assert real["auc"].tolist() == pytest.approx([auc] * 4, abs=0.12)
    assert scores["false_per_hour"].isna().all()


def test_test_windows_reach_no_gan_screen_or_classifier(clips, monkeypatch):
    # A GAN this short passes no screen, so note what the screen is fitted on and keep its images.
    params, screens = override(clips, ["screening.share=0.1", "cesp.epochs=2"]), []
    monkeypatch.setattr(training, "inliers", lambda real, *_: screens.append(real) or slice(None))
    data = read_dataset(params)[0]
    held = np.flatnonzero(data.rows["fold"] == 0)
    made, before = predict(data, 0, params)
    data.images[held[1:]] += 50
    for waves in data.rows["waves"][held[1:]]:
        for trace in waves.values():
            trace[:] *= 9
    remade, after = predict(data, 0, params)
    np.testing.assert_array_equal(made, remade)
    np.testing.assert_array_equal(np.vstack(screens[:2]), np.vstack(screens[2:]))
    np.testing.assert_allclose(
        *(table[table["row"] == held[0]]["probability"] for table in (before, after)), atol=1e-6
    )


def test_a_source_that_was_turned_off_gets_no_panel():
    predictions = pd.DataFrame({"truth": [0, 1], "probability": [0.2, 0.9]})
    predictions = predictions.assign(
        model=CESP, trained_on="real", tested_on="real", patient="a", fold=0
    )
    assert [axes.get_title() for axes in report._roc_figure(predictions).axes] == [
        "Trained on real"
    ]
