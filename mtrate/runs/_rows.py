"""The rows of a `History`: from profiles, from static envelopes, or from the orbit alone."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from lookup.base import (
    C_LIGHT,
    DAY,
    DEFAULT_X,
    DEFAULT_Z,
    LSUN,
    MSUN,
    MSUN_PER_YEAR,
    RSUN,
    Array,
    G,
    MtrateError,
)
from mtrate.diagnostics import Diagnostics, Mask
from mtrate.donors import FIELDS, blank_fields, rates_of
from mtrate.envelopes import DEFAULT_MIXING_LENGTH, StaticStars
from mtrate.rates import NEGLIGIBLE_RATE, Method
from mtrate.results import span
from mtrate.roche import outer_angular_momentum, overflows
from mtrate.runs._binary import Sizes, Track, own_radius, rate_of
from mtrate.runs._files import ProfileHeader, reason_of
from mtrate.runs._log import Log, first_known
from mtrate.runs._pairing import Join, ProfileStep
from mtrate.runs._run import BinaryRun
from mtrate.stars import Index, Model, Stars, black_body_luminosity, effective_temperature, read_model

FIRST_COLUMNS = (
    *("model_number", "star_age", "star_mass", "companion_mass", "period_days", "eccentricity", "overflow"),
    *("mdot_mesa", "mdot", "mdot_kolb", "mdot_jackson", "mdot_kolb_mesa", "mdot_ritter_mesa", "regime"),
    *("status", "ideal_share", "outer_overflow", "q", "r0", "rho0", "T0", "dphi", "kappa", "mach", "X", "Z"),
    *("mdot_outer", "j_outer", "mdot_deep", "mdot_marchant", "mdot_at_outer_contact", "l2_overflow"),
    *("ideal_share_at_outer_contact", "envelope", "mesa_status", "mdot_as_run"),
)
"""Their order in a CSV is fixed. The provenance follows, and then any other field of a rate."""

PROFILES_AT_ONCE = 64
STEPS_AT_ONCE = 1000
"""Enough to spread the cost of a call, at some 20 MB."""

_NOT_BY_OVERFLOW = ("held_at_lobe", "common_envelope", "unconfirmed")
"""Such a rate of MESA's is compared with nothing."""

FAST_SPIN = 0.5
"""Of the critical angular velocity. A donor that turns with its orbit has about a third."""

FASTEST_SPIN = 0.73
"""omega over sqrt(G M / R^3) just short of break-up, where a static envelope ends."""

NEAR_EDDINGTON = 0.25
"""Of the Eddington luminosity for electron scattering. The opacity's peaks then bring the envelope to it."""

HYDROGEN_YIELD = 6.1e18
"""Of burning, less neutrinos [erg/g]. The pp chain and the CNO cycle lie within 3 % of it."""

HIGHEST_INITIAL_Z = 0.06
"""A centre with more metals has burnt helium."""

GUESSED = "by default"


class RunRows:
    """A row for each profile. If there is none, or with `every_step`, one for each other step too."""

    def __init__(self, run: BinaryRun, method: Method, *, every_step: bool, progress: bool) -> None:
        from tqdm import tqdm

        self._run, self._method = run, method
        steps = profiles = np.array([step.profile.model for step in run.profiles])
        if every_step or not run.profiles:
            steps = run.steps.own.models if run.steps else run.models
        self.models, left = np.union1d(profiles, steps).astype(int), ~np.isin(steps, profiles)
        count = len(self.models)
        self.columns = blank_fields(count, list(dict.fromkeys([*FIRST_COLUMNS, *FIELDS])))
        self.columns |= {"model_number": self.models, "envelope": np.full(count, "none", "U7")}
        self.columns["mesa_status"] = np.full(count, "unknown", "U15")
        self.diagnostics = Diagnostics(count)
        self.unread: dict[int, str] = {}
        """By its model number, what is wrong with a profile."""
        self.static: str | None = None
        """What the static envelopes took, in words."""
        self._surfaces: list[tuple[float, float, float]] = []
        """Each profile's model number, and X and Z at its top."""

        with tqdm(total=count, unit="row", leave=False, disable=None if progress else True) as self._bar:
            self._add_profiles(run.profiles)
            if left.any() and run.steps:
                self._add_steps(run.steps, left)
            elif left.any():
                self._add_orbits(left)
        ours = self.columns["mdot"]
        if run.hook:
            ours = np.where(run.on_hook(self.models), run.hook.total(ours, self.columns["mdot_outer"]), ours)
        is_compared = ~np.isin(self.columns["mesa_status"], _NOT_BY_OVERFLOW)
        self.columns["mdot_as_run"] = np.where(is_compared, ours, np.nan)

    def _add_profiles(self, steps: Sequence[ProfileStep]) -> None:
        """A short run goes in small batches, so that its progress shows."""
        size = int(np.clip(len(steps) // 10, 4, PROFILES_AT_ONCE))
        for track, group in groupby(steps, lambda step: step.track):
            alike = list(group)
            for start in range(0, len(alike), size):
                self._add_batch(track, alike[start : start + size])

    def _add_batch(self, track: Track, steps: Sequence[ProfileStep]) -> None:
        rows, stars = np.array([step.row for step in steps]), [self._read(step.profile) for step in steps]
        models, ages, mass, radius, rounding = np.array([step.profile[1:6] for step in steps]).T
        sizes = [(star.mass, star.radius or star.r[0]) if star else (np.nan, np.nan) for star in stars]
        mass_g, radius_cm = np.transpose(sizes)
        at: Index = np.asarray(self.models.searchsorted(models))
        self.diagnostics[at].refuse(np.isnan(mass_g), lambda i: self.unread[models[i]])
        implied = self._put_orbits(at, track, rows, ages, Sizes(mass, radius, mass_g, radius_cm, rounding))
        too_large = f"the star is too large for the overflow in {track.log.path}"
        self.diagnostics[at].refuse(implied < 0, too_large)
        if (sound := self.diagnostics[at].sound).any():
            layers = Stars.of([star for star, wanted in zip(stars, sound, strict=True) if star and wanted])
            self._put_rates(at[sound], layers, "profile")
        self._bar.update(len(steps))

    def _read(self, profile: ProfileHeader) -> Model | None:
        try:
            model = read_model(profile.path)
            if model.model_number != profile.model:
                raise MtrateError(f"{profile.path} was written anew while the run was read")
            self._surfaces.append((profile.model, model.zones.X[0], model.zones.Z[0]))
        except (MtrateError, OSError) as error:
            self.unread[profile.model] = f"{profile.path} " * isinstance(error, OSError) + reason_of(error)
            return None
        return model

    def _add_orbits(self, left: Mask) -> None:
        """For the rows of the binary's history that are `left` without a profile."""
        run, rows = self._run, np.flatnonzero(left)
        at = self.models.searchsorted(run.models[left])
        why = "mtrate needs the star's profiles or its history.data"
        self.diagnostics[at].refuse(np.ones(len(at), bool), why)
        implied = self._put_orbits(at, run.track, rows, run.ages[left], run.track.sizes(rows))
        self.columns["eccentricity"][at[np.isnan(implied)]] = np.nan

    def _add_steps(self, steps: Join, left: Mask) -> None:
        """For the rows of the star's history that are `left` without a profile."""
        own, track, every = steps.own, steps.track, self.models.searchsorted(steps.own.models)
        at, rows, problems = every[left], steps.rows[left], self.diagnostics[every[left]]
        ages = first_known(own["star_age"][left], track.age[rows])
        self._put_orbits(at, track, rows, ages, track.sizes(rows, own.take(left)))

        surfaces = np.reshape(self._surfaces, (-1, 3)).T
        X, Z, sources = _surface_mixture(own, self._method.X, self._method.Z, surfaces)
        length, length_source = self._mixing_length(track.star)
        e, mesa = self.columns["eccentricity"][every], self.columns["mdot_mesa"][every]
        stars, spin = _static_stars(steps, e, mesa, X, Z, length)
        stars, spin = stars.take(np.flatnonzero(left)), spin[left]
        problems.refuse(np.isnan(stars.radius), own.lacks("the star's radius", "log_r", "radius"))
        problems.refuse(np.isnan(stars.teff), own.lacks("the star's temperature", "log_teff", "log_l"))
        for start in range(0, len(at), STEPS_AT_ONCE):
            batch = np.arange(start, min(start + STEPS_AT_ONCE, len(at)))
            if problems[batch].sound.any():
                self._put_rates(at[batch], stars.take(batch), "static")
            self._bar.update(len(batch))

        if problems.sound.any():
            taken = (f"{name} = {span(getattr(stars, name))} {sources[name]}" for name in "XZ")
            self.static = f"{', '.join(taken)}, and a mixing length of {length:g} {length_source}"
        notable = self.columns["mdot"][at] > NEGLIGIBLE_RATE
        _warn_of_limits(stars, spin, notable, problems)
        if GUESSED in sources.values():
            lack = own.lacks("the surface composition", "surface_h1", "surface_he4")
            advice = "Add 'surface h1' and 'surface he4' to history_columns.list, or give --X and --Z"
            problems.warn("composition_estimated", notable, f"{lack}: taking {self.static}. {advice}")

    def _mixing_length(self, star: int) -> tuple[float, str]:
        """Each star has its own inlist."""
        files, name = self._run.files, "mixing_length_alpha"
        controls = files.inlists.star(star)
        for why in controls.problems:
            files.warn("unreadable_file", f"{why}, which may set {name}")
        if (length := controls.number(name)) is None:
            return DEFAULT_MIXING_LENGTH, GUESSED
        return length, f"from {controls.files[name].name}"

    @np.errstate(all="ignore")
    def _put_orbits(self, at: Index, track: Track, rows: Index, ages: Array, star: Sizes) -> Array:
        """The columns that need no envelope, and the reasons that lie in the orbit.

        It returns the eccentricity that the overflow implies.
        """
        log, mesa, problems = track.log, self._run.mesa_rate(track.log), self.diagnostics[at]
        overflow, q, eccentricity, implied = track.orbits(rows, star)
        mass = first_known(star.mass, star.mass_g / MSUN, track.mass[rows])
        values = overflows(overflow, q) | {
            "star_age": ages,
            "star_mass": mass,
            "companion_mass": mass / q,
            "period_days": track.period[rows],
            "eccentricity": eccentricity,
            "q": q,
            "j_outer": outer_angular_momentum(q),
            "mdot_mesa": mesa.from_star(track.star)[rows],
            "mesa_status": mesa.status[rows],
        }
        for name, column in values.items():
            self.columns[name][at] = column
        other, stated = 3 - track.star, f"rl_relative_overflow_{track.star}"
        problems.refuse(np.isnan(q), log.lacks("the companion's mass", f"star_{other}_mass"))
        problems.refuse(np.isnan(overflow), log.lacks("the orbit's size", stated, "period_days"))
        in_contact = (overflow > 0) & (mesa.tracks[other].overflow[rows] > 0)
        problems.refuse(in_contact, "both stars overflow their Roche lobes")
        if not self._run.starts_circular:
            lack = log.lacks("the eccentricity", "eccentricity")
            problems.warn("circular_assumed", np.isnan(implied), f"{lack}: taking 0")
        return implied

    def _put_rates(self, at: Index, stars: Stars | StaticStars, envelope: str) -> None:
        """The period stays the history's, where that has one."""
        problems, period = self.diagnostics[at], self.columns["period_days"][at]
        orbit = {name: self.columns[name][at] for name in ("overflow", "q", "eccentricity")}
        fields = rates_of(stars, self._method, problems, whole=True, **orbit)
        fields |= {"period_days": first_known(period, fields["period_days"])}
        sound = problems.sound
        for name, values in fields.items():
            self.columns[name][at[sound]] = values[sound]
        self.columns["envelope"][at[sound]] = envelope


@np.errstate(all="ignore")
def _static_stars(
    steps: Join, eccentricity: Array, mesa_rate: Array, X: Array, Z: Array, mixing_length: float
) -> tuple[StaticStars, Array]:
    """And the spin over the critical one, which MESA lowers for a star near the Eddington limit.

    A star spins as its history says, and so not at all if that has no spin.
    """
    own, track, rows = steps.own, steps.track, steps.rows
    mass = first_known(own["star_mass"], track.mass[rows]) * MSUN
    teff = first_known(10 ** own["log_teff"], own["teff"], own["effective_t"])
    luminosity = first_known(10 ** own["log_l"], own["luminosity"], own["photosphere_l"]) * LSUN
    of_black_body = np.sqrt(luminosity / black_body_luminosity(teff, 1.0))
    in_orbit = track.radius[rows] * np.where(track.radius_may_be_less[rows], 1 - eccentricity, 1)
    radius = first_known(first_known(in_orbit, own_radius(own)) * RSUN, of_black_body)
    teff = first_known(teff, effective_temperature(luminosity, radius))

    size = first_known(rate_of(own["log_abs_mdot"]), rate_of(track.log[f"lg_mstar_dot_{track.star}"][rows]))
    gaining = (np.diff(mass, prepend=mass[0]) > 0) & ~(mesa_rate > 0)
    loss = first_known(-own["star_mdot"], np.where(gaining, 0, size), mesa_rate, 0)

    kepler = np.sqrt(G * mass / radius**3)
    orbital = 2 * np.pi / (track.period[rows] * DAY)
    of_critical = first_known(own["surf_avg_omega_div_omega_crit"], own["surf_avg_v_div_v_crit"], 0)
    slowness = track.log[f"p_rot_div_p_orb_{track.star}"][rows]
    of_tides = np.where(slowness > 0, orbital / slowness, np.nan)
    omega = first_known(own["surf_avg_omega"], own["surf_avg_v_rot"] * 1e5 / radius, of_tides)
    spin = first_known(omega / kepler, of_critical)
    period = 2 * np.pi / (np.minimum(np.abs(spin), FASTEST_SPIN) * kepler)
    loss = np.maximum(loss, 0) * MSUN_PER_YEAR
    stars = StaticStars.of(mass, radius, teff, X, Z, mixing_length, loss, period)
    return stars, np.maximum(np.abs(spin), np.abs(of_critical))


@np.errstate(all="ignore")
def _warn_of_limits(stars: StaticStars, spin: Array, notable: Mask, problems: Diagnostics) -> None:
    """Where a static envelope may be unlike the star's, among the rows with a `notable` rate."""
    warning = (
        "the star has over {:g} of its {}, so the rates of a static envelope are uncertain by a factor of a "
        "few. Save profiles for these steps"
    ).format
    eddington = 4 * np.pi * C_LIGHT * G * stars.mass / (0.2 * (1 + stars.X))
    is_bright = stars.luminosity > NEAR_EDDINGTON * eddington
    problems.warn("fast_rotation", notable & (spin > FAST_SPIN), warning(FAST_SPIN, "critical spin"))
    problems.warn("near_eddington", notable & is_bright, warning(NEAR_EDDINGTON, "Eddington luminosity"))


@np.errstate(all="ignore")
def _surface_mixture(
    own: Log, X: float | None, Z: float | None, profiles: Array
) -> tuple[Array, Array, dict[str, str]]:
    """X and Z, and in words where each comes from. `profiles` has model numbers, and their X and Z."""

    def first_whole(
        given: float | None, stated: Array, of_profiles: Array, more: dict[str, Array | float]
    ) -> tuple[Array, str]:
        choices = {
            "as given": np.nan if given is None else given,
            "from the history": _between(own.models, own.models, np.clip(stated, 0, 1)),
            "from the profiles": _between(own.models, profiles[0], of_profiles),
        } | more
        source = next(source for source, values in choices.items() if np.isfinite(values).all())
        return np.broadcast_to(choices[source], len(own)), source

    helium = first_known(own["surface_he4"], 10 ** own["log_surface_he4"])
    helium = helium + first_known(own["surface_he3"], 0)
    hydrogen = first_known(own["surface_h1"], 10 ** own["log_surface_h1"])
    metals = first_known(10 ** own["log_surf_cell_z"], 10 ** own["log_surf_z"], 1 - hydrogen - helium)
    at_birth = _initial_metals(own)
    metals, of_Z = first_whole(Z, metals, profiles[2], {"from the centre": at_birth, GUESSED: DEFAULT_Z})
    usual = 0.76 - 3 * metals[0]
    estimates = {
        "from the hydrogen that the star loses": _hydrogen_lost(own, usual),
        GUESSED: usual if np.isfinite(at_birth) else DEFAULT_X,
    }
    hydrogen, of_X = first_whole(X, first_known(hydrogen, 1 - helium - metals), profiles[1], estimates)
    return np.minimum(hydrogen, 1 - metals), metals, {"X": of_X, "Z": of_Z}


def _between(models: Array, at: Array, values: Array) -> Array | float:
    known = np.isfinite(values + at)
    return np.interp(models, at[known], values[known]) if known.any() else np.nan


def _initial_metals(own: Log) -> float:
    """Hydrogen burning keeps Z."""
    metals = 1 - own["center_h1"][0] - own["center_he4"][0]
    return float(max(metals, 0)) if -1e-4 < metals < HIGHEST_INITIAL_Z else np.nan


def _hydrogen_lost(own: Log, usual: float) -> Array:
    """The surface's X is the hydrogen that the star loses, less what it burns, over the mass that it loses.

    That is exact enough while the loss outweighs the burning, and the last such value holds in between.
    Before any, X is the star's mean if it is still unevolved, and else MESA's `usual` value for its Z.
    """
    mass, hydrogen = own["star_mass"], own["total_mass_h1"]
    mean = hydrogen[0] / mass[0]
    initial = mean if abs(mean - own["center_h1"][0]) < 0.01 else usual
    rate = 10 ** own["log_lh"] * LSUN / HYDROGEN_YIELD / MSUN_PER_YEAR
    lost, burnt = -np.diff(mass), (rate[1:] + rate[:-1]) / 2 * np.diff(own["star_age"])
    share = (-np.diff(hydrogen) - burnt) / lost
    outweighs = lost > np.maximum(2 * burnt, max(1e3 * own.rounding, 1e-7) * mass[1:])
    told = outweighs & (np.abs(share - 0.5) < 0.52)
    last = np.maximum.accumulate(np.where(told, np.arange(len(told)), -1))
    found = np.append(initial, np.where(last < 0, initial, np.maximum(share[last], 0)))
    return found if np.isfinite(mean) else np.full(len(own), np.nan)
