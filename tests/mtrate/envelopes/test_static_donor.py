"""Static donors against real stellar models, against the equations that they solve, and at their limits."""

import gzip

import astropy.units as u
import numpy as np
import pytest
from rm_tables.sources import ferguson
from scipy.integrate import cumulative_trapezoid, trapezoid

from lookup import MtrateError
from lookup.base import A_RAD, DAY, MSUN, RSUN, G
from lookup.kernels.lanes import LANES
from mtrate import BuiltinEos, Donor, static_donor
from mtrate.envelopes import StaticStars
from mtrate.envelopes._gas import LOG_R, LOG_T, gas_at
from mtrate.envelopes._tables import X_NODES, Z_NODES, tables_for
from mtrate.stars import envelope

pytestmark = pytest.mark.filterwarnings("error")

SUN = {"mass_msun": 1, "radius_rsun": 1, "teff": 5772}
OVERFLOWS = [0, 0.001, 0.01, 0.1]


def deep(donor, overflow=OVERFLOWS):
    return donor.mdot(overflow=overflow, q=1, coriolis=False)


def twin(full, **more):
    model = full.model
    size = {"mass_msun": full.mass / MSUN, "radius_rsun": full.radius / RSUN}
    return static_donor(**size, teff=model.Teff, X=model.X[0], Z=model.Z[0], spin_period_days=np.inf, **more)


@pytest.fixture(scope="module")
def population():
    """Stars from M dwarfs to supergiants, each of its own composition."""
    rng = np.random.default_rng(16)
    mass, radius, teff = 10 ** rng.uniform([-0.5, -0.5, 3.5], [1.5, 2, 4.6], (60, 3)).T
    X, Z = rng.choice([0.0, 0.3, 0.65, 0.72], 60), rng.choice([0.014, 0.02], 60)
    arguments = mass * MSUN, radius * RSUN, teff, X, Z
    stars, reasons = StaticStars.of(*arguments).stars()
    envelopes = stars.layers
    good = np.flatnonzero(reasons == "")
    assert len(good) > 40
    return np.array(arguments)[:, good].T, [type(envelopes)(*(v[i] for v in envelopes)) for i in good]


@pytest.mark.parametrize(
    "name",
    [
        "profiles/mdwarf_0.3M_r21",
        "profiles/ms_1M_3.0Gyr_default9col",
        "profiles/rgb_1M_88.5R_gamma1_r12778",
        "profiles/agb_1.9M_278R",
        "profiles/ritter5M_r10398/profile4",
        "profiles/massive_15M_hgap_gamma1_r12778",
        "profiles/massive_40M_tams_r22",
        "mesa_runs/hertzsprung_10M/profile8",
    ],
)
def test_it_has_the_rate_of_a_mesa_model(name, shared):
    full = Donor.read(shared / f"{name}.data.gz")
    np.testing.assert_allclose(deep(twin(full)), deep(full), rtol=0.05)


def test_mass_loss_gives_the_envelope_of_a_giant_that_mesa_strips_fast(shared):
    path = shared / "mesa_runs/giant_1M/profile14.data.gz"
    full, mass_loss = Donor.read(path), -read_mesa(path)[0]["star_mdot"]
    assert deep(twin(full), 0.1) < 0.3 * deep(full, 0.1)
    np.testing.assert_allclose(deep(twin(full, mass_loss=mass_loss)), deep(full), rtol=0.1)


def read_mesa(path):
    with gzip.open(path, "rt") as file:
        lines = file.readlines()
    header = dict(zip(lines[1].split(), lines[2].split(), strict=False))
    header = {name: float(value) for name, value in header.items() if name == "star_mdot"}
    return header, dict(zip(lines[5].split(), np.loadtxt(lines[6:], unpack=True), strict=True))


@pytest.mark.parametrize(
    "name",
    [
        "profiles/ms_1M_0.73Gyr_99col",
        "profiles/rgb_1M_88.5R_gamma1_r12778",
        "profiles/ritter5M_r10398/profile3",
        "profiles/massive_15M_hgap_gamma1_r12778",
    ],
)
def test_the_opacity_is_that_of_mesas_own_column(name, shared):
    path = shared / f"{name}.data.gz"
    columns, model = read_mesa(path)[1], Donor.read(path).model
    wanted = columns["opacity"] if "opacity" in columns else 10 ** columns["log_opacity"]
    zones = np.flatnonzero(model.r > 0.5 * model.r[0])[::5]
    found = np.array([gas(model.P[k], model.T[k], model.X[k], model.Z[k]).opacity for k in zones])
    median, most = np.percentile(np.abs(found / wanted[zones] - 1), [50, 90])
    assert median < 0.03
    assert most < 0.1


def gas(P, T, X, Z):
    tables = tables_for(np.full(LANES, X), np.full(LANES, Z))
    return gas_at(tables, 0, P, np.log(P / (A_RAD / 3 * T**4) - 1))


def test_the_gas_is_that_of_the_built_in_eos(population):
    for layers in population[1][:12]:
        state = BuiltinEos(layers.X[0], layers.Z[0]).state(layers.rho[::8], layers.T[::8])
        P_rad = A_RAD / 3 * layers.T[::8] ** 4
        np.testing.assert_allclose(state.P - P_rad, layers.P[::8] - P_rad, rtol=0.02)
        np.testing.assert_allclose(state.gamma1, layers.gamma1[::8], rtol=0.03)


def test_pressure_holds_up_the_weight(population):
    for layers in population[1]:
        r, rho, P = (values[layers.r > 0.9 * layers.r[0]] for values in (layers.r, layers.rho, layers.P))
        mass = layers.mass + cumulative_trapezoid(4 * np.pi * r**2 * rho, r, initial=0)
        potential = trapezoid(G * mass, 1 / r)
        assert trapezoid(P / rho, np.log(P)) == pytest.approx(potential, rel=0.03)


def test_no_star_depends_on_the_others(population):
    for arguments, layers in list(zip(*population, strict=True))[::5]:
        alone = StaticStars.of(*arguments).stars()[0].layers
        np.testing.assert_array_equal(alone.rho[0], layers.rho[: alone.rho.shape[1]])


def test_a_radiative_envelope_of_electron_scattering_is_eddingtons_model():
    """With one opacity, P_rad / P tends to L / L_Eddington (Kippenhahn & Weigert 1990, section 11.3)."""
    layers = envelope(static_donor(mass_msun=100, radius_rsun=4, teff=90_000, X=0.7, Z=0).model)
    k = np.argmax(layers.T > 2e6)
    share = A_RAD / 3 * 90_000.0**4 * 3 / 4 * 0.2 * 1.7 / (G * 100 * MSUN / (4 * RSUN) ** 2)
    assert A_RAD / 3 * layers.T[k] ** 4 / layers.P[k] == pytest.approx(share, rel=0.1)


def test_rotation_lowers_the_gravity_as_on_the_equipotentials_of_a_point_mass():
    """The equipotentials of -1 / r - omega^2 (r sin theta)^2 / 2 are found here by Newton's method."""
    spin, cosine = 0.25, np.linspace(0, 1, 2001)

    def volume_radius(potential):
        r = np.full_like(cosine, 1 / potential)
        for _ in range(30):
            pull = spin * (1 - cosine**2)
            r -= (1 / r + pull * r**2 / 2 - potential) / (pull * r - 1 / r**2)
        return np.cbrt(trapezoid(r**3, cosine))

    potentials = np.linspace(1.05, 1.2, 31)
    radii = np.array([volume_radius(potential) for potential in potentials])
    period = 2 * np.pi / np.sqrt(spin * G * 5 * MSUN / (3 * RSUN) ** 3) / DAY
    layers = envelope(static_donor(mass_msun=5, radius_rsun=3, teff=17000, spin_period_days=period).model)
    r, rho, P = (values[layers.r > 0.95 * layers.r[0]] for values in (layers.r, layers.rho, layers.P))
    wanted = np.diff(np.interp(r[[0, -1]] / r[0], radii[::-1], potentials[::-1]))[0]
    assert trapezoid(P / rho, np.log(P)) == pytest.approx(wanted * G * layers.mass / r[0], rel=0.02)


def test_luminosity_and_quantities_give_the_same_star():
    """The IAU's nominal Sun has 5772 K."""
    same = static_donor(mass_msun=MSUN * u.g, radius_rsun=695_700 * u.km, luminosity_lsun=3.828e26 * u.W)
    np.testing.assert_allclose(deep(same), deep(static_donor(**SUN)), rtol=2e-3)


@pytest.mark.parametrize("scheme", ["nozzle", "deep", "marchant"])
def test_every_scheme_and_the_inverse_work(scheme, quick_table):
    from lookup import RateTable

    sun, table = static_donor(**SUN), RateTable.open(quick_table)
    mdot = sun.mdot(table, overflow=0.003, q=0.7, scheme=scheme)
    assert sun.overflow_for(table, mdot=mdot, q=0.7, scheme=scheme) == pytest.approx(0.003, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"teff": None}, "either teff or luminosity_lsun$"),
        ({"luminosity_lsun": 1}, "not both"),
        ({"teff": None, "luminosity_lsun": -1}, "luminosity_lsun must be positive"),
        ({"mass_msun": MSUN}, "the mass must be between"),
        ({"mass_msun": [1, 2]}, "one number"),
        ({"radius_rsun": np.nan}, "the radius must be between"),
        ({"teff": 3.76}, "Teff must be between"),
        ({"teff": 60_000, "radius_rsun": 10}, "Eddington limit"),
        ({"mass_msun": 0.6, "radius_rsun": 0.012, "teff": 3000}, "too cool and dense for the opacity tables"),
        ({"X": 0, "Z": 0.99}, "where the opacity tables and the EOS end"),
        ({"X": 0.99}, "X \\+ Z must be at most 1"),
        ({"mass_loss": -1e-5}, "the mass loss must be between"),
        ({"mass_loss": 0.5}, "in a runaway"),
        ({"spin_period_days": 0.1}, "past break-up"),
        ({"mixing_length": 0, "name": "Sol"}, "^Sol: the mixing length"),
    ],
)
def test_an_impossible_star_is_refused(change, message):
    with pytest.raises(MtrateError, match=message):
        static_donor(**SUN | change)


@pytest.mark.parametrize("Z", [0.006, 0.014, 0.02])
def test_an_m_dwarf_of_a_tenth_of_a_solar_mass_feeds_a_cataclysmic_variable(Z):
    """At the rate of such a binary, its surface is within a few scale heights of the lobe."""
    donor = static_donor(mass_msun=0.1, radius_rsun=0.124, teff=2800, Z=Z)
    overflow = donor.overflow_for(mdot=5e-11, companion_msun=0.75)
    assert abs(overflow) < 8 * donor.scale_height / donor.radius


def test_corotation_is_a_spin_at_the_orbital_period():
    periods = np.array([0.4, 0.8, np.inf]) * DAY
    turning, _ = StaticStars.of([MSUN] * 3, RSUN, 5772).stars(periods)
    given, _ = StaticStars.of(MSUN, RSUN, 5772, spin_period=periods).stars(0.3 * DAY)
    np.testing.assert_array_equal(turning.layers.rho, given.layers.rho)
    assert (np.diff(turning.scale_height) < 0).all()


def test_an_envelope_that_ends_early_is_the_top_of_the_whole_one(population):
    stars, rng = StaticStars.of(*population[0].T), np.random.default_rng(0)
    lobe, below = stars.radius * rng.uniform(0.97, 1.01, len(stars)), rng.choice([0, 1, 3], len(stars))
    (whole, _), (short, reasons) = stars.stars(), stars.stars(np.inf, lobe, below)
    assert set(reasons) == {""}
    rows = np.arange(len(stars))
    room, most = short.room_below(rows, lobe), whole.room_below(rows, lobe)
    assert ((room >= np.minimum(below, most)) & (room < below + 1)).all()
    for part, layers in zip(short.layers.P, whole.layers.P, strict=True):
        np.testing.assert_array_equal(np.unique(part), layers[: len(np.unique(part))])


def test_corotation_past_break_up_is_named():
    with pytest.raises(MtrateError, match="cannot turn with its orbit"):
        static_donor(**SUN).mdot(overflow=0.6, q=3)


def test_every_composition_has_an_envelope():
    """It passes through each table, those without helium included."""
    X, Z = np.meshgrid([*X_NODES, 0.95, 1], Z_NODES)
    stars, reasons = StaticStars.of(2 * MSUN, 2 * RSUN, 8000, np.minimum(X, 1 - Z), Z).stars()
    assert set(reasons) == {""}
    density = stars.layers.rho[:, 0].reshape(X.shape)[
        :, 1:
    ]  # pure helium takes its electrons from the metals
    np.testing.assert_allclose(density[1:3], density[[0, 0]], rtol=0.2)


@pytest.mark.parametrize("Z", [0.001, 0.02, 0.1])
def test_the_opacity_does_not_ring_where_dust_forms(Z):
    """Its rows there are at Ferguson's own temperatures, and every other column is half-way between two."""
    tables = tables_for(np.array([0.0]), np.array([Z]))
    ours = tables.opacity[int(tables.opacity_corners[0, 0]), :15, 1::2] / np.log(10)
    own = ferguson.grid(LOG_T[:16], LOG_R[::2], 0.0, Z, alpha=0.0, compilation="gs98")
    low, high = np.sort([own[:15, :-1], own[:15, 1:]], axis=0)
    assert ((ours > low - 0.11) & (ours < high + 0.11)).all()
