"""The particles of each narrow class, for events.combine and for the mass fits."""

from ...core.hints import Array
from ...selection.sets import REFERENCE, ParticleSets
from .base import Declarations
from .sample import Sample


def particles_block(name: str) -> str:
    return f"particles/{name}"


def declare_particles(sets: ParticleSets, declarations: Declarations) -> None:
    """Σc of the reference particles, and of each selection in its bins, where they are needed."""
    config = sets.config
    plan = declarations.plan
    # With narrow classes they are always kept, so that `finish` can change events.combine.
    by_events = config.events.combine == "events" and not config.events.narrow
    if not by_events or any(table.fit for table in config.differential.values()):
        total = plan.power_sum([REFERENCE], sets.reference.correction_factors)
        declarations.total(particles_block(REFERENCE), ["bin"], [total], is_complex=False)
    if by_events:
        return
    for name, table in config.differential.items():
        total = plan.power_sum([name], sets.named[name].correction_factors, 0, name)
        declarations.total(
            particles_block(name), [], total, plan.stage(table.bins), is_complex=False
        )


def particles_in_narrow_classes(sample: Sample, selection: str | None = None) -> Array:
    """Σ W c as (replica, narrow class, bin); with no selection, of the reference particles."""
    particles = sample.narrow_classes().block(particles_block(selection or REFERENCE))
    return sample.extend_weights(selection, particles)
