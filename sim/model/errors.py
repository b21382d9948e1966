"""Errors that are the user's to fix. The command line prints them and exits with code 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and says what is allowed."""


class TooLarge(InputError):
    """Exact tables for this scenario would not fit the memory allowed."""


class IllegalDecision(InputError):
    """A policy broke a rule of the store, or has no decision for a state."""


def suggestion(typed: str, known: Iterable[str]) -> str:
    """The nearest known name as a question to append to a message, or nothing."""
    nearest = get_close_matches(typed.lower(), list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""
