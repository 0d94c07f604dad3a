import shutil

import mlflow
import mne
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import ROOT, background, run, run_study, tone, write_bids, write_edf
from scipy import ndimage, signal

from ioecog import IoecogError
from ioecog.params.files import override
from ioecog.signals.windows import Windows
from ioecog.studies.translation import baselines, matching, measures, networks, simulation, stages
from ioecog.studies.translation.applying import overlap_add, translate_recording
from ioecog.studies.translation.dataset import read_dataset
from ioecog.studies.translation.fitting import fit_translator
from ioecog.studies.translation.params import VARIANTS, DemoData, Matching, Params, Translator
from ioecog.studies.translation.perturbation import perturb
from ioecog.studies.translation.representation import from_spectra, to_spectra
from ioecog.studies.translation.template import CENTRE_MM, scalp_positions
from ioecog.studies.translation.translator import SpectralNetwork, open_translator

INGEST = Params().ingest


def windows(n, seed=0):
    return signal.resample_poly(background(n, 508, seed), 2, 1, axis=1).astype("f4")


def test_the_smoke_preset_beats_the_scalp_and_its_translator_works_on_a_new_patient(
    tmp_path, monkeypatch
):
    # MNE takes long to fit its head model, once in each process. So all is simulated in this one.
    monkeypatch.chdir(tmp_path)
    stages.demo_data(override(Params(), Params.presets["smoke"]))
    source = f"data.source={tmp_path / 'data/demo'}"
    for_gans = "angle attention frames l1 objective penalty phase skip weighted_patches"
    idle = ("demo_data.", *(f"translator.{name}" for name in for_gans.split()))
    metrics, page = run_study("translation", lab := tmp_path / "lab", source, idle=idle)
    controls = ("scalp", "linear_regression", "untrained", "random_pairs")
    assert metrics["agreement"] > 0.02 + max(metrics[f"agreement_{name}"] for name in controls)
    assert metrics["agreement_random_pairs"] < metrics["agreement_scalp"] and "untrained" in page
    assert {"raw_hellinger", "error_spread"} < set(metrics) and "Robustness over time" in page
    scalp, depth, _, _ = simulation.simulate_patient(
        np.random.default_rng(99), DemoData(seconds=40)
    )
    write_edf(
        tmp_path / "new.edf",
        np.r_[scalp, depth[:1]],
        simulation.SFREQ,
        [*simulation.MONTAGE, "DA1"],
    )
    assert "SYNTHETIC" in run(
        "ioecog", "translate", tmp_path / "new.edf", "--out", tmp_path / "out.edf", cwd=lab
    )
    raw = mne.io.read_raw(tmp_path / "out.edf", verbose="error")
    assert (len(raw.ch_names), raw.n_times, raw.info["sfreq"]) == (19, 40 * 64, 64)
    beneath = signal.resample_poly(depth[-8], 1, 8)  # the last shaft lies under Cz
    assert np.corrcoef(raw.get_data("SYN-CZ")[0], beneath)[0, 1] > 0.4
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{lab}/mlflow.db")
    registered = mlflow.pyfunc.load_model("models:/lab-translator@champion")
    np.testing.assert_allclose(
        registered.predict(windows(2)),
        open_translator(lab / "models/translator")[0].translate(windows(2)),
        atol=1e-3,
    )


@pytest.mark.parametrize("angle", ["frequency", "phase"])
def test_the_representation_round_trips(angle):
    signals = torch.from_numpy(windows(3))
    spectra = to_spectra(signals, angle)
    assert spectra.shape == (3, 2, 128, 128) and spectra[:, 1].abs().max() <= 1
    assert (from_spectra(spectra, angle) - signals).std() < 1e-3 * signals.std()


def test_instantaneous_frequency_is_a_tones_offset_from_its_bin():
    magnitude, turns = to_spectra(
        torch.tensor(tone(10.1, 64, 1016 / 64)[None], dtype=torch.float32)
    )[0, :, :, 20:100]
    assert (magnitude.argmax(0) == 40).all()
    np.testing.assert_allclose(turns[40], 2 * 0.1 * 8 / 64, atol=1e-3)  # in units of π per hop


def test_the_networks_have_the_shapes_of_table_1():
    settings = override(Params(), Params.presets["thesis"]).translator

    def shapes(layers, images):
        return list(dict.fromkeys(tuple((images := layer(images)).shape[1:3]) for layer in layers))

    with torch.device("meta"):
        generator, critic = networks.build_generator(settings.width), networks.PatchCritic(settings)
        assert shapes(generator, torch.zeros(1, 2, 128, 128)) == [
            (16, 128),
            (32, 64),
            (64, 32),
            (64, 64),
            (32, 128),
            (16, 134),
            (2, 128),
        ]
        assert shapes(critic.patches, torch.zeros(1, 5, 128, 128)) == [
            (16, 64),
            (32, 32),
            (64, 16),
            (128, 15),
            (1, 14),
        ]
        assert critic.weights.shape == (14**2 + 1,)


def test_equalised_layers_and_pixel_norm_keep_unit_scale():
    images = torch.randn(4, 32, 16, 16)
    layer = networks.EqualisedConv(32, 32, 3, padding=0, gain=1)
    assert (layer.weight.std().item(), layer(images).std().item()) == pytest.approx((1, 1), abs=0.1)
    np.testing.assert_allclose(networks.PixelNorm()(7 * images).square().mean(1), 1, atol=1e-4)


def test_attention_and_weighted_patches_by_hand():
    attention = networks.SpectralAttention(4)
    for layer in (attention.scalp, attention.depth):
        layer.load_state_dict({"weight": torch.eye(4), "bias": torch.zeros(4)})
    scalp = 10 * torch.eye(4)[None]
    np.testing.assert_allclose(attention(scalp, scalp.flip(1)).detach(), scalp.flip(1), atol=1e-4)
    critic = networks.PatchCritic(Translator(attention=False, width=2))
    pairs = torch.randn(2, 4, 128, 24)
    critic.weights.data = 15 * torch.eye(15)[3]  # the global view comes first
    np.testing.assert_allclose(
        critic(pairs)[:, 0].detach(), critic.patches(pairs).flatten(1)[:, 2].detach(), atol=1e-5
    )


def test_every_variant_trains_its_own_way_and_attention_joins_only_in_the_second_phase():
    scalp, depth = windows(4), 3 * windows(4, 1)

    def trained(**changes):
        return fit_translator(
            scalp, depth, Translator(steps=3, width=2, model="e2sgan").model_copy(update=changes), 0
        )

    curves = {
        name: trained(**changes)[1]
        for name, changes in VARIANTS.items()
        if "pairs" not in name and name != "translator"
    }
    assert len({curve[-1]["generator_loss"] for curve in curves.values()}) == 11
    assert (
        "critic_loss" not in curves["autoencoder"][0] and "wasserstein" not in curves["pix2pix"][0]
    )
    late, never = trained(attention_share=0.4)[1], trained(attention_share=0)[1]
    assert late[:2] == never[:2] and late[2] != never[2]


def test_training_learns_what_a_fixed_filter_cannot():
    # Depth is equally loud whatever the scalp's gain.
    depth, gains = windows(40), np.random.default_rng(0).lognormal(-1, 0.7, (40, 1))
    network, _ = fit_translator(
        (gains * depth)[:30],
        depth[:30],
        Translator(model="e2sgan", steps=250, width=4, objective="none"),
        0,
    )
    made = [
        network.translate((gains * depth)[30:]),
        baselines.fixed_filter((gains * depth)[:30], depth[:30], (gains * depth)[30:]),
    ]
    errors = [np.abs(np.log(own.std(1) / depth[30:].std(1))).mean() for own in made]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("steps", [1, 140])
def test_the_translator_carries_spikes_over_and_invents_none(steps):
    spikes = np.zeros((60, 1016), "f4")
    spikes[:50, 200:900:300] = -600
    spikes = ndimage.gaussian_filter1d(spikes, 0.8)
    scalp = windows(60) / 5 + spikes / 2
    depth = np.roll(2 * scalp, -2, 1) + windows(60, 1) / 5
    made = fit_translator(scalp[:40], depth[:40], Translator(steps=steps), 0)[0].translate(
        scalp[40:]
    )
    real, channels = measures.spike_peaks(depth[40:], 64, 2), np.zeros(20)
    assert (measures.agreement(made, depth[40:], channels) > 0.9) == (steps > 1)
    if steps > 1:
        assert len(measures.spike_peaks(made[:10], 64)) >= 27
        assert measures.invented_spikes(made, real, 64) == 0
        assert measures.invented_spikes(made[::-1], real, 64) > 4  # the measure can fail


def test_measures_by_hand():
    assert measures.hellinger(
        np.array([[1, 0], [2, 2], [1, 1]]), np.array([[0, 5], [7, 7], [1, 0]])
    ) == pytest.approx([1, 0, np.sqrt(1 - np.sqrt(0.5))])
    early, late = np.zeros((2, 1, 256))
    early[0, 100], late[0, 120] = 1, 4
    assert measures.distances(early, late, 64)["dtw"].item() == pytest.approx(
        3
    )  # warping aligns the peaks
    assert measures.log_ratios(pd.DataFrame([1.0, 1]), pd.DataFrame([1.0, 7])).item() == -2
    depth = windows(40)
    assert measures.agreement(
        depth * np.repeat([2, -1], 20)[:, None], depth, np.arange(40) // 20
    ) == pytest.approx(1)
    assert measures.agreement(np.roll(depth, 1, 0), depth, np.zeros(40)) < 0.05


def test_only_the_papers_hellinger_distance_sees_a_wrong_gain():
    assert measures.raw_hellinger(np.array([9, 16]), np.array([0, 0])) == pytest.approx(5 / 2**0.5)
    depth = windows(2)
    doubled, tripled = (measures.distances(gain * depth, depth, 64) for gain in (2, 3))
    assert tripled["hellinger"].max() < 1e-3
    np.testing.assert_allclose(tripled["raw_hellinger"], 2 * doubled["raw_hellinger"], rtol=1e-4)


def test_an_error_in_a_burst_spreads_and_an_even_one_does_not():
    errors = np.array([[0, 0, 0, 0, 0, 0, 4, -4], [2, -2, 2, -2, 2, -2, 2, -2]])  # both of RMS 2
    depth = np.arange(16.0).reshape(2, 8)
    spreads = measures.error_spreads(depth + errors, depth)
    assert list(spreads) == [2, 3, 4]
    # The pieces' errors are 0, 0, 0, 4; then 0, 0, since two samples are left over; then 0, √8.
    np.testing.assert_allclose(spreads, [[np.sqrt(3), 0, np.sqrt(2)], [0, 0, 0]], atol=1e-9)


def test_linear_regression_finds_a_delay_and_a_gain():
    scalp = background(6, 1016)
    depth = -3 * np.roll(scalp, 4, 1)
    np.testing.assert_allclose(
        baselines.linear_regression(scalp[:4], depth[:4], scalp[4:])[:, 20:-20],
        depth[4:, 20:-20],
        atol=8,
    )


def test_matching_takes_the_interval_in_which_spectra_part_with_distance():
    apart = np.array([16, 20, 24, 31, 35, 39])
    foreign = np.array([0.6, 0.4, 0.2, 0.1, 0.3, 0.5])[:, None]  # falls in the first interval
    own, other = tone(5, 64, 1016 / 64), tone(20, 64, 1016 / 64)
    places = scalp_positions()["cz"] - np.outer([0, *apart, -1], [0, 0, 1])
    rows = pd.DataFrame(places, columns=list("xyz")).assign(
        recording="a", side=["scalp", *["depth"] * 6, "scalp"], channel=list("abcdefgh")
    )
    data = Windows(np.vstack([own, own + foreign * other, other]), 64, rows)
    assert (
        interval := matching.choose_interval(matching.rising_shares(data, Matching()), Matching())
    ) == (30, 45)
    assert matching.match(rows, interval).tolist() == [[0, 4], [7, 5]]
    assert matching.match(rows, matching.ANY_DISTANCE).tolist() == [[0, 1], [7, 2]]


def test_a_far_interval_has_to_be_clearly_better():
    shares = pd.DataFrame({"from_mm": [15, 30, 105], "rising": [0.5, 0.95, 1], "recordings": 2})
    starts = [matching.choose_interval(shares, Matching(tolerance=t))[0] for t in (0.1, 0)]
    assert starts == [30, 105]


def test_perturbation_finds_the_band_that_is_too_weak():
    network = SpectralNetwork(Translator(width=2))  # untrained, it passes its input on
    scalp = background(2, 1016, rms=5) + tone(10, 64, 1016 / 64, 10) + tone(24, 64, 1016 / 64, 30)
    depth = scalp + tone(10, 64, 1016 / 64, 300) - tone(24, 64, 1016 / 64, 30)
    bands = perturb(network, scalp, depth, 64, 8, 0)
    assert bands["alpha"] < -0.5 < 0.3 < bands["beta"]


def test_windows_blend_back_into_their_signal():
    trace, firsts = background(1, 3000)[0], np.array([0, 508, 1016, 1984])
    np.testing.assert_allclose(
        overlap_add(np.array([trace[a : a + 1016] for a in firsts]), firsts, 3000), trace
    )


def test_a_radial_dipole_is_strongest_above_it_and_reverses_beneath_it():
    up = (scalp_positions()["c3"] - CENTRE_MM) / np.linalg.norm(scalp_positions()["c3"] - CENTRE_MM)
    place = CENTRE_MM + 70 * up[None]
    assert simulation.MONTAGE[simulation.scalp_gains(place, up[None]).argmax()] == "C3"
    # 1 nAm at 10 cm gives p / (4 pi sigma r²).
    assert simulation.depth_gains(place - 100 * up, place, up[None]).item() == pytest.approx(
        -1e-3 / (4 * np.pi * 0.33 * 0.01), rel=0.03
    )


def fill(sidecar, sfreq, start=0, seconds=40):
    """Write a tone whose phase tells the time, on every channel of a sidecar."""
    names = pd.read_csv(sidecar, sep="\t")["name"].tolist()
    trace = tone(5.03, sfreq, start + seconds)[start * sfreq :]
    write_edf(
        sidecar.with_name(sidecar.name.replace("channels.tsv", f"{sidecar.parent.name}.edf")),
        [trace] * len(names),
        sfreq,
        names,
    )


def test_zurichs_two_folders_at_two_rates_are_aligned(real_data, tmp_path):
    for subject in ("sub-03", "sub-05"):
        for path in (real_data / "bids-metadata/ds004752" / subject).rglob("*.*"):
            (
                target := tmp_path / path.relative_to(path.parents[3 - ("scans" in path.name)])
            ).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
    for sidecar in tmp_path.rglob("*channels.tsv"):
        fill(sidecar, {"eeg": 200, "ieeg": 2000}[sidecar.parent.name])

    def largest_gap():
        data, skipped = read_dataset(tmp_path, INGEST)
        pairs = data.signals[matching.match(data.rows, matching.ANY_DISTANCE).T]
        return np.abs(pairs[0] - pairs[1])[:, 200:-200].max(), data, skipped

    gap, data, skipped = largest_gap()
    assert gap < 2 and not skipped and "trials" in data.about["notes"][1]
    assert data.rows.groupby(["subject", "side"])["channel"].nunique().tolist() == [40, 8, 32, 20]
    folder = tmp_path / "sub-03/ses-01"
    fill(next(folder.glob("ieeg/*channels.tsv")), 2000, start=3, seconds=30)
    with pytest.raises(IoecogError, match="give both an acq_time"):
        read_dataset(tmp_path, INGEST.model_copy(update={"strict": True}))
    files = [path.relative_to(folder) for path in sorted(folder.rglob("*.edf"))]
    next(folder.glob("*scans.tsv")).write_text(
        f"filename\tacq_time\n{files[0]}\t2017-01-18T10:00:00\n{files[1]}\t2017-01-18T10:00:03\n"
    )
    assert largest_gap()[0] < 2


def test_a_depth_contact_does_not_lend_its_place_to_the_scalp_electrode_of_its_name(tmp_path):
    for subject in "12":
        tables = {
            "channels": "name,type\nA1,SEEG\nC3,SEEG\n",
            "electrodes": "name,x,y,z,site\nA1,30,0,0,hip\nC3,35,-30,-10,out\n",
        }
        depth = write_bids(
            tmp_path, f"sub-{subject}_task-a", signals := background(2, 5120), **tables
        )
        write_edf(depth, signals, 256, ["A1", "C3"])
        scalp = tmp_path / f"sub-{subject}/eeg/sub-{subject}_task-a_eeg.edf"
        write_edf(scalp, signals[:1], 256, ["C3"])
        scalp.with_name(f"sub-{subject}_task-a_channels.tsv").write_text("name\ttype\nC3\tEEG\n")
    settings = override(Params(), ["ingest.label=site", "ingest.include.label=[out]"]).ingest
    places = read_dataset(tmp_path, settings)[0].rows.groupby("side")["x"].mean()
    assert places.to_dict() == pytest.approx({"depth": 35, "scalp": -65}, abs=1)


def test_other_channels_do_not_shape_a_translation(tmp_path):
    signals, made = background(3, 128 * 20) * [[1], [1], [10]], []
    for count in (2, 3):
        path = write_edf(
            tmp_path / f"{count}.edf", signals[:count], 128, ["C3", "C4", "DA1"][:count]
        )
        made.append(
            translate_recording(
                path, str(ROOT / "tests/format_1/translator"), ["ingest.reference=average"]
            ).signals
        )
    np.testing.assert_array_equal(*made)


def test_a_translator_of_format_1_gives_what_it_gave():
    folder = ROOT / "tests/format_1"
    with np.load(folder / "translator.npz") as stored:
        made = open_translator(folder / "translator")[0].translate(stored["scalp"])
        np.testing.assert_allclose(made, stored["depth"], atol=0.01 * made.std())
