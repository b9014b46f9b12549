"""What a toy can have beside its tracks."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Spectators:
    """A detector that stores only a flow vector, as the branches NAME_x and NAME_y.

    The vector is `signal` along the plane of its `harmonic`, with Gaussian `noise` in x and in y.
    The gains then multiply it, and the offsets are added. Those may be expressions of run, vz and cent.
    """

    signal: float = 1.0  # negative for the side that is deflected the other way
    noise: float = 1.0
    harmonic: int = 1
    gains: tuple[str | float, str | float] = (1.0, 1.0)
    offsets: tuple[str | float, str | float] = (0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class Decays:
    """Candidates for a decay into two tracks, as the branches v0_phi, v0_pt, v0_y, v0_m, v0_pos and v0_neg.

    The last two are the daughters' places among the tracks. A candidate is seen only if both are.
    `v0_signal` tells the true decays. The flows are v_2, and may be expressions of pt, y, mass and cent.
    """

    signal: float = 1.0  # the mean number in an event
    background: float = 2.0
    mass: float = 1.1157
    width: float = 0.002
    mass_range: tuple[float, float] = (1.09, 1.15)  # over which the background is even
    flow: str | float = 0.15
    background_flow: str | float = 0.08
    opening: float = 0.1  # the daughters' spread in φ around the candidate
