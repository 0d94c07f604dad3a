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

from ioecog.learning.checkpoints import Parts, next_checkpoint
from ioecog.learning.devices import claimed, send
from ioecog.system.errors import IoecogError

CURVE_POINTS = 50

Losses = dict[str, Tensor]  # of a step. They stay on the device, since fetching them would wait.
Metrics = dict[str, float]
Curve = list[Metrics]  # each with its step
Observer = Callable[[int, int, Metrics], None]  # steps done, steps in all, mean metrics


class Trainer(NamedTuple):
    steps: int
    update: Callable[[int, np.random.Generator], Losses]
    parts: Parts  # all that changes in training, besides the model
    finished: Callable[[], bool] = bool  # asked at each point of the curve


class DivergedError(IoecogError):
    """Training or sampling gave values that are not finite."""


_SEEDING = threading.Lock()  # torch has one seed for all threads


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed first weights on the CPU and in float32, so that every device and caller starts alike.

    The caller's seed and default type are put back.
    """
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        callers_type = torch.get_default_dtype()
        torch.set_default_dtype(torch.float32)
        try:
            yield
        finally:
            torch.set_default_dtype(callers_type)


def tensor(array: np.ndarray, beside: nn.Module) -> Tensor:
    """Return an array as float32, on a network's device."""
    return send(np.ascontiguousarray(array, "f4"), next(beside.parameters()).device)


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


def descend(optimiser: Optimizer, loss: Tensor, max_gradient: float | None = None) -> Tensor:
    """Take one step down the loss, computing gradients for the optimiser's weights alone."""
    optimiser.zero_grad()
    weights = [weight for group in optimiser.param_groups for weight in group["params"]]
    loss.backward(inputs=weights)
    if max_gradient:
        nn.utils.clip_grad_norm_(weights, max_gradient)
    optimiser.step()
    return loss.detach()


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


def _fetched(steps: list[Losses], first: int) -> list[Metrics]:
    """Bring some steps' losses from the device, all at once."""
    if not steps:
        return []
    values = torch.stack([loss for own in steps for loss in own.values()]).view(len(steps), -1)
    rows = values.tolist()
    for step in np.flatnonzero(~np.isfinite(rows).all(1)):
        raise DivergedError(
            f"Training diverged at step {first + step + 1}. Lower its learning_rate."
        )
    return [dict(zip(own, row, strict=True)) for own, row in zip(steps, rows, strict=True)]


def train(
    model: nn.Module,
    trainer: Trainer,
    seed: int,
    validate: Callable[[], float] | None = None,
    checks: int = 1,
    observe: Observer | None = None,
    patience: float = math.inf,
) -> Curve:
    """Train in place.

    With `validate`, end on the weights that score lowest, and stop after `patience` checks in a row
    without a lower score.
    """
    validations, checkpoint = _marks(trainer.steps, checks), next_checkpoint()
    parts, saved_at = [model, *trainer.parts], time.monotonic()
    best, progress = (checkpoint and checkpoint.resume(parts)) or ({}, {"curve": {}, "since": []})
    curve, since, done = progress["curve"], progress["since"], 0  # `since` the curve's last point
    queued: list[Losses] = []

    def fetch() -> None:
        since.extend(_fetched(queued, done + len(since)))
        queued.clear()

    def save(at_once: bool = False) -> None:
        nonlocal saved_at
        if checkpoint and (at_once or time.monotonic() - saved_at >= checkpoint.every_seconds):
            fetch()
            checkpoint.save(parts, best, progress)
            saved_at = time.monotonic()

    with claimed(next(model.parameters()).device):
        for mark in sorted(_marks(trainer.steps, CURVE_POINTS) | validations):
            if str(mark) not in curve:  # else it is from before an interruption, and only replayed
                if trainer.finished() or _checks_since_best(curve) >= patience:
                    break
                for step in range(done + len(since), mark):
                    # A step's randomness depends on its number alone, so nothing can disturb it.
                    queued.append(trainer.update(step, np.random.default_rng([seed, step + 1])))
                    if step + 1 < mark:
                        save()
                fetch()
                curve[str(mark)] = {k: float(np.mean([own[k] for own in since])) for k in since[0]}
                since.clear()
                if validate and mark in validations:
                    if (score := validate()) < best_score(list(curve.values())):
                        best = copy.deepcopy(model.state_dict())
                    curve[str(mark)]["validation_score"] = score
                save()
            done = mark
            if observe:
                observe(done, trainer.steps, curve[str(mark)])
        save(at_once=True)  # a stage with more trainings to go may still be killed
    if best:
        model.load_state_dict(best)
    return [{"step": int(mark), **metrics} for mark, metrics in curve.items()]


def best_score(curve: Curve) -> float:
    return min((point.get("validation_score", math.inf) for point in curve), default=math.inf)
