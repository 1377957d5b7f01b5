"""The `sword` command."""

from sword_nb.cli.commands import command, main

__all__ = ["command", "main"]
