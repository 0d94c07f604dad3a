"""How numerical code says what it is about to do, without knowing of a terminal."""

from collections.abc import Callable

Announce = Callable[[str], None]


def silently(_step: str) -> None:
    pass
