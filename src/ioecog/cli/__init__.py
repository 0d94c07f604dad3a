"""The command line."""

from ioecog.cli.commands import main

__all__ = ["main"]
