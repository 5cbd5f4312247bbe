"""The command line: arguments in, progress and exit codes out."""

from lossmodels.cli._app import main

__all__ = ["main"]
