"""`key=value` arguments: Hydra's grammar, except that file names and labels stay as typed."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import accumulate, islice
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString
from hydra.errors import HydraException

from sim.cli.hydra_internals import plain_value
from sim.config.scenario_files import built_in
from sim.model.errors import InputError, shown

MAX_POINTS = 100_000
_MAX_DEPTH = 20  # Of brackets. Hydra's parser recurses on each.
_ARGUMENT = re.compile(r"(\+{0,2}|~)([\w./@-]+)(?:=(.*))?", re.DOTALL)
_SWEEP_CALL = re.compile(r"(choice|range|glob|sort|shuffle)\(.*\)")


class Argument(NamedTuple):
    prefix: str
    key: str
    text: str


def split(argument: str) -> Argument:
    found = _ARGUMENT.fullmatch(argument)
    if not found or (found[3] is None and found[1] != "~"):
        is_file = argument.endswith((".yaml", ".yml"))
        hint = f"scenario={argument}?" if is_file else "key=value, with no space around the =?"
        raise InputError(f"Cannot read the argument {shown(argument)}. Did you mean {hint}")
    depths = accumulate((letter in "[{(") - (letter in "]})") for letter in argument)
    if max(depths) > _MAX_DEPTH:
        raise InputError(f"The value of {found[2]} nests brackets more than {_MAX_DEPTH} deep.")
    return Argument(found[1], found[2], found[3] or "")


def values(argument: Argument, is_text: bool, sweeping: bool) -> list[Any]:
    """The one value of an argument, or the several that a sweep takes it through."""
    _, key, text = argument
    if argument.prefix == "~":
        return [None]
    if is_text:
        return _texts(key, text, sweeping)
    try:
        override = _parsed(key, text)
    except HydraException as error:
        if text.startswith("[") and text.endswith("]") and not re.search("[{'\"]", text):
            return [_items(text[1:-1])]  # Paths that the grammar has no letters for.
        if text.startswith(("[", "{", "'", '"')) or _SWEEP_CALL.fullmatch(text):
            reason = str(error).splitlines()[0]
            raise InputError(f"Cannot read {key}={text}: {reason}. Check its brackets.") from None
        return _texts(key, text, sweeping)
    if not override.is_sweep_override():
        return [override.value()]
    if not sweeping:
        raise InputError(
            f"{key}={text} gives several values. Add -m to sweep over them, write {key}=[{text}] "
            "for a list, or use a point for decimals."
        )
    return _swept(key, override, plain_value)


def quoted(text: str) -> str:
    """`text` as one value in Hydra's grammar."""
    return QuotedString(text, Quote.single).with_quotes()


def escaped(value: Any) -> Any:
    """A value in which OmegaConf finds no interpolation."""
    if isinstance(value, dict):
        return {key: escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [escaped(each) for each in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def _parsed(key: str, text: str) -> Override:
    try:
        return _parser().parse_override(f"key={text}")
    except RecursionError:
        raise InputError(f"The value of {key} nests its brackets too deeply.") from None


def _swept(key: str, override: Override, convert: Callable[[Any], Any]) -> list[Any]:
    sweep: Any = override.value()
    if isinstance(sweep, Glob):
        return list(sweep.filter(built_in(key)))
    if not override.is_discrete_sweep():
        raise InputError(f"A sweep over {key} needs a list of values, or range(start,stop,step).")
    if override.is_range_sweep():
        numbers = (sweep.start, sweep.stop, sweep.step)
        if not (sweep.step and all(abs(number) < 1e300 for number in numbers)):
            raise InputError(f"The range of {key} needs finite ends, and a step that is not 0.")
        count = (sweep.stop - sweep.start) / sweep.step  # A shuffle would list them all first.
    else:
        count = len(list(override.sweep_iterator()))
    if count > MAX_POINTS:
        raise InputError(f"{key} has over {MAX_POINTS:,} values, the limit for a sweep.")
    return [convert(value) for value in islice(override.sweep_iterator(), MAX_POINTS + 1)]


def _texts(key: str, text: str, sweeping: bool) -> list[Any]:
    if text.startswith(("'", '"', "{")) or (sweeping and _SWEEP_CALL.fullmatch(text)):
        with suppress(HydraException):
            override = _parsed(key, text)
            if not override.is_sweep_override():
                return [override.value()]
            if sweeping:
                return _swept(key, override, lambda value: str(plain_value(value)))
    if text.startswith("[") and text.endswith("]"):
        lists = text[1:-1].split("],[") if sweeping else [text[1:-1]]
        return [_items(each) for each in lists]
    texts = _items(text) if sweeping and "," in text else [text]
    return [None if each == "null" else each for each in texts]


def _items(text: str) -> list[str]:
    found = re.findall(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,]+))""", text)
    return [single or double or bare.strip() for single, double, bare in found]
