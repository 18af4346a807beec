"""The file format: it describes itself, old files open, and bad ones are refused by name."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from lookup import RateTable, Status, TableFormatError, UntrustedEosError
from lookup.formats import Block, PackedBlock, is_table, write_hdf5
from tablegen import solve

FIXTURES = Path(__file__).parents[2] / "data"


def test_format_version_1_still_opens():
    """The fixture is never made again. It holds the ideal gas, which the paper solves exactly."""
    table = RateTable.open(FIXTURES / "table_v1.h5")
    nodes = table.to_xarray()
    assert nodes.log_flux.shape == (2, 2, 4, 4, 12)
    for X, Z in ((0.6, 0.0), (0.7, 0.02), (0.7, 0.0)):
        for kappa in (10 ** nodes.log_kappa_ref[0, 0, 0, 0] * nodes.kappa_fraction).values:
            expected = solve(3e-5, 2e4, kappa=kappa, X=X, Z=Z, eos="ideal").flux
            assert table.flux(3e-5, 2e4, kappa=kappa, X=X, Z=Z) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["table_v1", "table_v2", "table_v2.h5"])
def test_every_other_stored_format_opens(name):
    """Likewise, and within their coarse grids. Those of format 2 end at rho0 = 1e-5 if Z = 0.04."""
    table, point = RateTable.open(FIXTURES / name), {"rho0": 3e-5, "T0": 2e4, "dphi": 3e12}
    assert table.flux(**point) == pytest.approx(solve(**point, eos="ideal").flux, rel=5e-3)
    if "v2" in name:
        assert table.status(**point, Z=0.03) == Status.UNTRUSTED_EOS
        assert table.flux(**point | {"rho0": 1e-6}, Z=0.03) > 0


def test_only_a_finished_table_is_known_as_one(write_table, tmp_path):
    assert all(is_table(FIXTURES / f"table_v{version}.h5") for version in (1, 2))
    with pytest.raises(UntrustedEosError):
        write_table(untrusted=lambda log_rho, log_T: log_rho > -8)
    others = [tmp_path / "table.h5", tmp_path / "absent.h5", tmp_path, Path(__file__)]
    assert not any(map(is_table, others))


def test_plain_h5py_finds_axes_and_units(write_table):
    with h5py.File(write_table()) as file:
        assert [dim[0].name for dim in file["log_flux"].dims] == ["/Z", "/X", "/log_rho0", "/log_T0", "/s"]
        assert all({"units", "long_name"} <= set(dataset.attrs) for dataset in file.values())
        assert file.attrs["format_version"] == 1
        assert file.attrs["config"].decode() == "# é"
        assert file["q_factor"][1] == pytest.approx(2 * np.pi / np.sqrt(8 * 7))  # A = 8 at q = 1


def test_plain_xarray_reads_what_to_xarray_gives(write_table):
    path = write_table(untrusted=lambda log_rho, log_T: log_rho > 3 * log_T - 17)
    ours = RateTable.open(path).to_xarray()
    assert ours.log_flux.isnull().any()
    with xarray.open_dataset(path, engine="h5netcdf") as plain:
        xarray.testing.assert_equal(plain[list(ours.data_vars)], ours)
        assert plain.log_flux.units == ours.log_flux.units


def test_the_full_array_of_rates_equals_lookups(write_table):
    path = write_table(reference_period_days=3.0)
    with h5py.File(path) as file:
        stored, fraction = file["log_mdot"][1, 2, 3, 4], file["kappa_fraction"][()]
    point = {"rho0": 10**-6.5, "T0": 10**4.2, "X": 0.3, "Z": 0.01, "kappa": 4 * fraction[:, None]}
    rates = RateTable.open(path).mdot(**point, q=[0.1, 1, 10], period_days=3)
    np.testing.assert_allclose(10.0**stored, rates, rtol=1e-5)


def test_opens_while_the_caller_holds_it_open(write_table):
    path = write_table()
    with h5py.File(path):
        assert RateTable.open(path).closure == "polytropic"


@pytest.mark.parametrize("name", ["log_flux", "status", "log_kappa_ref", "log_cT2", "log_T0", "log_rho0_max"])
def test_an_edited_number_is_caught(write_table, name):
    path = write_table()
    with h5py.File(path, "r+") as file:
        file[name][(1,) * file[name].ndim] += 1
    with pytest.raises(TableFormatError, match=r"table\.h5 is damaged: .* checksum"):
        RateTable.open(path)


def test_a_flipped_bit_is_caught_or_harmless(write_table):
    path = write_table(X=np.array([0.7]), Z=np.array([0.02]))
    whole, expected, caught = path.read_bytes(), RateTable.open(path).to_xarray(), 0
    for place in np.random.default_rng(8).integers(len(whole), size=150):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            xarray.testing.assert_identical(RateTable.open(path).to_xarray(), expected)
        except TableFormatError:
            caught += 1
    assert caught > 50


@pytest.mark.parametrize(("keep", "cause"), [(0, "not an HDF5 file"), (100, "damaged"), (-1, "damaged")])
def test_a_cut_off_file_is_refused(write_table, keep, cause):
    path = write_table()
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(TableFormatError, match=cause):
        RateTable.open(path)


def test_foreign_and_newer_files_are_refused(write_table, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["log_flux"] = [1.0]
    with pytest.raises(TableFormatError, match=r"other\.h5 is not an mtrate table"):
        RateTable.open(tmp_path / "other.h5")
    with h5py.File(path := write_table(), "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(TableFormatError, match="format version 3, not 1 to 2: it is newer, so upgrade"):
        RateTable.open(path)


def test_a_grid_with_nothing_trusted_is_no_table(write_table, tmp_path):
    with pytest.raises(UntrustedEosError, match="trusted in no cell"):
        write_table(untrusted=lambda log_rho, log_T: log_rho > -8)
    with pytest.raises(TableFormatError, match="never finished"):
        RateTable.open(tmp_path / "table.h5")


def test_a_table_that_lacks_rows_is_never_finished(write_table, tmp_path):
    layout, nodes, *_ = RateTable.open(write_table()).contents
    blocks = [Block(*(values[cell] for values in nodes)) for cell in np.ndindex(layout.shape[:2])]
    blocks[-1] = Block(*(values[:-1] for values in blocks[-1]))
    with (tmp_path / "short.h5").open("w+b") as stream, pytest.raises(RuntimeError, match="never written"):
        write_hdf5(stream, layout, map(PackedBlock.of, blocks))
    assert not is_table(tmp_path / "short.h5")
