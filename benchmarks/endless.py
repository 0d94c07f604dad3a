"""How well `sample_endless` feeds a network: its speed, over that at which the network trains."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import torch
from braindecode.models import EEGNetv4, SleepStagerChambon2018
from torch.utils.data import DataLoader

import ioecog
from benchmarks.common import fastest

SFREQ = 200
SECONDS = 10
BATCH = 32
EPOCH_WINDOWS = 512
WORKERS = 2


def _train(module: torch.nn.Module, batches: DataLoader | list) -> None:
    optimiser = torch.optim.Adam(module.parameters())
    for signals, classes in batches:
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(module(signals), classes).backward()
        optimiser.step()


def _core_seconds(work: Callable[[], object]) -> float:
    """Return processor time, which other work on the machine hardly changes."""
    start = time.process_time()
    work()
    return time.process_time() - start


def measure() -> pd.DataFrame:
    noise = np.random.default_rng(0).normal(0, 30, (12, SECONDS * SFREQ))
    # The speed of sampling does not depend on training.
    generator = ioecog.fit(noise, SFREQ, labels=[0, 1] * 6, steps=2)
    supply = generator.sample_endless(EPOCH_WINDOWS, with_labels=True, with_channel_axis=True)
    stored = list(DataLoader(supply, BATCH))
    modules = {
        "EEGNetv4": EEGNetv4(1, 2, SECONDS * SFREQ),
        "SleepStagerChambon2018": SleepStagerChambon2018(
            n_chans=1, sfreq=SFREQ, n_outputs=2, input_window_seconds=SECONDS
        ),
    }
    loader = DataLoader(supply, BATCH, num_workers=WORKERS, persistent_workers=True)
    workers_seconds = fastest(partial(list, loader))
    supply_core_seconds = _core_seconds(partial(list, supply))
    rows = []
    for name, module in modules.items():
        train = partial(_train, module, stored)
        with_workers = fastest(train) / workers_seconds
        rows.append((name, _core_seconds(train) / supply_core_seconds, with_workers))
    return pd.DataFrame(rows, columns=["network", "core for core", f"with {WORKERS} workers"])
