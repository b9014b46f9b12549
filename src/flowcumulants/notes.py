"""Notes and warnings as data: a kind, and its numbers. Their text is made only to be shown."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from .errors import listing


class Severity(IntEnum):
    NOTE = 0  # what was chosen, or why a value is undefined
    WARNING = 1  # a reason to doubt a number


@dataclass(frozen=True)
class Kind:
    name: str
    severity: Severity
    template: str  # for `str.format`; users' text goes only into the values

    def __call__(self, **values: Any) -> "Note":
        return Note(self, values)


def warning(name: str, template: str) -> Kind:
    return Kind(name, Severity.WARNING, template)


def remark(name: str, template: str) -> Kind:
    return Kind(name, Severity.NOTE, template)


@dataclass
class Note:
    kind: Kind
    values: dict[str, Any]
    size: float = 0.0  # the bias in units of the error, where that is known
    classes: list[str] = field(
        default_factory=list
    )  # those that it concerns; the values are the first one's
    variation: str | None = None

    @property
    def is_warning(self) -> bool:
        return self.kind.severity == Severity.WARNING

    @property
    def sentence(self) -> str:
        return self.kind.template.format(**self.values)

    @property
    def text(self) -> str:
        where = [*([f"variation {self.variation}"] if self.variation else []), *self.classes[:1]]
        likewise = f" Likewise for {listing(self.classes[1:], 12)}." if self.classes[1:] else ""
        return f"In {', '.join(where)}: {self.sentence}{likewise}" if where else self.sentence


class Notes:
    """Collects notes. Each is given once, for the class where it is worst, with the others that it concerns."""

    def __init__(self) -> None:
        self.current_class: str | None = None
        self._notes: dict[tuple[Kind, object], Note] = {}

    def add(self, note: Note, about: object = None, size: Any = 0.0) -> None:
        """Notes of one kind are told apart by what they are `about`."""
        new = Note(
            note.kind, note.values, float(size), [self.current_class] if self.current_class else []
        )
        old = self._notes.setdefault((note.kind, about), new)
        worse, other = (new, old) if new.size > old.size else (old, new)
        worse.classes = list(dict.fromkeys(worse.classes + other.classes))
        self._notes[note.kind, about] = worse

    def collected(self) -> list[Note]:
        """The warnings first, and among them the worst."""
        return sorted(self._notes.values(), key=lambda note: (-note.kind.severity, -note.size))
