"""What the study of prediction learns across patients: a pooled DCGAN, and transfer."""

import numpy as np
import pandas as pd
import pytest
import torch

from ioecog import IoecogError
from ioecog.params.files import override
from ioecog.studies.prediction import training, transfer
from ioecog.studies.prediction.folds import all_folds, pools
from ioecog.studies.prediction.params import Params, Transfer
from ioecog.studies.prediction.scores import one_tailed_corrected
from ioecog.studies.shared.derived import WindowImages


def two_patients():
    """Return random images of patient a in two folds and of b in three, with one of each class."""
    rows = pd.DataFrame(
        {"patient": np.repeat(["a", "b"], [4, 6]), "fold": [0, 0, 1, 1, 0, 0, 1, 1, 2, 2]}
    ).assign(truth=np.arange(10) % 2)
    return WindowImages(np.random.default_rng(0).standard_normal((10, 32, 32)), 1, rows)


@pytest.mark.parametrize("pooled", [False, True])
def test_a_pooled_dcgan_learns_from_other_patients_but_not_from_their_test_windows(pooled):
    settings = ["gan.steps=2", "gan.batch_size=4", "screening.share=null", "waveforms.model=null"]
    params = override(Params(), settings)

    def made(changed_rows):
        data = two_patients()
        data.images[changed_rows] = data.images[changed_rows, ::-1]
        first_pool = pools(all_folds(data), pooled)[0]
        rows = training.synthesise_pool(first_pool, 1, params)["rows"]
        return rows.query("source == 'synthetic'")

    def for_a(rows):
        return np.array(list(rows.query("patient == 'a'")["image"]))

    unchanged = made([])
    expected_counts = {"a": 3 * 2, "b": 3 * 4} if pooled else {"a": 3 * 2}
    assert unchanged["patient"].value_counts().to_dict() == expected_counts
    np.testing.assert_array_equal(for_a(made([0, 1, 4, 5])), for_a(unchanged))
    assert np.array_equal(for_a(made([6, 7, 8, 9])), for_a(unchanged)) != pooled


def test_the_papers_test_is_one_tailed_and_corrected_over_a_patients_networks():
    networks = [f"{name}, augmented" for name in ("vgg16", "vgg19", "resnet50", "inception_v3")]
    comparisons = pd.DataFrame(
        {
            "patient": [*"aaaaab"],
            "against": [*networks, "CESP, real", networks[0]],
            "z": [2.2414, 1.6449, 0, -2.2414, 1.6449, 1.6449],  # upper tails of 1.25% and 5%
        }
    )
    expected = [0.05, 0.2, 1, 1, 0.05, 0.05]
    assert one_tailed_corrected(comparisons).tolist() == pytest.approx(expected, abs=1e-4)


@pytest.mark.xdist_group("keras")
@pytest.mark.parametrize(
    ("name", "millions"),
    [("vgg16", 14.7), ("vgg19", 20.0), ("resnet50", 23.6), ("inception_v3", 21.8)],
)
def test_each_transferred_network_is_the_real_one_with_untrained_weights(name, millions):
    network = transfer.FromKeras(name, (16, 16), Transfer(weights="untrained"), 0)
    assert sum(weight.numel() for weight in network.parameters()) / 1e6 == pytest.approx(
        millions, abs=0.05
    )
    network(torch.rand(2, 16, 16)).sum().backward()
    assert all(weight.grad is not None for weight in network.parameters() if weight.requires_grad)


@pytest.mark.xdist_group("keras")
def test_transfer_starts_from_a_file_and_trains_on_all_patients_then_on_each(tmp_path):
    settings = Transfer(networks=["vgg16"], weights=str(tmp_path), epochs=1, batch_size=4)
    with pytest.raises(IoecogError, match=r"there is no .*vgg16.weights.h5"):
        transfer.FromKeras("vgg16", (32, 32), settings, 0)
    saved = transfer.FromKeras("vgg16", (32, 32), Transfer(weights="untrained"), 5)
    saved.body.save_weights(tmp_path / "vgg16.weights.h5")
    loaded = transfer.FromKeras("vgg16", (32, 32), settings, 0)
    np.testing.assert_array_equal(saved.body.get_weights()[2], loaded.body.get_weights()[2])
    data = two_patients()
    of_a = pd.DataFrame({"patient": "a", "fold": 1, "source": "synthetic", "truth": [1] * 10})
    last_pool = pools(all_folds(data), over_patients=True)[2]
    tables = transfer.transfer_round(last_pool, WindowImages(data.images, 1, of_a), settings, 0)
    # Only b has a third fold. The first stage needs a second batch for a's real images, and would
    # need two more for a's synthetic ones.
    steps = tables["curves"].groupby("run", sort=False)["step"].max()
    assert steps.to_dict() == {"vgg16-all-2": 2, "vgg16-b-2": 1}
    assert tables["predictions"]["row"].tolist() == [8, 9]


def test_a_hugging_face_model_starts_from_its_weights_unless_it_is_the_control(tmp_path):
    from transformers import ResNetConfig, ResNetForImageClassification

    with pytest.raises(IoecogError, match="Could not load the image network"):
        transfer.FromHub(str(tmp_path), (16, 16), Transfer(), 0)
    saved = ResNetForImageClassification(
        ResNetConfig(embedding_size=8, hidden_sizes=[8, 16], depths=[1, 1])
    )
    saved.eval().save_pretrained(tmp_path)
    images = torch.rand(2, 32, 32)
    expected = saved.resnet(4 * images[:, None].expand(-1, 3, -1, -1)).pooler_output.flatten(1)
    for weights, same in (("imagenet", True), ("untrained", False)):
        settings = Transfer(networks=[str(tmp_path)], weights=weights)
        network = transfer.FromHub(*settings.networks, (32, 32), settings, 1).train()
        assert torch.allclose(network(images), network.head(expected), atol=1e-5) == same
