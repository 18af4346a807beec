"""Runs of a made-up binary, in MESA's files. The orbit follows MESA's binary_evolve.f90, not our code."""

import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from lookup import MtrateWarning
from mtrate import History
from mtrate.donors import EXAMPLE_FILE

G, MSUN, RSUN = 6.6743e-8, 1.3271244e26 / 6.6743e-8, 6.957e10

DEFAULT_COLUMNS = """model_number age period_days binary_separation v_orb_1 v_orb_2 rl_1 rl_2
rl_relative_overflow_1 rl_relative_overflow_2 star_1_mass star_2_mass lg_mtransfer_rate donor_index
point_mass_index""".split()  # noqa: SIM905


def eggleton(q):
    return 0.49 * q ** (2 / 3) / (0.6 * q ** (2 / 3) + np.log(1 + q ** (1 / 3)))


@cache
def example():
    return np.loadtxt(EXAMPLE_FILE, unpack=True)[:, ::3]


@dataclass
class Run:
    """Steps are numbered as the binary does. The donor keeps its mass up to step 10."""

    work: Path
    star: int = 1
    e: float = 0.0
    shift: int = 0
    delay: float = 0.0
    digits: int = 17
    loss: float = 1e-5
    growth: float = 1e-4
    """Of the radius in a step. Change it for a restart that goes another way."""
    swing: float = 2e-4
    """The same for the overflow."""

    @property
    def logs(self):
        (self.work / "LOGS").mkdir(exist_ok=True, parents=True)
        return self.work / "LOGS"

    def overflow(self, step):
        return self.swing * (step - 10.5)

    def state(self, step):
        """All that MESA can write of the binary."""
        i, j = self.star, 3 - self.star
        lost = self.loss * max(step - 10, 0) ** 2
        m = {i: 1 - lost, j: 0.6 + lost / 2}
        r = {i: example()[0, 0] / RSUN * (1 + self.growth * step), j: 0.3}
        a = r[i] / (1 + self.overflow(step)) / (1 - self.e) / eggleton(m[i] / m[j])
        period = 2 * np.pi * np.sqrt((a * RSUN) ** 3 / (G * MSUN * (m[1] + m[2])))
        row = {"model_number": step, "age": 1e3 * step**1.5, "eccentricity": self.e}
        row |= {"period_days": period / 86400, "period_hr": period / 3600, "period_minutes": period / 60}
        row |= {"binary_separation": a, "lg_separation": np.log10(a * RSUN), "sum_of_masses": m[1] + m[2]}
        row |= {"star_1_div_star_2_mass": m[1] / m[2], "mass_ratio": m[2] / m[1]}
        row |= {"lg_mtransfer_rate": -9 + step / 10 if step > 5 else -99.0, "donor_index": i}
        row |= {"point_mass_index": 0, "CE_flag": 0}
        for k in (1, 2):
            lobe = a * eggleton(m[k] / m[3 - k])
            row |= {f"star_{k}_mass": m[k], f"lg_star_{k}_mass": np.log10(m[k]), f"star_{k}_radius": r[k]}
            row |= {f"rl_{k}": lobe, f"rl_overflow_{k}": r[k] - lobe}
            row[f"rl_relative_overflow_{k}"] = (r[k] - lobe * (1 - self.e)) / lobe / (1 - self.e)
            row[f"v_orb_{k}"] = 2 * np.pi * m[3 - k] / (m[1] + m[2]) * a * RSUN / period / 1e5
        return row

    def own(self, step):
        """What the star writes of itself."""
        row = self.state(step)
        return {
            "model_number": step + self.shift,
            "star_age": row["age"] + self.delay,
            "star_mass": row[f"star_{self.star}_mass"],
            "photosphere_r": row[f"star_{self.star}_radius"],
        }

    def lines(self, rows):
        def text(cell):
            return f"{cell:.{self.digits - 1}E}" if isinstance(cell, float) else cell

        return "".join("".join(f"{text(cell):>32} " for cell in row) + "\n" for row in rows)

    def block(self, names, rows):
        return self.lines([range(1, len(names) + 1), names, *rows])

    def profiles(self, *steps, name="profile{}.data", first=1):
        for number, step in enumerate(steps, first):
            r, rho, T, P, gamma1 = example()
            header = self.own(step) | {"num_zones": len(r), "msun": MSUN, "rsun": RSUN, "build": '"a b"'}
            radius = r / r[0] * header["photosphere_r"]
            zones = np.broadcast_arrays(radius, rho, T, P, gamma1, 0.7, 0.02)
            names = ["radius", "rho", "temperature", "pressure", "gamma1", "x", "z"]
            blocks = self.block(list(header), [header.values()]), self.block(names, zip(*zones, strict=True))
            (self.logs / name.format(number)).write_text("\n".join(blocks))
        return self

    def index(self, *steps):
        rows = [(step + self.shift, 1, number) for number, step in enumerate(steps, 1)]
        title = f"{len(rows)} models.    lines hold model number, priority, and profile number.\n"
        (self.logs / "profiles.index").write_text(title + self.lines(rows))
        return self

    def history(self, steps, columns=DEFAULT_COLUMNS, path="binary_history.data", own=False, **changes):
        """Appends to a file that is there, as MESA does. With `own`, the star's columns come first.

        A change is a value, or a function of the step. One that is no column of the binary's is added.
        """
        path = self.work / path
        path.parent.mkdir(exist_ok=True, parents=True)
        columns = [*columns, *(name for name in changes if name not in self.state(1))]
        names = [*(self.own(1) if own else ()), *columns]

        def state(step):
            return self.state(step) | {name: v(step) if callable(v) else v for name, v in changes.items()}

        rows = [[*(self.own(step).values() if own else ()), *map(state(step).get, columns)] for step in steps]
        header = self.block(["version_number", "initial_don_mass"], [['"r24.08.1"', 1.0]]) + "\n"
        text = path.read_text() + self.lines(rows) if path.exists() else header + self.block(names, rows)
        path.write_text(text)
        return self

    def star_history(self, steps, columns=(), **changes):
        """The star's own, of a Sun. A change of None leaves that column out."""
        surface = {"log_Teff": 3.76, "surface_h1": 0.7, "surface_he4": 0.28} | changes
        kept = {name: value for name, value in surface.items() if value is not None}
        return self.history(steps, columns, "LOGS/history.data", own=True, **kept)

    def inlist(self, name, **groups):
        self.work.mkdir(exist_ok=True, parents=True)
        (self.work / name).write_text("".join(f"&{group}\n {text}\n/\n" for group, text in groups.items()))
        return self

    def read(self, table=None, **options):
        """The history, and its warnings by kind."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", MtrateWarning)
            history = History.read(self.logs, table, **options)
        warned = {}
        for one in caught:
            warned.setdefault(one.message.kind, []).append(str(one.message))
        return history, warned

    def check(self, history, steps, rtol=1e-9, without_rate=()):
        """Each row has the orbit of its own step, and a rate."""
        states = [self.state(step) for step in steps]
        assert history["model_number"].tolist() == [step + self.shift for step in steps]
        assert history.summary()["star"] == self.star
        assert np.isnan(history.mdot).tolist() == [step in without_rate for step in steps]
        theirs = {"star_mass": f"star_{self.star}_mass", "companion_mass": f"star_{3 - self.star}_mass"}
        theirs |= {"period_days": "period_days", "eccentricity": "eccentricity"}
        theirs |= {"overflow": f"rl_relative_overflow_{self.star}"}
        for ours, name in theirs.items():
            expected = [state[name] for state in states]
            np.testing.assert_allclose(history[ours], expected, rtol=rtol, atol=rtol, err_msg=ours)


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path / "grid" / "work")
