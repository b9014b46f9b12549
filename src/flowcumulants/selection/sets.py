"""The named sets of particles that a config defines, and the factors that their particles carry."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..config import Config, Correction, Flatten, Lookup, Particles, Weight
from ..config.file import plain
from ..plan.plan import Factor, SetRelations

MAIN_LIST = ""
REFERENCE = "reference"
MEASURED = "the measured"
"""The reference particles that V and v' can use: with finite weights, and outside the gap."""
DRAWN = "the drawn"
"""Those of them that are in the generating function, if it takes a fixed number of them."""


class Balanced(NamedTuple):
    """The weight w - pT ⟨w pT⟩/⟨pT²⟩, which momentum conservation does not bias."""

    weight: Weight
    ratios: list[list[float]]  # ⟨w pT⟩/⟨pT²⟩ for each centrality class and side


FlowWeight = Weight | Balanced


def _as_text(settings: Any) -> str:
    """Equal settings get equal texts, so that the plan knows their factors to be the same."""
    return json.dumps(plain(settings), sort_keys=True)


@dataclass(frozen=True)
class ParticleSet:
    """A named cut, weight and correction: the reference, a sub-event or a selection."""

    name: str
    key: str  # of its table in the config
    account: tuple[str, ...]  # its path in the tally
    particle_list: str  # MAIN_LIST, or the name of the first set in the same other list
    keys: Particles | None  # the branches of that list
    cut: str | None
    within_reference: bool
    correction: list[Correction]
    weight: Weight
    map_owner: str  # the set whose maps of hits describe this one
    has_own_mass: bool = False  # it then lies in the main list, but its expressions see another y

    @property
    def cut_key(self) -> str:
        """The key of its cut. That is also the reason given for the particles that fail."""
        return f"{self.key}.cut"

    @property
    def factor_list(self) -> str:
        """The set in whose names its factors are evaluated, as `Factor.particle_list` gives it."""
        return self.name if self.has_own_mass else self.particle_list

    @property
    def has_amplitudes(self) -> bool:
        """Whether it is a sub-event in another detector, whose correction is each hit's signal."""
        return self.account[0] == "subevents" and self.particle_list != MAIN_LIST

    @property
    def is_flattened(self) -> bool:
        return any(isinstance(factor, Flatten) for factor in self.correction)

    @cached_property
    def correction_factors(self) -> tuple[Factor, ...]:
        """The correction c as a factor of the plan; no factor if it is 1."""
        if not self.correction:
            return ()
        maps = self.map_owner if self.is_flattened else ""
        return (Factor(self.factor_list, "correction", _as_text([*self.correction, maps])),)

    def weight_factors(self, weight: FlowWeight) -> tuple[Factor, ...]:
        """Give a flow weight w as a factor of the plan; no factor if it is 1."""
        if weight == "1":
            return ()
        return (Factor(self.factor_list, "weight", _as_text(weight)),)

    def size_factors(self, weight: FlowWeight) -> tuple[Factor, ...]:
        """Give |w| in the same way."""
        factors = self.weight_factors(weight)
        return tuple(factor._replace(kind="size of weight") for factor in factors)

    def value_factor(self, expression: str) -> Factor:
        """Give any expression of the particles as a factor of the plan."""
        return Factor(self.factor_list, "value", expression)


def side_of(name: str, side: int | None, config: Config) -> str:
    """Name the part of a set that lies on one side of the gap. Without a gap it is the set."""
    if side is None or config.reference.gap is None:
        return name
    return f"{name}, side {side}"


class ParticleSets:
    """All sets of a config.

    Attributes:
        named: The reference, the selections, and the sub-events that are no stored vectors.
        sides: The sides of the gap; a single one without a gap.
        drawn: The name of the particles that are in the generating function.
    """

    def __init__(self, config: Config) -> None:
        settings = config.reference
        self.config = config
        self.sides = range(1 if settings.gap is None else 2)
        self.drawn = MEASURED if settings.multiplicity == "all" else DRAWN
        self.reference = ParticleSet(
            name=REFERENCE,
            key="reference",
            account=("particles",),
            particle_list=MAIN_LIST,
            keys=config.particles,
            cut=settings.cut,
            within_reference=False,
            correction=settings.correction,
            weight="1",
            map_owner=REFERENCE,
        )
        self.named = {REFERENCE: self.reference}
        for name in config.differential:
            self.named[name] = self._selection(name)
        for name, subevent in config.subevents.items():
            if not subevent.vectors:
                self.named[name] = self._subevent(name)

    def _selection(self, name: str) -> ParticleSet:
        config = self.config
        table = config.differential[name]
        is_in_main_list = table.particles is None and not table.mass
        is_the_reference = is_in_main_list and table.cut == config.reference.cut
        return ParticleSet(
            name=name,
            key=f"differential.{name}",
            account=("selections", name),
            particle_list=self._list_of(name),
            keys=config.particles_of(name),
            cut=table.cut,
            within_reference=False,
            correction=config.correction_of(name),
            weight="1",
            map_owner=REFERENCE if is_the_reference else name,
            has_own_mass=table.mass is not None,
        )

    def _subevent(self, name: str) -> ParticleSet:
        config = self.config
        table = config.subevents[name]
        within_reference = table.within == "reference" and table.particles is None
        return ParticleSet(
            name=name,
            key=f"subevents.{name}",
            account=("subevents", name),
            particle_list=self._list_of(name),
            keys=config.particles_of(name),
            cut=table.cut,
            within_reference=within_reference,
            correction=config.correction_of(name),
            weight=table.weight,
            map_owner=REFERENCE if within_reference else name,
            has_own_mass=table.mass is not None,
        )

    def _list_of(self, name: str) -> str:
        """A list is named after the first set that lies in it."""
        if self.config.table_of(name).mass is not None:
            return MAIN_LIST
        keys = self.config.particles_of(name)
        for earlier in self.named.values():
            if earlier.keys == keys and not earlier.has_own_mass:
                return earlier.particle_list
        return name

    @property
    def cut_keys(self) -> set[str]:
        """The keys of all cuts, which are reasons for leaving out an event or a particle."""
        own = {particle_set.cut_key for particle_set in self.named.values()}
        return own | {"events.cut", "particles.cut"}

    def expressions_of(self, particle_set: ParticleSet) -> list[str]:
        """List all that is evaluated for a set: keys, cuts, weights, corrections and axes."""
        config = self.config
        texts = []
        for key, text in particle_set.keys or ():
            if text and key != "counter":
                texts.append(text)
        texts.append(particle_set.cut or "1")

        factors = [*particle_set.correction, particle_set.weight]
        if particle_set is self.reference:
            factors += map(config.reference.weight_of, config.reference.harmonics)
        for factor in factors:
            if isinstance(factor, Lookup):
                texts += factor.axes
                texts += factor.conditions
            elif isinstance(factor, str):
                texts.append(factor)

        selection = config.differential.get(particle_set.name)
        if selection:
            texts += [axis.value for axis in selection.axes.values()]
        return texts

    def flow_weight(self, harmonic: int) -> FlowWeight:
        """Give the guide's weight w of the reference particles, for one harmonic."""
        weight = self.config.reference.weight_of(harmonic)
        ratios = self.config.reference.momentum_conservation
        if harmonic == 1 and isinstance(ratios, list):
            return Balanced(weight, ratios)
        return weight

    @cached_property
    def flow_weights(self) -> list[FlowWeight]:
        """The unit weight, and then the others in the order of their harmonics."""
        weights: list[FlowWeight] = ["1"]
        for harmonic in self.config.reference.harmonics:
            weight = self.flow_weight(harmonic)
            if weight not in weights:
                weights.append(weight)
        return weights

    @cached_property
    def relations(self) -> dict[str, SetRelations]:
        """Which sets lie within or apart from which others, for the plan.

        Selections come first, since a sum in bins must run over the particles that have the bins.
        """
        relations: dict[str, SetRelations] = {}
        for name in self.config.differential:
            relations |= self._with_sides(name, set())
        for name, particle_set in self.named.items():
            if name in self.config.subevents:
                within = [REFERENCE] if particle_set.within_reference else []
                relations[name] = SetRelations(frozenset(within))
        relations |= self._with_sides(DRAWN, {MEASURED, REFERENCE})
        relations |= self._with_sides(MEASURED, {REFERENCE})
        relations[REFERENCE] = SetRelations()
        return relations

    def _with_sides(self, name: str, within: set[str]) -> dict[str, SetRelations]:
        """Give the relations of a set's sides, if there is a gap, and then its own."""
        config = self.config
        relations = {}
        if config.reference.gap is not None:
            for side in self.sides:
                around = {name, *within}
                if name == DRAWN:
                    around.add(side_of(MEASURED, side, config))
                far_side = side_of(MEASURED, 1 - side, config)
                of_side = SetRelations(frozenset(around), frozenset([far_side]))
                relations[side_of(name, side, config)] = of_side
        relations[name] = SetRelations(frozenset(within))
        return relations
