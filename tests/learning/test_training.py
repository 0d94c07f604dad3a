"""The parts of training, against answers known without them."""

import numpy as np
import pytest
import torch

from ioecog.learning.adversarial import gradient_penalty
from ioecog.learning.muon import orthogonalise
from ioecog.learning.runner import Runner
from ioecog.learning.training import Trainer, best_score, train


@pytest.mark.parametrize(("weights", "expected"), [([0.6, 0.8], 0), ([3, 4], 16), ([0, 0], 1)])
def test_the_gradient_penalty_of_a_linear_critic(weights, expected):
    real, fake = torch.randn(2, 5, 2)
    penalty = gradient_penalty(
        lambda x: x @ torch.tensor(weights).float(), real, fake, np.random.default_rng(0)
    )
    assert penalty.item() == pytest.approx(expected, abs=1e-5)


def counter():
    model = torch.nn.Linear(1, 1, bias=False).requires_grad_(False)
    model.weight.zero_()
    return model, Trainer(10, lambda step, rng: {"loss": model.weight.add_(1).sum()}, [])


def test_the_best_checkpoint_is_kept():
    model, trainer = counter()
    assert (
        best_score(train(model, trainer, 0, lambda: abs(model.weight.item() - 4.5), checks=5))
        == 0.5
    )
    assert model.weight.item() == 4


@pytest.mark.parametrize(("inputs", "weight"), [("same", 10), ("other", 110)])
def test_only_a_checkpoint_of_the_same_inputs_is_resumed(inputs, weight, tmp_path):
    with Runner.of(tmp_path, "state", "same", 0).resuming():
        train(*counter(), 0)
    model, trainer = counter()
    model.weight.fill_(100)
    runner = Runner.of(tmp_path, "state", inputs, 0)
    with runner.resuming():
        train(model, trainer, 0)
    assert model.weight.item() == weight
    (tmp_path / "statement.a").touch()
    runner.clear()
    assert [path.name for path in tmp_path.iterdir()] == ["statement.a"]


def test_a_checkpoint_is_made_between_the_points_of_the_curve(tmp_path):
    taken = []

    def run(killed_at=None):
        model, trainer = counter()

        def update(step, rng):
            if step == killed_at:
                raise KeyboardInterrupt
            taken.append(step)
            return trainer.update(step, rng)

        with Runner(tmp_path, checkpoint_seconds=0).resuming():
            return train(model, Trainer(500, update, []), 0)

    with pytest.raises(KeyboardInterrupt):
        run(killed_at=17)
    assert run()[1] == {"step": 20, "loss": 15.5} and taken == list(range(500))


def test_orthogonalising_evens_out_singular_values():
    skewed = torch.linalg.qr(torch.randn(2, 8, 8))[0] * torch.logspace(-1.3, 0, 8)
    values = torch.linalg.svdvals(orthogonalise(skewed))
    assert values.min() > 0.6 and values.max() < 1.3
