"""Finishing sums with another config than they were filled with.

Three steps turn the sums into those that the new config would have filled:

1. `settled` gives its open keys the numbers that the filling took from the data.
2. `allowed` refuses any change that the sums cannot follow, and `merging` maps classes and bins.
3. `reshaping` adds up the rows and bins, and leaves out what is dropped.
"""

from dataclasses import replace

from ...analysis.definition import check_config, definition_of, part_configs
from ...config import Config
from ...core import choices
from ...errors import FlowError
from ...prepare.variations import with_settled_variations
from ...sums import Sums
from ...sums.blocks import Block
from ...sums.contents import NOMINAL, Part
from .allowed import require_allowed
from .merging import Merging
from .reshaping import reshaped
from .settled import Filling


def with_config(sums: Sums, wanted: Config) -> Sums:
    """Make new sums, as if they had been filled with the `wanted` config.

    Raises:
        FlowError: With the key that needs the input to be read again.
    """
    contents = sums.contents
    is_older = bool(contents.formats)
    filled = part_configs(contents.config)
    for name in wanted.variations:
        if name not in filled:
            raise FlowError(f"variations.{name} is not in the sums. Fill them again with it.")
    wanted = Filling(contents.config, contents.choices).with_its_input(wanted)
    check_config(wanted)

    configs: dict[str, Config] = {}
    parts: dict[str, Part] = {}
    mergings: dict[str, Merging] = {}
    for name, config in part_configs(wanted).items():
        part = contents.parts.get(name, Part())
        before = filled[name].replace(variations=None)
        try:
            merging = Merging(before, config)
            filling = Filling(before, contents.choices if name == NOMINAL else [])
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


def _lacking_blocks(part: Part, name: str, declared: list[Block]) -> list[Block]:
    """List the blocks that were declared for one sheet, but are not in the part."""
    if name in part.sheets:
        return [block for block in declared if not part.sheets[name].has(block.name)]
    has_events = "groups" in part.sheets
    return declared if has_events else []


def require_whole_blocks(sums: Sums) -> None:
    """Refuse sums that `hadd` has put together from jobs whose formulas needed other blocks."""
    contents = sums.contents
    if contents.formats:  # older formats lack blocks by their age
        return
    for name, config in part_configs(contents.config).items():
        part = contents.parts.get(name, Part())
        for sheet, declared in definition_of(config).declarations.blocks.items():
            if lacking := _lacking_blocks(part, sheet, declared):
                raise FlowError(
                    f"only some of the jobs filled the sums {lacking[0].name!r}, since their "
                    "formulas differ. Give `finish` a config with the formulas that all had."
                )
