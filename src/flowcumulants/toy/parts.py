"""What a toy can have beside its tracks."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Spectators:
    """A detector that stores only a flow vector, as the branches NAME_x and NAME_y.

    The vector is `signal` along the plane of its `harmonic`, with Gaussian `noise` in x and in y.
    The gains then multiply it, and the offsets are added. All four may be expressions of the event.
    """

    signal: str | float = 1.0  # negative for the side that is deflected the other way
    noise: str | float = 1.0
    harmonic: int = 1
    gains: tuple[str | float, str | float] = (1.0, 1.0)
    offsets: tuple[str | float, str | float] = (0.0, 0.0)
    missing: float = 0.0  # the share of events in which both branches hold -999


@dataclass(frozen=True, kw_only=True)
class Sectors:
    """A detector that counts hits in equal sectors of φ, as the branches NAME_phi and NAME_amplitude.

    The hits are not among the tracks. They have the toy's planes and its nonlinear response.
    Their mean number and their flow may be expressions of the event.
    """

    count: int = 8
    hits: str | float = 100.0
    flow: Mapping[int, str | float] = field(default_factory=lambda: {2: 0.1})


@dataclass(frozen=True, kw_only=True)
class Dijets:
    """Further tracks without flow, in two jets that are back to back in φ and independent in y."""

    rate: str | float = 1.0  # the mean number in an event; it may be an expression of the event
    size: int = 3  # the particles in each jet
    width: float = 0.1  # in φ and in y


@dataclass(frozen=True, kw_only=True)
class Decays:
    """Candidates for a decay into two tracks, as the branches v0_phi, v0_pt, v0_y, v0_m, v0_pos and v0_neg.

    The last two are the daughters' places among the tracks. A candidate is seen only if both are.
    `v0_signal` tells the true decays. The mean numbers may be expressions of the event.
    The flows are v_2, and may also use pt, y and mass.
    """

    signal: str | float = 1.0  # the mean number in an event
    background: str | float = 2.0
    mass: float = 1.1157
    width: float = 0.002
    mass_range: tuple[float, float] = (1.09, 1.15)  # over which the background is even
    flow: str | float = 0.15
    background_flow: str | float = 0.08
    opening: float = 0.1  # the daughters' spread in φ around the candidate
    daughters: bool = True  # if not, a candidate adds no tracks, and is seen as a track would be
