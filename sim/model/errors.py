"""Errors that are the user's to fix. The command line prints them and exits with code 2."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from difflib import SequenceMatcher, get_close_matches

# Keys that people guess, by their whole name or their last part, and the key that they mean.
_GUESSES = {
    "costs.order": ("cost", "unit_cost", "order_cost", "costs.price", "supply.price", "costs.unit"),
    "costs.waste": ("waste_cost", "costs.disposal"),
    "costs.holding": ("holding_cost", "costs.storage"),
    "costs.shortage": ("shortage_cost", "costs.stockout"),
    "markdown.discounts": ("discount", "markdowns"),
    "product.shelf_life": ("life", "product.days"),
    "customers.arrivals": ("demand", "customers.mean"),
    "supply.lead_time": ("supply.lead",),
    "supply.order_days": ("supply.days",),
    "horizon": ("horizon_days",),
}
# These words mean something else in each group, so a match in another group is no help.
_NEED_THEIR_GROUP = {"order", "waste", "discount", "days", "name", "capacity", "prices", "keys"}


class InputError(ValueError):
    """Bad input. The message names the cause and says what is allowed."""


class TooLarge(InputError):
    """Exact tables for this scenario would not fit the memory allowed."""


class IllegalDecision(InputError):
    """A policy broke a rule of the store, or has no decision for a state."""


class NoRows(InputError):
    """A file has a header and nothing below it."""


class ColumnsInDoubt(InputError):
    """A file's values suggest roles that no header confirms. `guesses` are the likeliest headers.

    The message ends with the command's `arguments`, and the guesses added to them.
    """

    def __init__(self, reason: str, guesses: Mapping[str, str], arguments: Sequence[str]) -> None:
        self.reason, self.guesses = reason, guesses
        keys = {f"columns.{role}": name for role, name in guesses.items()}
        kept = [each for each in arguments if each.lstrip("+").partition("=")[0] not in keys]
        line = shlex.join(["sellby", *kept, *(f"{key}={name}" for key, name in keys.items())])
        super().__init__(
            f"{reason} If that is right, run:\n  {line}\nIf not, name another column there, or "
            "write none in its place."
        )


def shown(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(typed: str, known: Iterable[str]) -> str:
    """The nearest known name as a question to append to a message, or nothing."""
    names = {name.lower(): name for name in known}
    near = get_close_matches(typed.lower(), names, n=5, cutoff=0.5)
    likely = [name for name in near if _is_typo(typed, name)]
    likely += get_close_matches(typed.lower(), near, cutoff=0.75)
    return f" Did you mean {names[likely[0]]}?" if likely else ""


def check_choice(key: str, value: object, allowed: Iterable[str]) -> None:
    if value not in (names := list(allowed)):
        hint = suggestion(str(value), names)
        raise InputError(f"{key} must be one of {', '.join(names)} (got {shown(value)}).{hint}")


def key_hint(key: str, known: Iterable[str]) -> str:
    """What to append about an unknown dotted key: the key that was meant, or its group's keys.

    A key that merely looks alike is never offered, since setting it would change something else.
    """
    group, _, leaf = key.lower().rpartition(".")
    parts = {each: each.rpartition(".")[::2] for each in known}
    beside = {each: last for each, (first, last) in parts.items() if _is_typo(group, first)}
    meant = [each for each, last in beside.items() if _is_typo(leaf, last)]
    meant += [each for each in parts if _letters(each) == _letters(key)]
    meant += [each for each in parts if {key.lower(), leaf} & set(_GUESSES.get(each, ()))]
    unclear = _NEED_THEIR_GROUP | {first for first, _ in parts.values()}
    meant += [it for it, (_, last) in parts.items() if last not in unclear and _is_typo(leaf, last)]
    if meant:
        return f" Did you mean {meant[0]}?"
    if group and beside:
        return f" The keys of {parts[next(iter(beside))][0]} are {', '.join(beside.values())}."
    return ""


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _is_typo(typed: str, name: str) -> bool:
    """Whether letters were swapped, or one is wrong, missing or extra (two in a long name)."""
    typed, name = _letters(typed), _letters(name)
    if abs(len(typed) - len(name)) > 2:
        return False
    steps = SequenceMatcher(None, typed, name).get_opcodes()
    wrong = sum(max(b - a, d - c) for kind, a, b, c, d in steps if kind != "equal")
    return wrong <= (len(name) > 2) + (len(name) > 9) or sorted(typed) == sorted(name)
