"""Names of remote files. A URL's query and its password can be secrets."""

import os

from ..errors import without_secrets


def is_url(name: str) -> bool:
    return "://" in name


def shown(name: str) -> str:
    """Return a file's name as it may be printed and stored."""
    return without_secrets(name) if is_url(name) else name


def location(name: str) -> str:
    """Return where a file is, from whichever folder it was named."""
    return shown(name) if is_url(name) or name == "-" else os.path.abspath(name)
