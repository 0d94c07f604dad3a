"""Errors that a user can act on. The command line prints them without a traceback."""

import sys
from functools import cache


class IoecogError(ValueError):
    """Bad input, a bad setting or a failed run. The message names the cause.

    Examples:
        >>> generator.sample(1, label="awake")
        Traceback (most recent call last):
        ioecog.system.errors.IoecogError: The generator has no label 'awake'. It knows quiet, spiky.
    """


@cache
def warn(message: str) -> None:
    """Print a warning. The same text is printed only once, however often it is given."""
    print(f"Warning: {message}", file=sys.stderr)


def extra_needed(extra: str) -> str:
    """Return the end of a sentence that says how to install an optional dependency."""
    return f"needs the extra '{extra}': run pip install '.[{extra}]' in ioecog's source folder"
