"""Damage that leaves a model's numbers plausible: a stray row, a missing surface, or rows too far apart."""

import numpy as np

from lookup.base import A_RAD, DEFAULT_X, DEFAULT_Z, Array, G
from mtrate.stars._gas import THIN_GAS, fitting_X, opacity, particles
from mtrate.stars._model import CORE, Gap, Model, gas_pressure, scale_heights

HOTTEST_SURFACE = 1.05
"""In Teff. A grey atmosphere has it at an optical depth of 1."""

DEEPEST_SURFACE = 1.5
"""In the optical depth that is estimated for a model with no Teff. One scale height down, it is near 2."""

DEEPEST_WHITE_DWARF, WHITE_DWARF_GRAVITY = 6.0, 3e6
"""Above this gravity [cm/s^2], sound models begin deeper: down to 1.5 Teff, or this grey optical depth."""

STEEPEST_OPACITY = 2.0
"""d ln kappa / d ln P, on average over an atmosphere."""

DUST_BELOW, METAL_ELECTRONS_BELOW = 2000.0, 6000.0
"""[K]. Below the first, codes disagree on the opacity. Below the second, it depends strongly on Z."""

RISE_PER_MISSING, MOST_RISE = 5.0, 8.0
"""Below a missing surface, the rate holds once the scale height has grown by this many times that of the
first row: for each scale height that is missing, and at most."""

WIDEST_LN_P, WIDEST_LN_T = 1.5, 0.45
"""Between two rows. In a giant, T can double within half a pressure scale height."""

REACH_DOWN, REACH_UP = 1.0, 2.0
"""A rate depends on the layers this many scale heights below and above the Roche lobe."""

LEAST_GAS = 0.02
"""With a smaller share of the pressure, the rounding of P and T blurs that of the gas."""

FEWEST_ROWS = 7

TOLERANCES = {
    "P / (rho T)": (0.05, 0.04),
    "rho": (0.15, 0.7),
    "T": (0.1, 0.2),
    "P": (0.15, 0.0),
    "mu": (0.05, 0.4),
    "gamma1": (0.1, 0.3),
    "Z": (0.2, 0.0),
    "X": (0.03, 0.0),
}
"""How far a row may lie outside the range of its neighbours, and how much further per pressure scale height
between them. That is in the logarithm, but for X."""

ROUGH_BELOW = 0.05
"""Where the gas has less than this share of the pressure, real models are three times as rough."""

EMPTY_BELOW = 1e-4
"""With less than this share, the gas is next to a vacuum, and its density may jump by any factor."""

MISPLACED = 0.05
"""Pressure scale heights by which a row may miss the radius that hydrostatic balance gives it."""

EXCESS_MASS = 0.003
"""The share by which a row's enclosed mass may pass what its neighbours lead one to expect."""

END_REACH = 2.5
"""The first and last rows may go on this many times as steeply as the rows before them."""

FEW_ROWS = 400
"""With more, ionisation changes too little from row to row to hide a fault."""

MOST_NAMED = 3


def missing_surface(model: Model) -> Gap | None:
    """The first row has too dense a gas for a photosphere, and the model's radius falls short."""
    if not (found := _too_hot(model) if model.Teff else _too_opaque(model)):
        return None
    depth, sign = found
    if depth < DEEPEST_WHITE_DWARF and G * model.mass / model.r[0] ** 2 > WHITE_DWARF_GRAVITY:
        return None
    r, H = model.r, np.maximum.accumulate(model.P / model.rho * model.r**2) / (G * model.mass)
    # The upper half of a first cell is not missing, however thick it is.
    missing = np.log(1.5 * depth) - model.cells * min((r[0] - r[1]) / (2 * H[0]), 1)
    rise = np.clip(RISE_PER_MISSING * missing, 1, MOST_RISE)
    low = float(np.interp((1 + rise) * H[0], H, r, right=0))
    return Gap(low, np.inf, f"the model lacks its surface layers: {sign}")


def coarse_layers(model: Model) -> Gap | None:
    top = model.top
    rows = slice(top, np.count_nonzero(model.r > CORE * model.r[top]) + 1)
    r, T, P = model.r[rows], model.T[rows], model.P[rows]
    logs = np.log([P, np.maximum(gas_pressure(T, P), LEAST_GAS * P), T])
    steps = np.abs(logs[:, 1:] - logs[:, :-1])
    if not len(wide := np.flatnonzero((steps > [[WIDEST_LN_P], [WIDEST_LN_P], [WIDEST_LN_T]]).any(axis=0))):
        return None
    N, k = scale_heights(P), int(wide[0])
    return Gap(
        float(np.interp(N[wide[-1] + 1] + REACH_UP, N, r, right=0)),
        float(np.interp(N[k] - REACH_DOWN, N, r, left=np.inf)),
        f"the model is too coarse: from {model.row_name(top + k)} to the next row inward, the pressure "
        f"changes {np.exp(steps[:2, k].max()):.2g} times and T {np.exp(steps[2, k]):.2g} times. "
        "Give every zone (in MESA, max_num_profile_zones = -1)",
    )


def _too_hot(model: Model) -> tuple[float, str] | None:
    """The first row's optical depth in a grey atmosphere, and what shows it."""
    reaches_above = model.radius is not None and model.radius < model.r[0] * (1 - 1e-8)
    if reaches_above or not model.Teff or model.T[0] <= HOTTEST_SURFACE * model.Teff:
        return None
    return 4 / 3 * (model.T[0] / model.Teff) ** 4 - 2 / 3, (
        f"the outermost zone has {model.T[0]:,.0f} K, and Teff is {model.Teff:,.0f} K. Check that the model "
        "is whole, and that its zones resolve an optical depth of 2/3"
    )


def _too_opaque(model: Model) -> tuple[float, str] | None:
    """The same by the opacity, for a model whose outermost row is merely taken for the photosphere.

    Under an atmosphere in which kappa goes as P^n, the optical depth is kappa P / g / (1 + n). That P leaves
    out the radiation at the top.
    """
    rows = [0, int(np.argmax(model.P / model.P[0] > 1.1)) or -1]
    rho, T, P = model.rho[rows], model.T[rows], model.P[rows]
    is_cold_white_dwarf = rho[0] > 1e-3 and T[0] < 6000  # far denser than the tables reach
    if model.radius is not None or T[0] < DUST_BELOW or is_cold_white_dwarf:
        return None
    Z = DEFAULT_Z if model.Z is None else model.Z[0]
    kappa = opacity(rho, T, fitting_X(rho, T, P, Z)[0] if model.X is None else model.X[0], Z)
    n = np.clip(np.log(kappa[1] / kappa[0]) / np.log(P[1] / P[0]), 0, STEEPEST_OPACITY)
    if Z == DEFAULT_Z and T[0] < METAL_ELECTRONS_BELOW:
        n = STEEPEST_OPACITY  # that Z may be a guess, so leave room for a star that is poor in metals
    depth = kappa[0] * (P[0] - A_RAD * T[0] ** 4 / 6) * model.r[0] ** 2 / (G * model.mass) / (1 + n)
    if depth <= DEEPEST_SURFACE:
        return None
    return depth, (
        f"{model.row_name(0)} has {T[0]:,.0f} K, and at Z = {Z:.2g} lies at an optical depth of about "
        f"{depth:.2g}, not 2/3. Check that the model is whole. If it is, give its own X and Z, or its "
        "luminosity in a table, or its teff with arrays"
    )


def stray_rows(model: Model) -> Gap | None:
    """The rows that do not fit those beside them, as a slip in editing leaves them.

    A star's quantities may jump, as at the edge of a core, but they do not jump there and back within two
    rows. The atmosphere and the core, which set no rate, are left out. Every profile of a run comes through
    here, so arrays only pick out suspects, which are then judged singly.
    """
    top = model.top
    if top + 1 < len(model.r) and all(v[top + 1] > 2 * v[top] for v in (model.rho, model.P)):
        top += 1  # the first interval is too wide to foresee its end, as in a polytrope
    rows = slice(top, np.count_nonzero(model.r > CORE * model.r[top]))
    if rows.stop - top < FEWEST_ROWS:
        return None
    r, P = model.r[rows], model.P[rows]
    if model.cells:
        r = (r + np.append(r[1:], 2 * r[-1] - r[-2])) / 2
    with np.errstate(all="ignore"):
        gas = gas_pressure(model.T[rows], P) / P
        columns = _columns(model, rows, gas)
        found = _spikes(columns, r, gas) or _misplaced(r, columns["P"], P / model.rho[rows])
    if not (found := {top + row: what for row, what in found.items()} or _too_heavy(model)):
        return None
    named = [f"{what} at {model.row_name(row)}" for row, what in sorted(found.items())[:MOST_NAMED]]
    more = f" and {len(found) - MOST_NAMED} more rows" if len(found) > MOST_NAMED else ""
    cause = f"{', '.join(named)}{more} {'does' if len(found) == 1 else 'do'} not fit the neighbouring rows"
    N = scale_heights(model.P)
    high = float(np.interp(N[max(min(found) - 1, 0)] - REACH_DOWN, N, model.r, left=np.inf))
    return Gap(0.0, high, f"{cause}. One wrong row can change the rate many times over: correct or delete it")


def _columns(model: Model, rows: slice, gas: Array) -> dict[str, Array]:
    """Each on the scale of its tolerance. `gas` is the share of the pressure that is not radiation's."""
    rho, T, P = model.rho[rows], model.T[rows], model.P[rows]
    X, Z, mu, gamma1 = (None if v is None else v[rows] for v in (model.X, model.Z, model.mu, model.gamma1))
    per_particle = np.maximum(gas, LEAST_GAS) * P / (rho * T)
    if len(model.r) <= FEW_ROWS:
        hydrogen, metals = (DEFAULT_X, DEFAULT_Z) if X is None or Z is None else (X, Z)
        per_particle /= particles(np.minimum(rho, THIN_GAS), T, hydrogen, metals) + metals / 3
    logs = {"P / (rho T)": per_particle, "rho": rho, "T": T, "P": P, "mu": mu, "gamma1": gamma1}
    logs["Z"] = None if Z is None else Z + 0.002
    columns = {name: np.log(values) for name, values in logs.items() if values is not None}
    return columns if X is None else columns | {"X": X}


def _spikes(columns: dict[str, Array], r: Array, gas: Array) -> dict[int, str]:
    """The quantity at fault, by row."""
    names, ln_P = list(columns), columns["P"]
    values = np.array(list(columns.values()))
    steps = np.empty((len(names), len(r) + 1))
    np.subtract(values[:, 1:], values[:, :-1], out=steps[:, 1:-1])
    # Past each end goes the farthest value that the rows next to it would lead one to expect.
    for a, b, c in ((0, 1, 2), (-1, -2, -3)):
        stretch = np.fmin(*(abs((v[a] - v[b]) / (v[b] - v[c])) for v in (r, ln_P)))
        steps[:, a] = END_REACH * max(1, stretch) * steps[:, c] - steps[:, b]
    turns = steps[:, :-1] * steps[:, 1:]
    found: dict[int, str] = {}
    for column, (name, sharpest) in enumerate(zip(names, turns.min(axis=1).tolist(), strict=True)):
        least, per_scale_height = TOLERANCES[name]
        if sharpest >= -least * least:
            continue
        for row in np.flatnonzero(turns[column] < -least * least).tolist():
            tolerance = least * (3 if gas[row] < ROUGH_BELOW else 1)
            tolerance += per_scale_height * abs(np.diff(ln_P[max(row - 1, 0) : row + 2])).max()
            # A rough stretch, as in a semiconvective zone, or a sharp peak, has large steps further off too.
            tolerance += max(abs(steps[column, k]) for k in (row - 1, row + 2) if 0 < k < len(r))
            if abs(steps[column, row : row + 2]).min() > tolerance and not 0 < gas[row] < EMPTY_BELOW:
                found[row] = name
    return found


def _misplaced(r: Array, ln_P: Array, P_over_rho: Array) -> dict[int, str]:
    """Rows with too wide an interval on one side for the rise in pressure, and too narrow on the other."""
    steps, potential, sound = ln_P[1:] - ln_P[:-1], 1 / r, np.sqrt(P_over_rho)
    width = (potential[1:] - potential[:-1]) / (sound[1:] * sound[:-1] * steps)  # 1 / (G m), in balance

    def surplus(interval: int, one: int, other: int, least: float) -> float:
        """In scale heights, beyond the range of two other intervals; zero if below the share `least`."""
        low, high = sorted((width[one], width[other]))
        share = width[interval] / min(max(width[interval], low), high) - 1
        return float(share * steps[interval]) if abs(share) > least else 0.0

    def is_misplaced(row: int) -> bool:
        others = (2, 3) if row == 1 else (row - 2, row + 1)
        return surplus(row - 1, *others, 0.3) * surplus(row, *others, 0.3) < -(MISPLACED**2)

    jumps = abs(width[1:-1] - width[:-2]) > 0.3 * abs(width[2:])
    rows = list(filter(is_misplaced, (np.flatnonzero(jumps) + 1).tolist()))
    if 1 not in rows and surplus(0, 1, 2, 1.0) > 4 * MISPLACED:
        rows.append(0)
    if r[-1] > 2 * CORE * r[0] and surplus(-1, -2, -3, 3.0) > 4 * MISPLACED:
        rows.append(len(r) - 1)
    return dict.fromkeys(rows, "the radius")


def _too_heavy(model: Model) -> dict[int, str]:
    """The row from which the star's mass was taken, if that cannot be right."""
    if (inside := model.enclosed) is None:
        return {}
    row = int(inside.argmax())
    shell = 4 * np.pi / 3 * model.rho[:2].max() * (model.r[0] ** 3 - model.r[1] ** 3)
    most = inside[1] + shell if row == 0 else inside[max(row - 2, 0)]
    return {row: "the mass"} if inside[row] > most * (1 + EXCESS_MASS) else {}
