"""The order in which observables are finished, from what each needs and gives."""

from collections.abc import Sequence

from .base import Observable


def _gives(observable: Observable, needed: type) -> bool:
    return any(issubclass(kind, needed) for kind in observable.gives)


def _waits_for(observable: Observable, other: Observable) -> bool:
    return other is not observable and any(_gives(other, kind) for kind in observable.needs)


def _first_ready(waiting: list[Observable]) -> Observable:
    for observable in waiting:
        if not any(_waits_for(observable, other) for other in waiting):
            return observable
    names = ", ".join(type(observable).__name__ for observable in waiting)
    raise TypeError(f"The `needs` of these observables form a circle, or wait for one: {names}.")


def finishing_order(observables: Sequence[Observable]) -> list[Observable]:
    """Put each observable after all that give what it needs, and otherwise keep their order."""
    for observable in observables:
        for kind in observable.needs:
            if not any(_gives(other, kind) for other in observables):
                name = type(observable).__name__
                raise TypeError(f"{name} needs {kind.__name__}, which no observable gives.")
    waiting = list(observables)
    ordered = []
    while waiting:
        ready = _first_ready(waiting)
        waiting.remove(ready)
        ordered.append(ready)
    return ordered
