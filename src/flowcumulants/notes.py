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
    """One thing that can be said about results. Calling it with its values makes a note."""

    name: str
    severity: Severity
    template: str  # for `str.format`; users' text goes only into the values

    def __call__(self, **values: Any) -> "Note":
        return Note(self, values)


def warning(name: str, template: str) -> Kind:
    """Define a kind of note that is a reason to doubt a number."""
    return Kind(name, Severity.WARNING, template)


def remark(name: str, template: str) -> Kind:
    """Define a kind of note that tells what was chosen, or why a value is undefined."""
    return Kind(name, Severity.NOTE, template)


@dataclass
class Note:
    """A note or a warning.

    Attributes:
        kind: What it says.
        values: The values for the kind's template. They are those of the first class.
        size: The bias in units of the error, where that is known.
        classes: The labels of the event classes that it concerns, the worst first.
        variation: The variation that it concerns, if it is not about the nominal results.
        dataset: The data set that it concerns, if there are several.
    """

    kind: Kind
    values: dict[str, Any]
    size: float = 0.0
    classes: list[str] = field(default_factory=list)
    variation: str | None = None
    dataset: str | None = None

    @property
    def is_warning(self) -> bool:
        return self.kind.severity == Severity.WARNING

    @property
    def sentence(self) -> str:
        return self.kind.template.format(**self.values)

    @property
    def text(self) -> str:
        """The sentence, with the variation and the classes that it concerns."""
        where = [f"data set {self.dataset}"] if self.dataset else []
        if self.variation:
            where.append(f"variation {self.variation}")
        if self.classes:
            where.append(self.classes[0])
        if not where:
            return self.sentence
        text = f"In {', '.join(where)}: {self.sentence}"
        if len(self.classes) > 1:
            text += f" Likewise for {listing(self.classes[1:], 12)}."
        return text


class Notes:
    """Collects notes. Each is kept once, for the class where it is worst, and lists the others."""

    def __init__(self) -> None:
        self.current_class: str | None = None
        self._notes: dict[tuple[Kind, object], Note] = {}

    def add(self, note: Note, about: object = None, size: Any = 0.0) -> None:
        """Add a note for the current class.

        Args:
            note: The note.
            about: What tells it from other notes of its kind, such as a harmonic.
            size: The bias in units of the error, by which the worst class is found.
        """
        classes = [self.current_class] if self.current_class else []
        new = Note(note.kind, note.values, float(size), classes)
        old = self._notes.get((note.kind, about), new)
        if new.size > old.size:
            worst = new
            all_classes = new.classes + old.classes
        else:
            worst = old
            all_classes = old.classes + new.classes
        worst.classes = list(dict.fromkeys(all_classes))
        self._notes[note.kind, about] = worst

    def collected(self) -> list[Note]:
        """Return the notes: the warnings first, and among them the worst first."""
        return sorted(self._notes.values(), key=lambda note: (-note.kind.severity, -note.size))
