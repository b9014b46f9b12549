"""How the guide's quantities are named and labelled."""

from ...results.labels import Label, flow_symbol, gap_of_reference
from ...results.measurement import Description, FlowKind, Key
from .layout import Layout

_LETTERS = {"V_power": "V", "v": "v'"}  # the other quantities are their own letters


def describe(key: Key, layout: Layout, remark: str = "") -> Description:
    """Give the symbol and the histogram's name of a c, V, V^{2k}, d or v'."""
    assert key.reference_harmonic is not None and key.order is not None
    quantity = key.quantity
    is_power = quantity == "V_power"

    harmonics = str(key.harmonic)
    if key.harmonic != key.reference_harmonic:
        harmonics += f"over{key.reference_harmonic}"
    stem = f"V{harmonics}_power" if is_power else f"{quantity}{harmonics}"

    weight = None
    if quantity != "v":  # the weight cancels in v'
        channel = layout.channel_of_harmonic[key.reference_harmonic]
        weight = layout.weight_name(channel.weight)

    is_differential = quantity in ("d", "v")
    name = f"{_LETTERS.get(quantity, quantity)}_{key.harmonic}"
    if is_differential:
        name += f"/{key.reference_harmonic}"
    # With no weight in it, and against its own harmonic, it is what today's papers call v_n.
    is_usual = not weight and key.harmonic == key.reference_harmonic
    in_papers = f"{quantity[0].lower()}_{key.harmonic}" if is_usual else name
    gap = gap_of_reference(layout.config, is_differential)
    is_flow = is_usual and quantity in ("V", "v")
    return Description(
        flow_symbol(name, key.order, gap, is_power, in_papers),
        f"{stem}_order{key.order}",
        has_versions=quantity not in ("c", "d"),
        weight=weight,
        remark=remark,
        flow=FlowKind(key.reference_harmonic, key.order, gap=gap) if is_flow else None,
    )


def describe_coefficient(part: str, of_interest: bool) -> Description:
    """Describe the "real" or "imag" part of a_k, or of a'_k. Both have k as a further axis."""
    prefix = "Re" if part == "real" else "Im"
    letter = "a'" if of_interest else "a"
    symbol = f"{prefix} {letter}_{{k}}"
    return Description(Label(symbol, symbol, symbol), part, has_versions=False, in_rows=False)
