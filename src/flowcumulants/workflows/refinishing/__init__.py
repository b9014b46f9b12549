"""Finishing sums with another config than they were filled with.

Three steps turn the sums into those that the new config would have filled:

1. `settled` gives its open keys the numbers that the filling took from the data.
2. `allowed` refuses any change that the sums cannot follow, and `merging` maps classes and bins.
3. `reshaping` adds up the rows and bins, and leaves out what is dropped.
"""

from dataclasses import replace

from ...analysis.definition import check_config, part_configs
from ...config import Config
from ...config.compare import differences
from ...core import choices
from ...errors import FlowError, listing
from ...prepare.variations import with_settled_variations
from ...sums import Sums
from ...sums.contents import NOMINAL, Part
from .allowed import require_allowed
from .merging import Merging, refusal
from .reshaping import reshaped
from .settled import Filling


def _source_of(name: str, filled: dict[str, Config], wanted: Config) -> str:
    """Name the filled part of the sums that a wanted one is made from.

    A new variation that changes only how the sums are finished has the nominal ones.
    """
    if name in filled:
        return name
    nominal = wanted.replace(variations=None, histograms=None)
    varied = wanted.variation(name).replace(variations=None)
    for change in differences(nominal, varied):
        if not change.only_finishes:
            raise FlowError(
                f"variations.{name} is not in the sums, and it changes {change.key}, which shapes "
                "them. Fill them again with it."
            )
    return NOMINAL


def _each_with_config(sums: Sums, wanted: Config) -> Sums:
    """Turn the sums of each data set into the wanted ones. Data sets may be dropped."""
    if not wanted.datasets:
        raise FlowError(
            f"the sums have the data sets {listing(sums.config.datasets)}. Keep one or more."
        )
    for name in wanted.datasets.keys() - sums.config.datasets.keys():
        raise refusal(f"datasets.{name}", "this data set is not in the sums.")
    total = Sums(wanted)
    for name, contents in sums.contents.datasets.items():
        if name in wanted.datasets:
            try:
                reshaped_sums = with_config(Sums.holding(contents), wanted.dataset(name))
            except FlowError as error:
                raise FlowError(f"data set {name}: {error}") from None
            total.contents.datasets[name] = reshaped_sums.contents
    return total


def with_config(sums: Sums, wanted: Config) -> Sums:
    """Make new sums, as if they had been filled with the `wanted` config.

    Raises:
        FlowError: With the key that needs the input to be read again.
    """
    contents = sums.contents
    contents.require_whole()
    if contents.config.datasets or wanted.datasets:
        return _each_with_config(sums, wanted)
    is_older = bool(contents.formats)
    filled = part_configs(contents.config)
    sources = {name: _source_of(name, filled, wanted) for name in (NOMINAL, *wanted.variations)}
    wanted = Filling(contents.config, contents.choices).with_its_input(wanted)
    check_config(wanted)

    configs: dict[str, Config] = {}
    parts: dict[str, Part] = {}
    mergings: dict[str, Merging] = {}
    for name, config in part_configs(wanted).items():
        source = sources[name]
        part = contents.parts.get(source, Part())
        before = filled[source].replace(variations=None)
        try:
            if name != NOMINAL:  # a new variation is made from the nominal sums
                before = before.replace(histograms=None)
            merging = Merging(before, config)
            filling = Filling(before, contents.choices if source == NOMINAL else [])
            after = filling.settle(config.replace(variations=None), merging)
            require_allowed(before, after, merging, part, is_older)
            parts[name] = reshaped(part, before, after, merging, is_older)
        except FlowError as error:
            where = "" if name == NOMINAL else f"variations.{name}: "
            raise FlowError(f"{where}{error}") from None
        configs[name] = after
        mergings[name] = merging

    notes = [note for note in contents.choices if note.kind != choices.UNLIKE_FINISHING]
    if mergings[NOMINAL].drops_events and choices.FEWER_CLASSES() not in notes:
        notes.append(choices.FEWER_CLASSES())
    config = with_settled_variations(wanted, configs)
    reshaped_sums = Sums(config)  # so that the new sums share nothing with the old
    reshaped_sums += Sums.holding(replace(contents, config=config, parts=parts, choices=notes))
    return reshaped_sums
