"""Fit text to the terminal."""

import shutil
import textwrap

WIDTH_OF_A_PIPE = 120
WIDEST_PROSE = 100


def width() -> int:
    return shutil.get_terminal_size(fallback=(WIDTH_OF_A_PIPE, 0)).columns


def wrapped(text: str, opening: str = "") -> str:
    """Break a paragraph into lines, which all begin where the first does after its opening."""
    return textwrap.fill(
        text,
        min(width(), WIDEST_PROSE),
        initial_indent=opening,
        subsequent_indent=" " * len(opening),
        break_long_words=False,
        break_on_hyphens=False,
    )
