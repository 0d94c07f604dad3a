"""A progress bar for training."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int, dict[str, float]], None]]:
    """Yield an observer of training. In a log file it draws a line only every 15 seconds."""
    with tqdm(
        desc=title, unit="step", mininterval=0.1 if sys.stderr.isatty() else 15, maxinterval=60
    ) as bar:

        def observe(done: int, total: int, metrics: dict[str, float]) -> None:
            bar.total = total
            bar.set_postfix(metrics, refresh=False)
            bar.update(done - bar.n)

        yield observe
