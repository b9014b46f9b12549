"""Reading the files that [define] names."""

import gzip
import zlib
from collections.abc import Callable
from typing import Any

from ..analysis.definition import part_configs
from ..config import Config, Lookup
from ..config.define import FromFile, NumberList, token_of
from ..core import limits
from ..errors import FlowError
from ..expressions.tables import NamedTable
from ..files.urls import shown
from ..readers.numbers import read_numbers
from ..selection.factors import Tables
from ..selection.named import Correction, Histograms, Numbers
from ..sums.contents import NOMINAL
from .tables import digest_of, load_lookup, never_skipped, text_as_array


def _read_json(path: str) -> str:
    """Read a JSON file, which may be compressed with gzip."""
    try:
        with open(path, "rb") as stream:
            is_compressed = stream.read(2) == b"\x1f\x8b"
        with gzip.open(path) if is_compressed else open(path, "rb") as stream:
            raw = stream.read(limits.TABLE_BYTES + 1)
        if len(raw) > limits.TABLE_BYTES:
            raise FlowError(f"{path} is larger than the limit of {limits.TABLE_BYTES} bytes.")
        return raw.decode("utf-8-sig")
    except (OSError, EOFError, zlib.error, UnicodeDecodeError) as error:
        raise FlowError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}."
        ) from None


def read_entry(entry: FromFile, tables: Tables, backend: str) -> tuple[str, NamedTable]:
    """Read the file of one name. Returns the digest of its contents, and the table."""
    if isinstance(entry, NumberList):
        numbers = read_numbers(entry.file)
        return digest_of(divmod(numbers, 2**32)), Numbers(numbers)
    if isinstance(entry, Lookup):
        with never_skipped():
            digest = str(load_lookup(entry, tables).digest)
        return digest, Histograms(entry, tables.histograms[digest], backend)
    correction = Correction(entry, _read_json(entry.file))
    correction.check_inputs()
    return digest_of([text_as_array(correction.json_text)]), correction


def files_of(config: Config) -> dict[str, FromFile]:
    """Give those entries of [define] that come from files."""
    return {name: entry for name, entry in config.define.items() if isinstance(entry, FromFile)}


def with_digests(config: Config, digest_for: Callable[[str, str, FromFile], str | None]) -> Config:
    """Give each file of [define] a digest, in the nominal config and in each variation.

    `digest_for` is given the name of a part of the sums, a name of [define], and its entry there.
    """
    if not any(files_of(part) for part in part_configs(config).values()):
        return config
    data = config.to_dict()
    for part_name, part in part_configs(config).items():
        table: Any = data if part_name == NOMINAL else data["variations"][part_name]
        own = table.get("define", {})
        for name, entry in files_of(part).items():
            if name in own:
                try:
                    digest = digest_for(part_name, name, entry)
                except FlowError as error:
                    where = "" if part_name == NOMINAL else f"variations.{part_name}."
                    raise FlowError(f"{where}define.{name}: {error}") from None
                own[name] |= {"digest": digest, "file": shown(entry.file)}
    return Config.load(data)


def load_named(config: Config, tables: Tables, backend: str) -> Config:
    """Read the lists and look-ups of [define], and return the config with their digests."""
    read: dict[tuple[str, str], NamedTable] = {}

    def digest_for(part_name: str, name: str, entry: FromFile) -> str:
        digest, read[part_name, name] = read_entry(entry, tables, backend)
        return digest

    loaded = with_digests(config, digest_for)
    for part_name, part in part_configs(loaded).items():
        for name, entry in files_of(part).items():
            table = read.get((part_name, name)) or read[NOMINAL, name]
            tables.share(token_of(name, entry), _with_settings(table, entry))
    return loaded


def _with_settings(table: NamedTable, entry: Any) -> NamedTable:
    """Give a table the entry as it now reads, with the digests of other names and no secrets."""
    if isinstance(table, Histograms):
        return Histograms(entry, table.histograms, table.backend_name)
    if isinstance(table, Correction):
        return Correction(entry, table.json_text)
    return table
