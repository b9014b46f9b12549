"""Writing a file whole or not at all, and never over an input."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from ..errors import FlowError
from .trees import event_trees
from .urls import is_url

Path = str | os.PathLike[str]


def check_output(path: Path, inputs: Iterable[Path] = (), unless: str | None = None) -> None:
    """Refuse now what could not, or must not, be written later.

    Args:
        path: The file that is to be written.
        inputs: Files that must not be overwritten.
        unless: A file with trees is someone's data, unless it has an object of this name.
    """
    name = os.fspath(path)
    if is_url(name):
        raise FlowError(f"cannot write {name}: output goes to a local file.")
    if os.path.exists(name):
        _require_replaceable(name, inputs, unless)
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FlowError(f"cannot write {name}: there is no folder {folder}.")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise FlowError(f"cannot write {name}: {error.strerror}.") from None


def _require_replaceable(name: str, inputs: Iterable[Path], unless: str | None) -> None:
    """Refuse to replace a folder, an input, or a file of events."""
    if not os.path.isfile(name):
        raise FlowError(f"cannot write {name}: it is a folder or a device. Give a file name.")
    refusal = "will not be overwritten. Choose another output."
    for input_path in inputs:
        if os.path.exists(input_path) and os.path.samefile(input_path, name):
            raise FlowError(f"{name} is an input, and {refusal}")
    if _holds_trees(name, unless):
        raise FlowError(f"{name} holds trees of events, and {refusal}")


def _holds_trees(path: str, unless: str | None) -> bool:
    import uproot  # here, so that the command starts quickly

    try:
        with open(path, "rb") as stream, uproot.open(stream) as file:
            classes = file.classnames(cycle=False)
    except Exception:  # uproot has many for what is no ROOT file, or a damaged one
        return False
    return unless not in classes and bool(event_trees(classes))


@contextmanager
def atomic(path: Path, unless: str | None = None) -> Iterator[str]:
    """Give a temporary name to write to. That file replaces `path` only once it is complete.

    Args:
        path: The file that is to be written.
        unless: As for `check_output`.
    """
    check_output(path, unless=unless)
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex[:12]}.partial")
    try:
        yield temporary
        with open(temporary, "rb+") as stream:
            os.fsync(stream.fileno())
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        cause = error.strerror or error
        raise FlowError(
            f"cannot write {path}: {cause}. An older file of that name is unchanged."
        ) from None
    finally:
        with suppress(OSError):
            os.remove(temporary)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8") as stream:
        stream.write(text)
