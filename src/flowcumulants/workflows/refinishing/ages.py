"""Why sums lack a block: since they are older than it, or since no formula asked for it."""

from ...analysis.definition import definition_of, part_configs
from ...config import Config
from ...errors import FlowError
from ...sums import Sums
from ...sums.blocks import Block
from ...sums.contents import COMMON_FORMULAS, Part


def _names(config: Config) -> set[str]:
    by_sheet = definition_of(config).declarations.blocks
    return {block.name for blocks in by_sheet.values() for block in blocks}


def lacking_by_age(part: Part, filled: Config, is_older: bool) -> set[str]:
    """Name the blocks that the sums may lack, since they were filled before those existed.

    In an older format that can be any. Otherwise they are the blocks that every job of this config
    fills today, but that none of these did.
    """
    if is_older:
        return _names(filled)
    present = {block.name for sheet in part.sheets.values() for block in sheet.blocks}
    absent = _names(filled) - present
    if not absent:
        return set()
    in_every_job = filled.replace(observables=None, fits=None, events={"combine": "events"})
    return absent & _names(in_every_job)


def _lacking_blocks(part: Part, name: str, declared: list[Block]) -> list[Block]:
    """List the blocks that were declared for one sheet, but are not in the part."""
    if name in part.sheets:
        return [block for block in declared if not part.sheets[name].has(block.name)]
    has_events = "groups" in part.sheets
    return declared if has_events else []


def require_whole_blocks(sums: Sums) -> None:
    """Refuse sums that `hadd` has put together from jobs whose formulas needed other blocks."""
    contents = sums.contents
    if contents.config.datasets:
        for one in contents.each:
            require_whole_blocks(Sums.holding(one))
        return
    if contents.formats:  # older formats lack blocks by their age
        return
    for name, config in part_configs(contents.config).items():
        part = contents.parts.get(name, Part())
        excused = lacking_by_age(part, config, is_older=False)
        for sheet, declared in definition_of(config).declarations.blocks.items():
            for block in _lacking_blocks(part, sheet, declared):
                if block.name not in excused:
                    raise FlowError(
                        f"only some of the jobs filled the sums {block.name!r}, since their "
                        f"formulas differ. {COMMON_FORMULAS}"
                    )
