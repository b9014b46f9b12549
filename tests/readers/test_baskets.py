"""Baskets that are unpacked without uproot, against what uproot reads."""

import awkward as ak
import numpy as np
import pytest
import uproot

from flowcumulants.errors import BadFileError
from flowcumulants.readers.root.baskets import PlainBranch
from flowcumulants.readers.root.file import RootFile

COMPRESSIONS = {"none": None, "zlib": uproot.ZLIB(1), "zstd": uproot.ZSTD(1), "lz4": uproot.LZ4(1)}


def write(path, compression):
    """Baskets of 50, 1 and 49 entries. The second has only an empty list."""
    rng = np.random.default_rng(0)
    counts = np.where(np.arange(100) == 50, 0, rng.poisson(20, 100))
    numbers = {
        kind: rng.integers(3, size=counts.sum()).astype(kind)
        for kind in ("bool", "i1", "i2", "f4", "f8")
    }
    columns = {f"list_{kind}": ak.unflatten(values, counts) for kind, values in numbers.items()}
    columns |= {"one": ak.Array(counts), "three": ak.Array(numbers["f4"][:300].reshape(100, 3))}
    with uproot.recreate(path, compression=compression) as file:
        tree = file.mktree("t", {name: values.type.content for name, values in columns.items()})
        for part in (slice(50), slice(50, 51), slice(51, None)):
            tree.extend({name: values[part] for name, values in columns.items()})
    return list(columns)


def assert_as_uproot_reads(branch, start, stop):
    column, expected = (
        PlainBranch.of(branch).read(start, stop),
        branch.array(entry_start=start, entry_stop=stop),
    )
    assert column.values.dtype.isnative
    if column.offsets is not None:
        assert column.offsets.tolist() == [0, *np.cumsum(ak.num(expected))]
        expected = ak.flatten(expected)
    np.testing.assert_array_equal(column.values, ak.to_numpy(expected), strict=True)


@pytest.mark.parametrize("compression", ["none", "zlib", "zstd"])
def test_every_kind_of_number(tmp_path, compression):
    for name in write(tmp_path / "a.root", COMPRESSIONS[compression]):
        with uproot.open(tmp_path / "a.root") as file:
            for start, stop in ((0, 100), (50, 100), (50, 51)):
                assert_as_uproot_reads(file["t"][name], start, stop)


def test_another_compression_is_left_to_uproot(tmp_path):
    write(tmp_path / "a.root", COMPRESSIONS["lz4"])
    with RootFile(str(tmp_path / "a.root")) as file:
        branch = file.top["t"]["list_f8"]
        assert PlainBranch.of(branch).read(0, 100) is None
        assert (
            file.tree("t").read("list_f8", 0, 100).values.tolist()
            == ak.flatten(branch.array()).tolist()
        )


@pytest.mark.parametrize("compression", ["zlib", "zstd"])
@pytest.mark.parametrize("change", [-8, 8])
def test_a_basket_that_does_not_have_its_stated_size(tmp_path, compression, change):
    write(path := tmp_path / "a.root", COMPRESSIONS[compression])
    with uproot.open(path) as file:
        place = file["t"]["list_f8"].member("fBasketSeek")[0] + 6
    data = bytearray(path.read_bytes())
    data[place : place + 4] = (int.from_bytes(data[place : place + 4], "big") + change).to_bytes(
        4, "big"
    )
    path.write_bytes(data)
    with (
        RootFile(str(path)) as file,
        pytest.raises(BadFileError, match="cannot read the branch list_f8"),
    ):
        file.tree("t").read("list_f8", 0, 50)


@pytest.mark.parametrize("compression", [101, 505])
def test_vectors_and_a_basket_of_several_blocks_by_root(root, tmp_path, compression):
    """A block holds 16 MB at most."""
    path = str(tmp_path / "a.root")
    with root.TFile(path, "recreate", "", compression) as file:
        tree = root.TTree("t", "")
        vectors = {name: root.std.vector[name]() for name in ("double", "float", "short")}
        for name, vector in vectors.items():
            tree.Branch(name, vector, 200)
        for entry in range(40):
            for name, vector in vectors.items():
                vector.resize(2_200_000 if (entry, name) == (7, "double") else entry % 5, entry)
            tree.Fill()
        file.Write()
    with uproot.open(path) as file:
        for branch in file["t"].branches:
            assert branch.num_baskets > 1
            assert_as_uproot_reads(branch, 0, 40)
