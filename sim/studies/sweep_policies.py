"""Policies built again with other arguments, for a sweep over a policy's own keys."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from sim.model.errors import InputError, suggestion
from sim.model.policy import BuiltIn, Policy

_PLAIN = (bool, int, float, str, type(None))


def is_setting(key: str) -> bool:
    """Whether a swept key is a policy's own, as `policies.NAME.KEY` or `policy.KEY`."""
    return key.startswith(("policies.", "policy.")) and key != "policy.name"


def owner(key: str) -> str | None:
    """The policy whose setting this is. None where there is only one."""
    return key.removeprefix("policies.").rpartition(".")[0] if key.startswith("policies.") else None


class Varied:
    """A sweep's policies at each point. Keys that fit no policy are refused at once."""

    def __init__(self, policies: Mapping[str, Any], keys: Iterable[str]) -> None:
        if not isinstance(policies, Mapping):
            raise InputError('policies must map names to policies, as in {"kcdp": KCDP()}.')
        self._policies = policies
        self._makers = {name: it for name, it in policies.items() if _builds(it)}
        self._arguments = {key: self._argument(key) for key in keys if is_setting(key)}

    def at(self, point: Mapping[str, Any]) -> dict[str, Policy]:
        built = dict(self._policies)
        for name, make in self._makers.items():
            own = {it: point[key] for key, (whose, it) in self._arguments.items() if whose == name}
            try:
                built[name] = make(**own)
            except Exception as error:
                raise InputError(f"Policy {name} cannot be built: it raised {error!r}.") from error
        return built

    def _argument(self, key: str) -> tuple[str, str]:
        names, argument = list(self._policies), key.rpartition(".")[2]
        name = names[0] if owner(key) is None and len(names) == 1 else owner(key) or ""
        if name not in names:
            raise InputError(
                f"Unknown key {key}.{suggestion(name, names)} Write policies.NAME.KEY, where NAME "
                f"is one of {', '.join(names)}."
            )
        if name not in self._makers:
            self._makers[name] = _maker(name, self._policies[name])
        taken = inspect.signature(self._makers[name]).parameters
        if argument not in taken and all(it.kind != it.VAR_KEYWORD for it in taken.values()):
            raise InputError(
                f"Policy {name} has no key {argument}.{suggestion(argument, taken)} "
                f"Its keys: {', '.join(taken) or 'none'}."
            )
        return name, argument


def _builds(given: Any) -> bool:
    return isinstance(given, type) or (callable(given) and not isinstance(given, Policy))


def _maker(name: str, policy: Policy) -> Callable[..., Policy]:
    """Its class with the arguments that it had, read from its attributes of the same names."""
    kind, held = type(policy), getattr(policy, "__dict__", {})
    known = dict(policy.restriction) | held if isinstance(policy, BuiltIn) else held
    taken = inspect.signature(kind).parameters
    if taken.keys() <= known.keys():
        make = partial(kind, **{key: known[key] for key in taken})
        if isinstance(policy, BuiltIn) or _plain(vars(make())) == _plain(held):
            return make
    raise InputError(
        f"Policy {name} cannot be built again from its attributes. Give its class, or a function "
        f"that builds it, such as functools.partial({kind.__name__}, ...)."
    )


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if isinstance(value, _PLAIN)}
