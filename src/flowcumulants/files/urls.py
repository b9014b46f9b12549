"""Names of remote files. A URL's query and its password can be secrets."""

import os
import re


def is_url(name: str) -> bool:
    return "://" in name


def shown(name: str) -> str:
    """A name as it may be printed and stored."""
    return (
        re.sub(r"(?<=://)[^/]*@", "", re.split(r"[?#]", name)[0], count=1) if is_url(name) else name
    )


def location(name: str) -> str:
    """Where a file is, from whichever folder it was named."""
    return shown(name) if is_url(name) else os.path.abspath(name)
