"""The maps of hits that flattening starts from: from an earlier output, or from a survey."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ..analysis.definition import config_of_part
from ..config import Config, Flatten
from ..core.columns import Chunk
from ..errors import FlowError
from ..observables.detector.hits import count_hits
from ..selection.sets import REFERENCE, ParticleSet, ParticleSets
from ..sums.contents import NOMINAL, Contents, Part
from ..sums.maps import HitMaps, hit_maps, hits_per_weight, map_owners
from .derived import for_maps
from .survey import Ask, Question, Select

Maps = dict[str, HitMaps]
"""By the name of the set that owns them. Hits count as so many unweighted particles would."""

_NO_MAPS = (
    "flattening needs acceptance maps, but there are none: no event was used, or "
    "acceptance.maps was off."
)


def needs_own_maps(config: Config) -> bool:
    """Whether some correction is "flatten", and so names no file."""
    return any(isinstance(factor, Flatten) and not factor.flatten for factor in config.factors())


def flattened_owners(config: Config) -> list[str]:
    """Name the sets whose maps some flattening uses."""
    sets = ParticleSets(config).named
    owners = {particle_set.map_owner for particle_set in sets.values() if particle_set.is_flattened}
    return [name for name in sets if name in owners]


def _as_counts(maps: HitMaps, particle_set: ParticleSet, hits: int, per_weight: float) -> HitMaps:
    """Scale weighted maps so that their entries say how precise they are.

    Args:
        maps: The sums of the event weights, times the signals if the hits have any.
        particle_set: Their owner.
        hits: The number of its particles.
        per_weight: ΣW/ΣW² over the events.
    """
    scale = per_weight
    if particle_set.has_amplitudes:  # whose unit is arbitrary
        scale = hits / sum(one_map.sum() for one_map in maps.values())
    return replace(maps, scale=scale)


def _require_alike(config: Config, earlier: Config) -> None:
    """Refuse maps that are sorted by other labels than this config gives its particles."""
    if config.particles and earlier.particles:
        has_species = bool(config.particles.species)
        if has_species != bool(earlier.particles.species):
            raise FlowError(
                "flattening needs maps that were made with particles.species as it is now: set, "
                "or not set."
            )
    vertex = config.events.vertex
    earlier_vertex = earlier.events.vertex
    if earlier_vertex and (not vertex or vertex.edges != earlier_vertex.edges):
        raise FlowError(
            f"the maps for flattening were made in the vertex bins {earlier_vertex.edges}. Give "
            "events.vertex the same."
        )


def maps_for(config: Config, source: Contents, part_name: str = NOMINAL) -> Maps:
    """Take the maps of an earlier output, under the names by which this config asks for them.

    `part_name` is the nominal part, or one of the output's variations.
    """
    part = source.parts[part_name]
    earlier_config = config_of_part(source.config, part_name)
    if not map_owners(part):
        raise FlowError(_NO_MAPS)
    _require_alike(config, earlier_config)
    earlier_sets = ParticleSets(earlier_config).named
    maps = {}
    for name, particle_set in ParticleSets(config).named.items():
        if particle_set.map_owner != name or name not in earlier_sets:
            continue
        earlier = earlier_sets[name]
        found = hit_maps(part, earlier.map_owner)
        if found:
            hits = part.tally[(*earlier.account, "used")]
            maps[name] = _as_counts(found, earlier, hits, hits_per_weight(part))
    return maps


@dataclass
class _Hits:
    """The maps of one set, and the totals that scale them."""

    part: Part = field(default_factory=Part)
    hits: int = 0
    weights: float = 0.0  # of the events
    squares: float = 0.0

    def __iadd__(self, other: "_Hits") -> "_Hits":
        self.part.add(other.part)
        self.hits += other.hits
        self.weights += other.weights
        self.squares += other.squares
        return self


@dataclass
class _HitsOfSet(Question):
    owner: str

    def empty(self) -> _Hits:
        return _Hits()

    def collect(self, chunk: Chunk, select: Select, answer: _Hits) -> None:
        selected = select(self.sets, [self.owner])
        count_hits(self.sets.named[self.owner], selected, answer.part)
        answer.hits += selected.particles(self.owner).size
        answer.weights += float(selected.weights.sum())
        answer.squares += float((selected.weights**2).sum())

    def maps_in(self, answer: _Hits, is_variation: bool) -> HitMaps:
        """A variation may be empty. It gets its warning when the sums are finished."""
        found = hit_maps(answer.part, self.owner)
        if not found:
            if not is_variation and (self.owner == REFERENCE or not answer.squares):
                raise FlowError(_NO_MAPS)
            return found
        per_weight = answer.weights / answer.squares
        return _as_counts(found, self.sets.named[self.owner], answer.hits, per_weight)


def survey_maps(configs: Iterable[tuple[str, Config]], ask: Ask) -> dict[str, Maps]:
    """Map the hits for those of some named configs that flatten without a file."""
    questions = {}
    maps: dict[str, Maps] = {}
    for name, config in configs:
        if needs_own_maps(config):
            maps[name] = {}
            for owner, plain in for_maps(config, flattened_owners(config)).items():
                questions[name, owner] = _HitsOfSet(plain, owner)
    for (name, owner), answer in ask(questions, "mapping the acceptance").items():
        found = questions[name, owner].maps_in(answer, is_variation=name != NOMINAL)
        if found:
            maps[name][owner] = found
    return maps
