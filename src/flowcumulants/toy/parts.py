"""What a toy can have beside its tracks."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Spectators:
    """A toy's detector that stores only a flow vector, as the branches NAME_x and NAME_y.

    The signal, the noise, the gains and the offsets may be expressions of the event.

    Args:
        signal: The vector's length along the plane. It is negative for the side that is
            deflected the other way.
        noise: The width of the Gaussian noise in x and in y.
        harmonic: The harmonic whose plane the vector follows.
        gains: The factors on x and y, after the noise.
        offsets: What is added to x and y, after the gains.
        missing: The share of events in which both branches hold -999.

    Examples:
        >>> toy = Toy(events=10, spectators={"east": Spectators(signal=-1.0)})
        >>> "east_x" in toy.arrays().fields
        True
    """

    signal: str | float = 1.0
    noise: str | float = 1.0
    harmonic: int = 1
    gains: tuple[str | float, str | float] = (1.0, 1.0)
    offsets: tuple[str | float, str | float] = (0.0, 0.0)
    missing: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Sectors:
    """A toy's detector that counts hits in equal sectors of φ.

    Its branches are NAME_phi and NAME_amplitude. The hits are not among the tracks. They have the
    toy's planes and its nonlinear response.

    Args:
        count: The number of sectors.
        hits: The mean number of hits in an event. It may be an expression of the event.
        flow: The hits' v_n by harmonic. They may be expressions of the event.

    Examples:
        >>> toy = Toy(events=10, sectors={"front": Sectors(count=8)})
        >>> len(toy.arrays()["front_amplitude"][0])
        8
    """

    count: int = 8
    hits: str | float = 100.0
    flow: Mapping[int, str | float] = field(default_factory=lambda: {2: 0.1})


@dataclass(frozen=True, kw_only=True)
class Dijets:
    """A toy's further tracks without flow, in two jets that are back to back in φ.

    The two jets are independent in y.

    Args:
        rate: The mean number of dijets in an event. It may be an expression of the event.
        size: The number of particles in each jet.
        width: The Gaussian width of a jet in φ and in y.

    Examples:
        >>> events = Toy(events=10, dijets=Dijets(rate=2, size=4)).arrays()
    """

    rate: str | float = 1.0
    size: int = 3
    width: float = 0.1


@dataclass(frozen=True, kw_only=True)
class Decays:
    """A toy's candidates for a decay into two tracks.

    Their branches are v0_phi, v0_pt, v0_y and v0_m, and `v0_signal` tells the true decays.
    v0_pos and v0_neg are the daughters' indices among the tracks. A candidate is seen only if
    both daughters are.

    Args:
        signal: The mean number of true decays in an event. It may be an expression of the event.
        background: The same for false candidates.
        mass: The centre of the peak, in GeV.
        width: The peak's Gaussian width, in GeV.
        mass_range: The range over which the background is even, in GeV.
        flow: The v_2 of the true decays. An expression may also use pt, y and mass.
        background_flow: The same for false candidates.
        opening: The daughters' Gaussian spread in φ around the candidate.
        daughters: If false, a candidate adds no tracks, and is seen as a track would be.

    Examples:
        >>> toy = Toy(events=10, decays=Decays(mass=0.4976, mass_range=(0.45, 0.55)))
        >>> "v0_m" in toy.arrays().fields
        True
    """

    signal: str | float = 1.0
    background: str | float = 2.0
    mass: float = 1.1157
    width: float = 0.002
    mass_range: tuple[float, float] = (1.09, 1.15)
    flow: str | float = 0.15
    background_flow: str | float = 0.08
    opening: float = 0.1
    daughters: bool = True
