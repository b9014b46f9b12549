"""How the paper's quantities are named and labelled."""

from ...results.labels import Label, flow_symbol
from ...results.measurement import Description, Key
from .layout import Layout


def describe(key: Key, layout: Layout, remark: str = "") -> Description:
    assert key.reference_harmonic is not None and key.order is not None
    letter = {"V_power": "V", "v": "v'"}.get(key.quantity, key.quantity)
    is_differential = key.quantity in ("d", "v")
    index = f"{key.harmonic}/{key.reference_harmonic}" if is_differential else str(key.harmonic)
    in_name = (
        f"{key.harmonic}over{key.reference_harmonic}"
        if key.harmonic != key.reference_harmonic
        else key.harmonic
    )
    stem = f"V{in_name}_power" if key.quantity == "V_power" else f"{key.quantity}{in_name}"
    weight = layout.weight_name(layout.channel_of_harmonic[key.reference_harmonic].weight)
    return Description(
        flow_symbol(letter, index, key.order, power=key.quantity == "V_power"),
        f"{stem}_order{key.order}",
        has_versions=key.quantity not in ("c", "d"),
        weight=None if key.quantity == "v" else weight,  # it cancels in v'
        remark=remark,
    )


def describe_coefficient(part: str, of_interest: bool) -> Description:
    """The real or the imaginary part of a_k or a'_k, which have k as a further axis."""
    symbol = part[:2].title() + (" a'_{k}" if of_interest else " a_{k}")
    return Description(Label(symbol, symbol, symbol), part, has_versions=False, in_rows=False)
