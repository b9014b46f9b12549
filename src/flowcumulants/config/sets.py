"""The tables that describe particles: a detector's list, and the sets that are taken from it."""

import re
from functools import lru_cache
from math import prod
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, model_validator

from ..core import limits
from . import values
from .factors import Corrections, Weight, one_factor, weight_by_harmonic
from .table import FINISHES, Table
from .values import Edges, Expression, Expressions, Harmonics, Label, Mass, Multiples, Orders

NEEDS_AZIMUTH = "give phi, or px and py."


class Particles(Table):
    """The table [particles]: the expressions that give one detector's particles."""

    phi: Expression | None = None
    pt: Expression | None = None
    y: Expression | None = None
    eta: Expression | None = None
    px: Expression | None = None
    py: Expression | None = None
    pz: Expression | None = None
    energy: Expression | None = None
    mass: Expression | None = None
    species: Expression | None = None
    charge: Expression | None = None
    status: Expression | None = None
    counter: Expression | None = None
    cut: Expression | None = None

    @model_validator(mode="after")
    def _check_azimuth(self) -> "Particles":
        given = {key for key, value in self if value}
        if not self.has_azimuth and given != {"cut"}:  # a cut alone adds to what a format gives
            raise ValueError(NEEDS_AZIMUTH)
        return self

    @property
    def has_azimuth(self) -> bool:
        return bool(self.phi or (self.px and self.py))

    def has(self, axis: str) -> bool:
        """Whether "pt", "eta" or "y" is given, or can be computed. η serves as y if need be."""
        if axis == "pt":
            return bool(self.pt or (self.px and self.py))
        has_polar_angle = bool(self.eta or (self.pz and self.has("pt")))
        if axis == "eta":
            return has_polar_angle or self.y_is_eta
        return has_polar_angle or bool(self.y)

    @property
    def y_is_eta(self) -> bool:
        """Whether y is the pseudorapidity. A branch that is given as y is judged by its name."""
        if self.y:
            return "eta" in self.y.lower()
        knows_energy = self.mass or (self.pz and (self.energy or self.species))
        return self.has("y") and not knows_energy

    def with_mass(self, mass: str) -> "Particles":
        """Return the keys that make y from pT, η and another mass."""
        eta = self.eta
        if self.y_is_eta and not (self.eta or self.pz):
            eta = self.y
        return self.model_copy(update={"mass": mass, "eta": eta, "y": None, "energy": None})

    @property
    def rapidity_advice(self) -> str:
        """A sentence that says how to get the rapidity, for particles whose y is η."""
        if self.y:
            return "For the rapidity, give that branch as eta, and add mass."
        if self.species and self.pt and self.eta:
            return (
                f"For the rapidity by each species' mass, add pz = \"({self.pt}) * "
                f"sinh({self.eta})\" to the particles' keys."
            )
        return "For the rapidity, add mass, in GeV, to the particles' keys, or to a selection."


class Reference(Table):
    """The table [reference]: the particles that give the integrated flow, and the method."""

    cut: Expression | None = None
    harmonics: Harmonics = [2]
    orders: Orders = [2, 4, 6]
    weight: Annotated[Any, BeforeValidator(weight_by_harmonic)] = "1"
    correction: Corrections = []
    multiplicity: Annotated[Any, BeforeValidator(values.multiplicity)] = "all"
    method: Literal["series", "points", "qcumulant"] = "series"
    r0: Annotated[Any, BeforeValidator(values.r0)] = "auto"
    p_max: Annotated[int, Field(ge=1, le=limits.RINGS)] | None = None
    q_max: Annotated[int, Field(ge=3, le=limits.POINTS_PER_RING)] | None = None
    gap: Annotated[Any, BeforeValidator(values.gap)] = None
    gap_in: Literal["y", "eta"] = "y"
    momentum_conservation: Annotated[Any, BeforeValidator(values.momentum_conservation)] = False

    @model_validator(mode="after")
    def _check_consistent(self) -> "Reference":
        self._check_weights()
        if self.gap is not None and self.method != "qcumulant":
            raise ValueError('gap needs method = "qcumulant".')
        if self.momentum_conservation and 1 not in self.harmonics:
            raise ValueError(
                "momentum_conservation changes the weight of harmonic 1, which is not in harmonics."
            )
        self._check_radii()
        return self

    def _check_weights(self) -> None:
        if not isinstance(self.weight, dict):
            return
        for key in self.weight:
            if key not in map(str, self.harmonics):
                raise ValueError(
                    f"weight names harmonic {key}, which is not in harmonics = {self.harmonics}."
                )

    def _check_radii(self) -> None:
        if not isinstance(self.r0, dict):
            return
        given = set(self.r0) - {"unit"}
        if given != set(map(str, self.harmonics)):
            raise ValueError(
                f'r0 needs a number for each of the harmonics {self.harmonics}, and for "unit".'
            )

    def weight_of(self, harmonic: int) -> Weight:
        """Return the weight w of a harmonic. One that was not asked for has w = 1."""
        if harmonic not in self.harmonics:
            return "1"
        if isinstance(self.weight, dict):
            return self.weight.get(str(harmonic), "1")
        return self.weight


def _check_own_list(mass: str | None, particles: Particles | None) -> None:
    if particles and not particles.has_azimuth:
        raise ValueError(f"particles: {NEEDS_AZIMUTH}")
    if mass and particles:
        raise ValueError(
            "mass is for particles of the main list. A list of its own takes mass among its keys."
        )


class Subevent(Table):
    """Particles, or a detector's stored flow vectors, that formulas can name."""

    cut: Expression | None = None
    within: Literal["reference", "all"] = "reference"
    weight: Annotated[Any, BeforeValidator(one_factor)] = "1"
    correction: Corrections | None = None
    mass: Mass | None = None
    particles: Particles | None = None
    # The x and the y of a stored flow vector, by harmonic.
    vectors: dict[str, Annotated[Expressions, Field(min_length=2, max_length=2)]] = {}

    @model_validator(mode="after")
    def _check_vectors(self) -> "Subevent":
        for key in self.vectors:
            if key not in map(str, range(1, limits.HARMONIC + 1)):
                raise ValueError(
                    f'vectors are given by harmonic, as {{ 1 = ["qx", "qy"] }}, not by {key!r}.'
                )
        has_keys_of_particles = (
            self.cut
            or self.particles
            or self.correction
            or self.mass
            or self.weight != "1"
            or self.within != "reference"
        )
        if self.vectors and has_keys_of_particles:
            raise ValueError(
                "stored vectors have no particles to cut or weigh, so vectors goes with no other "
                "key."
            )
        _check_own_list(self.mass, self.particles)
        return self


class Axis(Table):
    """Bins of any expression of a selection's particles."""

    value: Expression
    edges: Edges
    label: Annotated[Label | None, FINISHES] = None


@lru_cache(maxsize=2 * limits.SELECTIONS)
def _usual_axis(name: str, edges: tuple[float, ...]) -> Axis:
    """Make the axis "pt" or "y". Its edges were checked with the selection."""
    return Axis.model_construct(value=name, edges=list(edges))


class Fit(Table):
    """A peak on a background, against one of a selection's axes.

    Attributes:
        axis: The name of the axis, usually an invariant mass.
        peak: The range in which the peak's centre lies.
        background: The degree of the polynomial for the background's yield.
        flow_background: The degree of the polynomial for the background's flow.
        gaussians: The number of Gaussians in the peak.
    """

    axis: str
    peak: Annotated[Edges, Field(max_length=2), FINISHES]
    background: Annotated[int, Field(ge=0, le=6), FINISHES] = 2
    flow_background: Annotated[int, Field(ge=0, le=4), FINISHES] = 1
    gaussians: Annotated[Literal[1, 2], FINISHES] = 1


class Binning(NamedTuple):
    """Some of a selection's bins: those of one axis, the cells of two, or the one bin of none.

    All bins of a selection are numbered in one sequence, in which these begin at `start`.
    """

    axes: tuple[str, ...]
    edges: tuple[tuple[float, ...], ...]
    start: int

    @property
    def name(self) -> str | None:
        return "_".join(self.axes) or None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def bins(self) -> slice:
        return slice(self.start, self.start + prod(self.shape))


class Selection(Table):
    """A table [differential.NAME]: particles of interest, and the bins of their flow."""

    cut: Expression | None = None
    pt: Edges | None = None
    y: Edges | None = None
    axes: Annotated[dict[str, Axis], Field(max_length=limits.AXES)] = {}
    grid: bool = False
    orders: Orders | None = None
    multiples: Multiples | None = None
    correction: Corrections | None = None
    mass: Mass | None = None
    particles: Particles | None = None
    daughters: Annotated[Expressions, Field(max_length=limits.DAUGHTERS)] = []
    fit: Fit | None = None

    @model_validator(mode="after")
    def _check_consistent(self) -> "Selection":
        _check_own_list(self.mass, self.particles)
        for name in self.axes:
            self._check_axis_name(name)
        if self.grid and not (self.pt and self.y) and len(self.all_axes) != 2:
            raise ValueError("grid = true needs edges for both pt and y, or for exactly two axes.")
        if self.fit:
            self._check_fit(self.fit)
        if any(prod(binning.shape) > limits.BINS_PER_SELECTION for binning in self.binnings):
            raise ValueError(
                f"the grid has more cells than the limit of {limits.BINS_PER_SELECTION}."
            )
        if len({binning.name for binning in self.binnings}) < len(self.binnings):
            raise ValueError("an axis has the name of a grid of two others. Rename it.")
        return self

    def _check_fit(self, fit: Fit) -> None:
        if fit.axis not in self.all_axes:
            raise ValueError(
                f"fit.axis = {fit.axis!r} is none of this selection's axes: {list(self.all_axes)}."
            )
        if self.grid:
            raise ValueError(
                "a fit is made in the bins of each other axis, and does not go with grid = true."
            )
        edges = self.all_axes[fit.axis].edges
        if not edges[0] < fit.peak[0] < fit.peak[1] < edges[-1]:
            raise ValueError(
                f"fit.peak must lie inside the axis {fit.axis}, from {edges[0]:g} to {edges[-1]:g}."
            )
        needed = fit.background + 2 * fit.gaussians + 4
        if len(edges) - 1 < needed:
            raise ValueError(
                f"this fit needs {needed} or more bins of {fit.axis}, not {len(edges) - 1}."
            )

    def _check_axis_name(self, name: str) -> None:
        is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,29}", name)
        if not is_plain or name in ("centrality", "shape", "raw"):
            raise ValueError(f"{name!r} cannot name an axis. Use up to 30 letters, digits and _.")
        if name in ("pt", "y") and getattr(self, name):
            raise ValueError(f"{name} has edges both as {name} and as axes.{name}. Keep one.")

    @property
    def all_axes(self) -> dict[str, Axis]:
        """The axes by name: pT and y first, and then the others in alphabetical order."""
        axes = {}
        if self.pt:
            axes["pt"] = _usual_axis("pt", tuple(self.pt))
        if self.y:
            axes["y"] = _usual_axis("y", tuple(self.y))
        return axes | dict(sorted(self.axes.items()))

    @property
    def binnings(self) -> list[Binning]:
        """Each axis alone, and then the grids. Their bins are numbered through."""
        axes = self.all_axes
        wanted: list[tuple[str, ...]] = [(name,) for name in axes] or [()]
        if self.grid:
            wanted.append(tuple(axes)[:2])
        if self.fit:
            wanted += [(name, self.fit.axis) for name in axes if name != self.fit.axis]
        found = []
        start = 0
        for names in wanted:
            edges = tuple(tuple(axes[name].edges) for name in names)
            found.append(Binning(names, edges, start))
            start = found[-1].bins.stop
        return found

    @property
    def bins(self) -> int:
        """The number of bins in all binnings together."""
        return self.binnings[-1].bins.stop
