"""Colours and number formats that every report shares."""

import math
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sim.model.clock import clock as clock

INK, MUTED, RULE = "#1f2933", "#616e7c", "#d9dee4"
# Okabe and Ito's palette, then Paul Tol's muted one: both survive common colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, GREY = "#56B4E9", "#CC79A7", "#6b6b6b"
_POLICY_COLOURS = {
    "kcdp": BLUE,
    "auto": "#332288",
    "tuned": SKY,
    "no_markdown": GREY,
    "complete": VERMILION,
    "early": GREEN,
    "delayed": ORANGE,
    "evening": PINK,
    "base_stock": "#882255",
    "simple": "#117733",
    "together": "#44AA99",
    "separate": "#999933",
    "practice": "#000000",
    "best_rule": "#117733",
    "plain_rule": "#999933",
    "gentle_rule": "#44AA99",
}
# What pages call the built-in policies. Files keep the names that users type.
PLAIN_NAMES = {
    "kcdp": "the best policy",
    "auto": "the best policy found",
    "tuned": "the tuned policy",
    "no_markdown": "no markdowns",
    "complete": "marking everything",
    "early": "marking from day two",
    "delayed": "marking on the last day",
    "evening": "marking in the evening",
    "base_stock": "ordering up to one level",
    "ladder": "the ladder",
    "simple": "the simple rule",
    "adviser": "the adviser",
    "together": "the joint plan",
    "separate": "planning each product alone",
    "practice": "today's practice",
    "today": "today's policy",
    "best_rule": "the best fixed rule",
    "plain_rule": "the rule without markdowns",
    "gentle_rule": "the gentle rule",
    "gentle_list": "the gentle daily list",
    "last_day_rule": "the last-day rule",
    "target_rule": "the rule for less waste",
    "target_list": "the daily list for less waste",
}
_CASES = {
    "baseline": "the baseline",
    "policy_kept": "the policy kept",
    "policy_adapted": "the policy adapted",
}
_SPARE_COLOURS = ("#AA4499", "#999933", "#44AA99", "#117733", "#CC6677", "#661100", "#000000")
_CURRENCY = ContextVar("currency", default="")


def plain_name(policy: str) -> str:
    """For the middle of a sentence. A user's own name stays as it was typed."""
    return PLAIN_NAMES.get(policy) or _CASES.get(policy, policy)


def in_plain_names(note: str) -> str:
    """With plain names, where a note names a policy before its figure or its miss."""
    return re.sub(
        rf"\b({'|'.join(PLAIN_NAMES)})(?= \(\d| misses)", lambda it: plain_name(it[0]), note
    )


def label(policy: str) -> str:
    """For the start of a sentence, a table or a legend."""
    return plain_name(policy).capitalize() if plain_name(policy) != policy else policy


def colour(policy: str) -> str:
    """A policy's colour, the same in every report. A user's own gets one by its name."""
    policy = next((name for name in PLAIN_NAMES if label(name) == policy), policy)
    spare = _SPARE_COLOURS[zlib.crc32(policy.encode(errors="replace")) % len(_SPARE_COLOURS)]
    return _POLICY_COLOURS.get(policy, spare)


def palette(policies: Iterable[str]) -> dict[str, str]:
    """Colours by policy, for seaborn's `palette=`. Clashes take a spare colour while any last."""
    chosen: dict[str, str] = {}
    for name in dict.fromkeys(policies):
        free = (each for each in (colour(name), *_SPARE_COLOURS) if each not in chosen.values())
        chosen[name] = next(free, colour(name))
    return chosen


def number(value: Any, digits: int = 1, signed: bool = False) -> str:
    """1,234.5 or +1,234.5; a dash for a missing value, and never a signed zero."""
    if value is None or math.isnan(value):
        return "–"
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}"


@contextmanager
def in_currency(currency: str) -> Iterator[None]:
    """Inside, `money` is written with this sign or code."""
    token = _CURRENCY.set(currency)
    try:
        yield
    finally:
        _CURRENCY.reset(token)


def money(value: Any, digits: int = 2, signed: bool = False) -> str:
    """As `number`, and in a currency as -£12.50 or 12.50 CHF."""
    figure, currency = number(value, digits, signed), _CURRENCY.get()
    if currency[:1].isalpha() and figure[-1].isdigit():
        return f"{figure} {currency}"
    return re.sub(r"(?=\d)", lambda _: currency, figure, count=1)


def percent(share: Any, digits: int = 1, signed: bool = False) -> str:
    return "–" if share is None or math.isnan(share) else number(100 * share, digits, signed) + "%"


def digits_for(values: Iterable[float]) -> int:
    """Decimals that show about four figures of the largest value."""
    largest = max((abs(value) for value in values if value == value), default=0)
    return 0 if largest >= 10_000 else 1 if largest >= 50 else 2


def cell(value: Any, form: Any = None) -> str:
    """A table cell. `form` is a function, or a format such as ",.1f", "+.2f" or ".0%"."""
    if callable(form):
        return str(form(value))
    if value is None or str(type(value).__name__) in ("NAType", "NaTType") or value != value:
        return "–"
    if isinstance(value, str):
        return value
    if form:
        return format(value, form)
    return number(value, 2) if isinstance(value, float) else str(value)
