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
from ioecog.learning.devices import reserved, send
from ioecog.system.errors import IoecogError

CURVE_POINTS = 50
SCORE = "validation_score"  # among the metrics of a point at which the model was checked

Losses = dict[str, Tensor]  # of a step. They stay on the device, since fetching them would wait.
Metrics = dict[str, float]
Curve = list[Metrics]  # each with its step
Observer = Callable[[int, int, Metrics], None]  # steps done, steps in all, mean metrics


class Trainer(NamedTuple):
    steps: int
    update: Callable[[int, np.random.Generator], Losses]
    parts: Parts  # all that changes in training, besides the model
    finished: Callable[[], bool] = lambda: False  # asked at each point of the curve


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
        batches = [inputs[start : start + batch] for start in range(0, len(inputs), batch)]
        return np.concatenate([network(tensor(rows, network)).cpu() for rows in batches])


def epoch_steps(rows: int, batch: int) -> int:
    return math.ceil(rows / batch)


def epoch_batch(rows: int, batch: int, step: int, seed: int) -> np.ndarray:
    """Return the rows of a step, where each epoch passes over all rows in an order of its own."""
    epoch, number = divmod(step, epoch_steps(rows, batch))
    order = np.random.default_rng([seed, epoch, 1]).permutation(rows)
    return order[number * batch : (number + 1) * batch]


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


def _evenly_spaced(steps: int, count: int) -> set[int]:
    """Return so many numbers of steps, of which the last is all of them."""
    return {math.ceil(steps * (number + 1) / count) for number in range(count)}


class _Progress:
    """How far a training has come. With the state of its parts, that is all that a kill loses."""

    def __init__(self, parts: Parts) -> None:
        self.points: dict[str, Metrics] = {}  # of the curve, by their step as JSON writes it
        self.best_weights: dict[str, Tensor] = {}
        self._recent: list[Metrics] = []  # of each step since the last point
        self._queued: list[Losses] = []  # of later steps, still on the device
        self._parts = parts
        self._checkpoint = next_checkpoint()
        self._saved_at = time.monotonic()
        resumed = self._checkpoint.resume(parts) if self._checkpoint else None
        if resumed:
            self.best_weights, stored = resumed
            self.points = stored["points"]
            self._recent = stored["recent"]

    @property
    def steps_done(self) -> int:
        return max(map(int, self.points), default=0) + len(self._recent) + len(self._queued)

    @property
    def checks_since_best(self) -> int:
        scores = [point[SCORE] for point in self.points.values() if SCORE in point]
        return len(scores) - 1 - int(np.argmin(scores)) if scores else 0

    def add_step(self, losses: Losses) -> None:
        self._queued.append(losses)

    def add_point(self) -> Metrics:
        """Average the losses of the steps since the last point."""
        self._fetch()
        names = self._recent[0]
        point = {name: float(np.mean([step[name] for step in self._recent])) for name in names}
        self.points[str(self.steps_done)] = point
        self._recent = []
        return point

    def save(self, at_once: bool = False) -> None:
        """Write the checkpoint, if there is one and it is due."""
        if not self._checkpoint:
            return
        if at_once or time.monotonic() - self._saved_at >= self._checkpoint.every_seconds:
            self._fetch()
            stored = {"points": self.points, "recent": self._recent}
            self._checkpoint.save(self._parts, self.best_weights, stored)
            self._saved_at = time.monotonic()

    def _fetch(self) -> None:
        """Bring the queued losses from the device, all at once."""
        if not self._queued:
            return
        losses = torch.stack([loss for step in self._queued for loss in step.values()])
        rows = losses.view(len(self._queued), -1).tolist()
        is_finite = np.isfinite(rows).all(1)
        if not is_finite.all():
            step = self.steps_done - len(self._queued) + is_finite.argmin() + 1
            raise DivergedError(f"Training diverged at step {step}. Lower its learning_rate.")
        for names, row in zip(self._queued, rows, strict=True):
            self._recent.append(dict(zip(names, row, strict=True)))
        self._queued = []


def _train_until(end: int, trainer: Trainer, progress: _Progress, seed: int) -> None:
    for step in range(progress.steps_done, end):
        # A step's randomness depends on its number alone, so nothing can disturb it.
        rng = np.random.default_rng([seed, step + 1])
        progress.add_step(trainer.update(step, rng))
        if step + 1 < end:  # the last one is saved with its point
            progress.save()


def train(
    model: nn.Module,
    trainer: Trainer,
    seed: int,
    validate: Callable[[], float] | None = None,
    checks: int = 1,
    observe: Observer | None = None,
    patience: float = math.inf,
) -> Curve:
    """Train in place. Inside `Runner.resuming`, go on from the last checkpoint.

    With `validate`, end on the weights that score lowest, and stop after `patience` checks in a row
    without a lower score.
    """
    checked_steps = _evenly_spaced(trainer.steps, checks)
    progress = _Progress([model, *trainer.parts])
    with reserved(next(model.parameters()).device):
        for end in sorted(_evenly_spaced(trainer.steps, CURVE_POINTS) | checked_steps):
            # A point from before an interruption is only shown again.
            if str(end) not in progress.points:
                if trainer.finished() or progress.checks_since_best >= patience:
                    break
                _train_until(end, trainer, progress, seed)
                point = progress.add_point()
                if validate and end in checked_steps:
                    score = validate()
                    if score < best_score(list(progress.points.values())):
                        progress.best_weights = copy.deepcopy(model.state_dict())
                    point[SCORE] = score
                progress.save()
            if observe:
                observe(end, trainer.steps, progress.points[str(end)])
        progress.save(at_once=True)  # a stage with more trainings to go may still be killed
    if progress.best_weights:
        model.load_state_dict(progress.best_weights)
    return [{"step": int(step), **point} for step, point in progress.points.items()]


def best_score(curve: Curve) -> float:
    return min((point.get(SCORE, math.inf) for point in curve), default=math.inf)
