"""The analyses of a config's data sets. Each is prepared and read as if it were run alone."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..analysis.definition import check_config
from ..config import Config
from ..errors import FlowError, listing
from ..executors.checkpoint import Checkpoint
from ..run.analysis import Analysis
from ..sums import Sums
from .outer import check_outer


def check_whole(config: Config) -> None:
    """Refuse the mistakes of a config and of its data sets, before any file is read."""
    check_config(config)
    check_outer(config)


def sources_of(config: Config, events: Any, only: str | None) -> dict[str, Any]:
    """Give the input of each data set that is to be read. None stands for its own input.files."""
    if only is not None:
        config.dataset(only)  # refuses an unknown name
        is_by_name = isinstance(events, Mapping) and only in events
        return {only: events[only] if is_by_name else events}
    if events is None:
        return dict.fromkeys(config.datasets)
    if isinstance(events, Mapping) and events and set(events) <= set(config.datasets):
        return dict(events)
    raise FlowError(
        f"the config has the data sets {listing(config.datasets)}. Say which of them this input "
        "is, with --dataset or dataset=; or give a dict of inputs by their names; or give none, "
        "to read their own input.files."
    )


class Analyses:
    """The one analysis of a plain config, or one for each data set that is to be read.

    All inputs are opened and checked before any is read.

    Args:
        events: The input, as `analyze` takes it.
        config: The user's.
        only: The name of the one data set to read.
        start: Opens an input for a config without data sets.
    """

    def __init__(
        self,
        events: Any,
        config: Config,
        only: str | None,
        start: Callable[[Any, Config], Analysis],
    ) -> None:
        check_whole(config)
        self._config = config
        self.each: list[Analysis] = []
        if not config.datasets and only is None:
            self.each.append(start(events, config))
            return
        for name, source in sources_of(config, events, only).items():
            try:
                self.each.append(start(source, config.dataset(name)))
            except FlowError as error:
                raise FlowError(f"data set {name}: {error}") from None

    def single(self, what: str) -> Analysis:
        """Give the analysis, for `what` cannot deal with several data sets."""
        if len(self.each) > 1:
            raise FlowError(
                f"{what} takes one data set at a time. Name it with --dataset or dataset=."
            )
        return self.each[0]

    def _checkpoint_of(self, analysis: Analysis, checkpoint: Checkpoint) -> Checkpoint:
        name = analysis.config.of_dataset if self._config.datasets else None
        return replace(checkpoint, path=f"{checkpoint.path}.{name}") if name else checkpoint

    def run(self, checkpoint: Checkpoint | None = None, is_whole: bool = True) -> Sums:
        """Read all inputs. Unless the sums are whole, they are to be added to others."""
        total = Sums(self._config)
        for analysis in self.each:
            analysis.is_whole = is_whole
            own = self._checkpoint_of(analysis, checkpoint) if checkpoint else None
            if not self._config.datasets:
                return analysis.run(own)
            name = str(analysis.config.of_dataset)
            try:
                sums = analysis.run(own)
            except FlowError as error:
                raise FlowError(f"data set {name}: {error}") from None
            if own and analysis is not self.each[-1]:
                own.save(sums)  # so that a run that is killed later need not read it again
            total.contents.datasets[name] = sums.contents
        return total

    def remove_checkpoints(self, checkpoint: Checkpoint) -> None:
        for analysis in self.each:
            self._checkpoint_of(analysis, checkpoint).remove()
