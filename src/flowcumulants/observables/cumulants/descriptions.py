"""How the guide's quantities are named and labelled."""

from ...results.labels import Label, flow_symbol
from ...results.measurement import Description, Key
from .layout import Layout

_LETTERS = {"V_power": "V", "v": "v'"}  # the other quantities are their own letters


def describe(key: Key, layout: Layout, remark: str = "") -> Description:
    """Give the symbol and the histogram's name of a c, V, V^{2k}, d or v'."""
    assert key.reference_harmonic is not None and key.order is not None
    quantity = key.quantity
    is_power = quantity == "V_power"

    subscript = str(key.harmonic)
    if quantity in ("d", "v"):
        subscript += f"/{key.reference_harmonic}"
    symbol = flow_symbol(_LETTERS.get(quantity, quantity), subscript, key.order, power=is_power)

    harmonics = str(key.harmonic)
    if key.harmonic != key.reference_harmonic:
        harmonics += f"over{key.reference_harmonic}"
    stem = f"V{harmonics}_power" if is_power else f"{quantity}{harmonics}"

    weight = None
    if quantity != "v":  # the weight cancels in v'
        channel = layout.channel_of_harmonic[key.reference_harmonic]
        weight = layout.weight_name(channel.weight)
    return Description(
        symbol,
        f"{stem}_order{key.order}",
        has_versions=quantity not in ("c", "d"),
        weight=weight,
        remark=remark,
    )


def describe_coefficient(part: str, of_interest: bool) -> Description:
    """Describe the "real" or "imag" part of a_k, or of a'_k. Both have k as a further axis."""
    prefix = "Re" if part == "real" else "Im"
    letter = "a'" if of_interest else "a"
    symbol = f"{prefix} {letter}_{{k}}"
    return Description(Label(symbol, symbol, symbol), part, has_versions=False, in_rows=False)
