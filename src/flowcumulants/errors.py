"""The package's exceptions and warning class."""

import difflib
import re
from collections.abc import Iterable

_URL = re.compile(r"""\w://(?:[^/\s]*@)?[^\s'"]*""")


def without_secrets(url: str) -> str:
    """Return a URL without its user, password, query and fragment, which may be secrets."""
    anonymous = re.sub(r"(?<=://)[^/]*@", "", url, count=1)
    return re.split(r"[?#]", anonymous)[0]


class FlowError(ValueError):
    """Bad input or usage. The message names the cause and what to do about it."""

    key: str | None = None  # the config key that the message starts with

    def __init__(self, message: str) -> None:
        """No URL's password or query reaches a message, wherever it was quoted from."""
        super().__init__(_URL.sub(lambda url: without_secrets(url[0]), message))


class BadFileError(FlowError):
    """One input file cannot be used. Only these are passed over by `skip_bad_files`."""


class FlowWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Write a sentence with the known names nearest to `name`. It is empty if none is near."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=2, cutoff=0.6)
    if not close:
        return ""
    quoted = [repr(by_lower[match]) for match in close]
    return f" Did you mean {' or '.join(quoted)}?"


def listing(items: Iterable[object], most: int = 8) -> str:
    """List the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
