"""Progress and notices from long work. Silent, unless the command line listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[float], None]


class Listener:
    """Override these to show something."""

    def notice(self, text: str) -> None:
        """Something that the user should know now, such as a long wait."""

    @contextmanager
    def task(self, description: str, total: float | None) -> Iterator[Advance]:
        """Yield a function that takes each amount of work done. No total: length unknown."""
        yield lambda amount: None


_listeners = [Listener()]


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def notice(text: str) -> None:
    _listeners[-1].notice(text)


def task(description: str, total: float | None) -> AbstractContextManager[Advance]:
    return _listeners[-1].task(description, total)
