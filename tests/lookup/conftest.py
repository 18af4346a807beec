"""Small tables of a made-up function, for which every expected value is exact."""

import numpy as np
import pytest

from lookup import Status
from lookup.formats import Block, Layout, PackedBlock, write_hdf5

AXES = {
    "log_rho0": np.array([-8, -7.5, -7.2, -6.5, -6, -5, -4.5, -4.0]),
    "log_T0": np.array([3.5, 3.6, 3.8, 3.9, 4.2, 4.5]),
    "s": np.linspace(0, 1, 12),
    "X": np.array([0, 0.1, 0.3, 0.6, 0.76]),
    "Z": np.array([0, 0.01, 0.04]),
    "q": np.array([0.1, 1, 10]),
}


def quadratic(log_rho, log_T, X, Z, s):
    """The log flux. A local cubic must reproduce it."""
    return 10 + log_rho + 0.02 * log_rho**2 + 0.3 * log_T**2 * (1 + X**2) + 100 * Z**2 - 4 * s


@pytest.fixture(scope="session")
def made_up_log_flux():
    return quadratic


@pytest.fixture
def write_table(tmp_path):
    """Writes a table with kappa_ref = 4 and c_T0^2 = 1e8 T0, flagged where `untrusted(log_rho, log_T)`.

    `gap(log_rho, log_T, X, Z)` flags more.
    """

    def write(
        log_flux=quadratic, untrusted=lambda log_rho, log_T: log_rho > 99, gap=lambda *_: False, **changes
    ):
        texts = {"closure": "polytropic", "eos": "made up", "config": "# é", "code_version": "0"}
        layout = Layout(**AXES | texts | changes)
        log_rho, log_T = np.meshgrid(layout.log_rho0, layout.log_T0, indexing="ij")

        def blocks():
            for iz, ix in np.ndindex(layout.shape[:2]):
                flagged = untrusted(log_rho, log_T) | gap(log_rho, log_T, layout.X[ix], layout.Z[iz])
                flux = log_flux(log_rho[..., None], log_T[..., None], layout.X[ix], layout.Z[iz], layout.s)
                fields = [np.full_like(log_T, np.log10(4)), 8 + log_T, 8 + log_T + log_rho]
                block = Block(flux.astype(np.float32), np.zeros(flux.shape, np.int8), *fields)
                for values in block:
                    values[flagged] = Status.UNTRUSTED_EOS if values is block.status else np.nan
                yield PackedBlock.of(Block(*(values[:3] for values in block)))
                yield PackedBlock.of(Block(*(values[3:] for values in block)))

        with (tmp_path / "table.h5").open("w+b") as stream:
            write_hdf5(stream, layout, blocks())
        return tmp_path / "table.h5"

    return write
