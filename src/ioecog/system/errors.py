"""Errors that a user can act on. The command line prints them without a traceback."""


class IoecogError(ValueError):
    """Bad input, a bad setting or a failed run. The message names the cause."""


def extra_needed(extra: str) -> str:
    return f"needs the extra '{extra}': run pip install '.[{extra}]' in ioecog's source folder"
