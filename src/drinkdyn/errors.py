"""The errors that the package raises, and the words that go with them."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """A file, a model or an argument cannot be used. The message names the cause."""


class BuildError(RuntimeError):
    """A notebook, a claim or a page stopped the book from being built."""


def whole(name: str, value: object, least: int = 1) -> int:
    """Refuse an argument that is not a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def nearest(name: str, known: Iterable[str]) -> str:
    """End a message about an unknown name with the nearest known name, or with all of them."""
    names = {other.casefold(): other for other in known}
    if close := get_close_matches(name.casefold(), names, n=1):
        return f"; did you mean '{names[close[0]]}'?"
    return f"; the choices are {', '.join(list(names.values())[:20])}" if names else ""
