"""Writing a file whole or not at all, and never over an input."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from ..errors import FlowError
from .trees import event_trees

Path = str | os.PathLike[str]


def check_output(path: Path, inputs: Iterable[Path] = (), unless: str | None = None) -> None:
    """Refuse now what could not, or must not, be written later.

    A file with trees is someone's data, `unless` it has an object of that name.
    """
    name, folder = os.fspath(path), os.path.dirname(os.path.realpath(path))
    if "://" in name:
        raise FlowError(f"cannot write {name}: output goes to a local file.")
    if os.path.exists(name):
        if not os.path.isfile(name):
            raise FlowError(f"cannot write {name}: it is a folder or a device. Give a file name.")
        if any(os.path.exists(each) and os.path.samefile(each, name) for each in inputs):
            raise FlowError(
                f"{name} is an input, and will not be overwritten. Choose another output."
            )
        if _holds_trees(name, unless):
            raise FlowError(
                f"{name} holds trees of events, and will not be overwritten. Choose another output."
            )
    if not os.path.isdir(folder):
        raise FlowError(f"cannot write {name}: there is no folder {folder}.")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise FlowError(f"cannot write {name}: {error.strerror}.") from None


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
    """A temporary name to write to; the file takes the place of `path` only once it is complete."""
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
        raise FlowError(
            f"cannot write {path}: {error.strerror or error}. An older file of that name is unchanged."
        ) from None
    finally:
        with suppress(OSError):
            os.remove(temporary)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary, open(temporary, "w", encoding="utf-8") as stream:
        stream.write(text)
