"""The particles of each narrow class, for events.combine and for the mass fits."""

from ...core.hints import Array
from ...selection.sets import REFERENCE, ParticleSets
from .base import Declarations
from .sample import Sample


def particles_block(name: str) -> str:
    """Name the block that holds Σc of the reference particles, or of a selection."""
    return f"particles/{name}"


def declare_particles(sets: ParticleSets, declarations: Declarations) -> None:
    """Declare Σc of the reference particles, and of each selection in its bins, if needed."""
    config = sets.config
    plan = declarations.plan
    # With narrow classes they are always kept, so that `finish` can change events.combine.
    may_be_weights = config.events.combine != "events" or bool(config.events.narrow)
    has_fit = any(selection.fit for selection in config.differential.values())
    if may_be_weights or has_fit:
        total = plan.power_sum([REFERENCE], sets.reference.correction_factors)
        declarations.total(particles_block(REFERENCE), ["bin"], [total], is_complex=False)
    if not may_be_weights:
        return
    for name, selection in config.differential.items():
        total = plan.power_sum([name], sets.named[name].correction_factors, 0, name)
        stage = plan.stage(selection.bins)
        declarations.total(particles_block(name), [], total, stage, is_complex=False)


def particles_in_narrow_classes(sample: Sample, selection: str | None = None) -> Array:
    """Give Σc with the events' weights, as (replica, narrow class, bin).

    With no selection, it is that of the reference particles, in one bin.
    """
    if selection not in sample.config.differential:  # a grid of pairs has no particles of its own
        selection = None
    particles = sample.narrow_classes().block(particles_block(selection or REFERENCE))
    return sample.extend_weights(selection, particles)
