"""How numerical code says what it is about to do, without knowing of a terminal."""

from collections.abc import Callable

Announce = Callable[[str], None]
# Takes the step that is under way, and the share of it that is done.
Progress = Callable[[str, float], None]


def silently(_step: str) -> None:
    pass


def without_progress(_step: str, _share: float) -> None:
    pass
