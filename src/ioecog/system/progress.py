"""Progress, as the terminal shows it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ioecog.system.steps import Announce, Progress

# Between two drawings of a bar
TERMINAL_SECONDS = 0.1
LOG_FILE_SECONDS = 15
QUIET_SECONDS = 1  # a step that ends so soon gets no bar


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int, dict[str, float]], None]]:
    """Yield an observer of training that draws a bar."""
    interval = TERMINAL_SECONDS if sys.stderr.isatty() else LOG_FILE_SECONDS
    with tqdm(desc=title, unit="step", mininterval=interval, maxinterval=60) as bar:

        def observe(done: int, total: int, metrics: dict[str, float]) -> None:
            bar.total = total
            bar.set_postfix(metrics, refresh=False)
            bar.update(done - bar.n)

        yield observe


@contextmanager
def step_bars() -> Iterator[Progress]:
    """Yield a function that draws a bar for each step that takes a while."""
    interval = TERMINAL_SECONDS if sys.stderr.isatty() else LOG_FILE_SECONDS
    layout = "{l_bar}{bar}| [{elapsed}<{remaining}]"
    bars: dict[str, tqdm] = {}

    def close_all() -> None:
        for bar in bars.values():
            bar.close()

    def show(step: str, share: float) -> None:
        if step not in bars:
            close_all()
            bars[step] = tqdm(
                desc=step, total=1, bar_format=layout, mininterval=interval, delay=QUIET_SECONDS
            )
        bars[step].update(share - bars[step].n)

    try:
        yield show
    finally:
        close_all()


@contextmanager
def step_line(title: str) -> Iterator[Announce]:
    """Yield a function that shows which step has begun, and the time so far."""
    with tqdm(desc=title, bar_format="{desc} [{elapsed}]", mininterval=0) as line:
        yield lambda step: line.set_description_str(f"{title}: {step}")
        line.set_description_str(f"{title}: done")
