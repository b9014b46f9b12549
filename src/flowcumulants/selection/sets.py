"""The named sets of particles that a config defines, and the factors that their particles carry."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..config import Config, Correction, Flatten, Lookup, Particles, Weight
from ..config.file import plain
from ..plan.plan import Factor, SetRelations
from .lookups import condition

MAIN_LIST = ""
REFERENCE = "reference"
MEASURED = "the measured"
"""The reference particles that the paper's cumulants can use: with finite weights, and outside the gap."""
DRAWN = "the drawn"
"""Those of them that are in the generating function."""


class Balanced(NamedTuple):
    """The weight w - pT ⟨w pT⟩/⟨pT²⟩, which momentum conservation does not bias."""

    weight: Weight
    ratios: list[list[float]]  # ⟨w pT⟩/⟨pT²⟩ for each centrality class and side


FlowWeight = Weight | Balanced


@dataclass(frozen=True)
class ParticleSet:
    """A named cut, weight and correction. The reference, sub-events and selections are all instances."""

    name: str
    key: str  # of its table in the config
    account: tuple[str, ...]  # its path in the tally
    particle_list: str  # MAIN_LIST, or the name of the first set in the same other list
    keys: Particles | None
    cut: str | None
    within_reference: bool
    correction: list[Correction]
    weight: Weight
    map_owner: str  # the set whose maps of hits describe this one
    has_own_mass: bool = False  # it then lies in the main list, but its expressions see another y

    @property
    def factor_list(self) -> str:
        """The set in whose names its factors are evaluated, as `Factor.particle_list` gives it."""
        return self.name if self.has_own_mass else self.particle_list

    @property
    def has_amplitudes(self) -> bool:
        """Whether this is a sub-event in another detector, whose correction says how much each hit counts."""
        return self.account[0] == "subevents" and self.particle_list != MAIN_LIST

    @cached_property
    def correction_factors(self) -> tuple[Factor, ...]:
        """c, or nothing for 1."""
        if not self.correction:
            return ()
        flattened = any(isinstance(factor, Flatten) for factor in self.correction)
        return (
            Factor(
                self.factor_list,
                "correction",
                _name([*self.correction, self.map_owner * flattened]),
            ),
        )

    def weight_factors(self, weight: FlowWeight) -> tuple[Factor, ...]:
        return () if weight == "1" else (Factor(self.factor_list, "weight", _name(weight)),)

    def size_factors(self, weight: FlowWeight) -> tuple[Factor, ...]:
        """|w|."""
        return tuple(
            factor._replace(kind="size of weight") for factor in self.weight_factors(weight)
        )

    def value_factor(self, expression: str) -> Factor:
        return Factor(self.factor_list, "value", expression)


def _name(settings: Any) -> str:
    return json.dumps(plain(settings), sort_keys=True)


def side_of(name: str, side: int | None, config: Config) -> str:
    """The part of a set that belongs to one side of the gap."""
    return name if side is None or config.reference.gap is None else f"{name}, side {side}"


class ParticleSets:
    def __init__(self, config: Config) -> None:
        self.config, reference = config, config.reference
        self.sides = range(1 if reference.gap is None else 2)
        self.drawn = MEASURED if reference.multiplicity == "all" else DRAWN
        self.reference = ParticleSet(
            REFERENCE,
            "reference",
            ("particles",),
            MAIN_LIST,
            config.particles,
            reference.cut,
            False,
            reference.correction,
            "1",
            REFERENCE,
        )
        self.named = {REFERENCE: self.reference}
        for name, selection in config.differential.items():
            shares_maps = (
                selection.particles is None
                and selection.cut == reference.cut
                and not selection.mass
            )
            self._add(name, "differential", "selections", False, "1", shares_maps)
        for name, subevent in config.subevents.items():
            if not subevent.vectors:
                within = subevent.within == "reference" and subevent.particles is None
                self._add(name, "subevents", "subevents", within, subevent.weight, within)

    def _add(
        self, name: str, table: str, account: str, within: bool, weight: Weight, shares_maps: bool
    ) -> None:
        config, keys = self.config, self.config.particles_of(name)
        has_own_mass = config.table_of(name).mass is not None
        lists = (
            each.particle_list
            for each in self.named.values()
            if each.keys == keys and not each.has_own_mass
        )
        particle_list = MAIN_LIST if has_own_mass else next(lists, name)
        self.named[name] = ParticleSet(
            name,
            f"{table}.{name}",
            (account, name),
            particle_list,
            keys,
            config.table_of(name).cut,
            within,
            config.correction_of(name),
            weight,
            REFERENCE if shares_maps else name,
            has_own_mass,
        )

    def expressions_of(self, each: ParticleSet) -> list[str]:
        """All that is evaluated for a set's particles: keys, cuts, weights, corrections and axes."""
        config = self.config
        texts = [text for key, text in each.keys or () if text and key != "counter"]
        texts.append(each.cut or "1")
        factors = [*each.correction, each.weight]
        if each is self.reference:
            factors += map(config.reference.weight_of, config.reference.harmonics)
        for factor in factors:
            if isinstance(factor, Lookup):
                texts += factor.axes
                texts += [condition(entry) for entry in factor.entries if entry != "other"]
            elif not isinstance(factor, Flatten):
                texts.append(factor)
        if each.name in config.differential:
            texts += [axis.value for axis in config.differential[each.name].axes.values()]
        return texts

    def flow_weight(self, harmonic: int) -> FlowWeight:
        """The paper's w for one harmonic."""
        reference = self.config.reference
        weight, ratios = reference.weight_of(harmonic), reference.momentum_conservation
        return Balanced(weight, ratios) if harmonic == 1 and isinstance(ratios, list) else weight

    @cached_property
    def flow_weights(self) -> list[FlowWeight]:
        """The unit weight, and then the others in the order of their harmonics."""
        weights: list[FlowWeight] = ["1"]
        for weight in map(self.flow_weight, self.config.reference.harmonics):
            if weight not in weights:
                weights.append(weight)
        return weights

    @cached_property
    def relations(self) -> dict[str, SetRelations]:
        """Selections come first, since a sum in bins must run over the particles that have them."""
        config, found = self.config, {}

        def with_sides(name: str, within: set[str]) -> None:
            for side in self.sides if config.reference.gap is not None else ():
                apart = frozenset([side_of(MEASURED, 1 - side, config)])
                inside = {side_of(MEASURED, side, config)} if name == DRAWN else set()
                found[side_of(name, side, config)] = SetRelations(
                    frozenset({name} | within | inside), apart
                )
            found[name] = SetRelations(frozenset(within))

        for name in config.differential:
            with_sides(name, set())
        for name, each in self.named.items():
            if name in config.subevents:
                found[name] = SetRelations(frozenset([REFERENCE] if each.within_reference else []))
        with_sides(DRAWN, {MEASURED, REFERENCE})
        with_sides(MEASURED, {REFERENCE})
        return found | {REFERENCE: SetRelations()}
