"""The one training loop: steps, checks for divergence, and keeps the best checkpoint."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from ioecog.learning.checkpoints import Checkpoint, Parts
from ioecog.system.errors import IoecogError

CURVE_POINTS = 50

Metrics = dict[str, float]
Curve = list[Metrics]  # each with its step
Observer = Callable[[int, int, Metrics], None]  # steps done, steps in all, mean metrics


class Trainer(NamedTuple):
    steps: int
    update: Callable[[int, np.random.Generator], Metrics]
    parts: Parts  # all that changes in training, besides the model
    # Asked after every step. A rule with a memory of its own cannot be resumed from a checkpoint.
    finished: Callable[[], bool] = bool


class DivergedError(IoecogError):
    """Training or sampling gave values that are not finite."""


def pick_device(name: str) -> torch.device:
    present = {
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
        "cpu": True,
    }
    if name == "auto":
        name = next(kind for kind, there in present.items() if there)
    if not present.get(name.partition(":")[0]):
        usable = ", ".join(kind for kind, there in present.items() if there)
        raise IoecogError(f"Device {name!r} is not available. This machine has: {usable}.")
    return torch.device(name)


_SEEDING = threading.Lock()  # torch has one seed for all threads


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed first weights on the CPU, so that every device starts alike. The caller's seed stays."""
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def tensor(array: np.ndarray, beside: nn.Module) -> Tensor:
    """Return an array as float32, on a network's device."""
    return torch.from_numpy(np.ascontiguousarray(array, "f4")).to(next(beside.parameters()).device)


def apply(network: nn.Module, inputs: np.ndarray, batch: int = 256) -> np.ndarray:
    """Return a network's outputs for any number of rows."""
    network.eval()
    with torch.no_grad():
        starts = range(0, len(inputs), batch)
        return np.concatenate(
            [network(tensor(inputs[i : i + batch], network)).cpu() for i in starts]
        )


def epoch_steps(rows: int, batch: int) -> int:
    return -(-rows // batch)


def epoch_batch(rows: int, batch: int, step: int, seed: int) -> np.ndarray:
    """Return the rows of a step, where each epoch passes over all rows in an order of its own."""
    epoch, place = divmod(step, epoch_steps(rows, batch))
    order = np.random.default_rng([seed, epoch, 1]).permutation(rows)
    return order[place * batch : (place + 1) * batch]


def descend(optimiser: Optimizer, loss: Tensor, max_gradient: float | None = None) -> float:
    """Take one step down the loss, computing gradients for the optimiser's weights alone."""
    optimiser.zero_grad()
    weights = [weight for group in optimiser.param_groups for weight in group["params"]]
    loss.backward(inputs=weights)
    if max_gradient:
        nn.utils.clip_grad_norm_(weights, max_gradient)
    optimiser.step()
    return loss.item()


def set_rate(optimisers: Sequence[Optimizer], rate: float) -> None:
    for optimiser in optimisers:
        for group in optimiser.param_groups:
            group["lr"] = rate


@torch.no_grad()
def follow(average: nn.Module, live: nn.Module, step: int) -> None:
    """Move averaged weights towards live ones, remembering about the last tenth of training."""
    for mean, weight in zip(average.parameters(), live.parameters(), strict=True):
        mean.lerp_(weight, 10 / (step + 10))


def _marks(steps: int, count: int) -> set[int]:
    return {math.ceil(steps * (k + 1) / count) for k in range(count)}


def _checks_since_best(curve: dict[str, Metrics]) -> int:
    scores = [point["validation_score"] for point in curve.values() if "validation_score" in point]
    return len(scores) - 1 - int(np.argmin(scores)) if scores else 0


def _step(trainer: Trainer, seed: int, step: int) -> Metrics:
    # A step's randomness depends on its number alone, so nothing in between can disturb it.
    metrics = trainer.update(step, np.random.default_rng([seed, step + 1]))
    if not all(map(math.isfinite, metrics.values())):
        raise DivergedError(f"Training diverged at step {step + 1}. Lower its learning_rate.")
    return metrics


def train(
    model: nn.Module,
    trainer: Trainer,
    seed: int,
    validate: Callable[[], float] | None = None,
    checks: int = 1,
    observe: Observer | None = None,
    checkpoint: Checkpoint | None = None,
    patience: float = math.inf,
) -> Curve:
    """Train in place.

    With `validate`, end on the weights that score lowest, and stop after `patience` checks in a row
    without a lower score.
    """
    validations = _marks(trainer.steps, checks)
    parts, saved_at = [model, *trainer.parts], time.monotonic()
    best, progress = (checkpoint and checkpoint.resume(parts)) or ({}, {"curve": {}, "since": []})
    curve, since, done = progress["curve"], progress["since"], 0  # `since` the curve's last point

    def save_if_due() -> None:
        nonlocal saved_at
        if checkpoint and time.monotonic() - saved_at >= checkpoint.every_seconds:
            checkpoint.save(parts, best, progress)
            saved_at = time.monotonic()

    for mark in sorted(_marks(trainer.steps, CURVE_POINTS) | validations):
        if str(mark) not in curve:  # else it is from before an interruption, and only replayed
            for step in range(done + len(since), mark):
                since.append(_step(trainer, seed, step))
                if trainer.finished():
                    break
                if step + 1 < mark:
                    save_if_due()
            mark = done + len(since)
            curve[str(mark)] = {k: float(np.mean([own[k] for own in since])) for k in since[0]}
            since.clear()
            if validate and mark in validations:
                if (score := validate()) < best_score(list(curve.values())):
                    best = copy.deepcopy(model.state_dict())
                curve[str(mark)]["validation_score"] = score
            save_if_due()
        done = mark
        if observe:
            observe(done, trainer.steps, curve[str(mark)])
        if trainer.finished() or _checks_since_best(curve) >= patience:
            break
    if best:
        model.load_state_dict(best)
    return [{"step": int(mark), **metrics} for mark, metrics in curve.items()]


def best_score(curve: Curve) -> float:
    return min((point.get("validation_score", math.inf) for point in curve), default=math.inf)
