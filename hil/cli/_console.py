"""The terminal that rich draws tables on."""

import sys

import rich.console


class Console(rich.console.Console):
    def __init__(self, piped_width: int) -> None:
        super().__init__(highlight=False, width=None if sys.stdout.isatty() else piped_width)

    def on_broken_pipe(self) -> None:
        """Rich would exit with 1, which says that a limit failed."""
        raise BrokenPipeError
