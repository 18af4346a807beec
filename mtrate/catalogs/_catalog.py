"""`catalog`, its result, and its twin that goes from file to file."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lookup.base import MtrateError, Output
from lookup.table import FluxSource
from mtrate.catalogs._columns import KEYWORDS, wanted_names
from mtrate.catalogs._files import stars_in_file
from mtrate.catalogs._rates import NAME_COLUMNS, CatalogJob
from mtrate.catalogs._tables import Batch, index_of, numbers_of, stars_in_memory, typed
from mtrate.donors import FIELDS
from mtrate.rates import Method, method_in_brief
from mtrate.results import (
    Result,
    astropy_table,
    check_output_size,
    output_format,
    span,
    write_rows,
    write_table,
)
from mtrate.text import numbers

if TYPE_CHECKING:
    import pandas


class Catalog(Result):
    """The stars with their rates, as columns by name. `catalog` makes one.

    The columns are the stars' own, the fields of `DonorRate`, `reason`, which says why a row has no rate,
    `warnings`, which lists the kinds of warning that it earned, and the entries of `provenance`. `summary`
    counts the stars, the failed rows by their "causes" and each warning, and names the columns in use.
    """

    def __init__(
        self, job: CatalogJob, batches: Iterable[tuple[Batch, dict[str, Any]]], stars: object
    ) -> None:
        given, gained = zip(*batches, strict=True)
        whole, mark, used = job.stars.whole, job.sources.mark, job.sources.used()
        own, self._spellings = {}, {}
        for i, (name, renamed) in enumerate(job.renamed.items()):
            if whole is not None:
                own[renamed] = whole[name].copy()
                continue
            cells = tuple(chain.from_iterable(batch.columns[name] for batch in given))
            is_label = not i or name.lower() in NAME_COLUMNS or mark == ","
            values, faults = numbers(cells, mark) if name in used else (None, {})
            is_text = faults and renamed not in FIELDS  # a limit such as ">0.6" must not be lost
            own[renamed] = typed(cells, floats=not is_label) if values is None or is_text else values
            if own[renamed].dtype != object and not (name in used and mark == ","):
                self._spellings[renamed] = cells
        ours = {name: np.concatenate([columns[name] for columns in gained]) for name in gained[0]}
        super().__init__(own | ours, job.provenance, job.units, job.summary())
        self._index = index_of(stars)
        self._objects = [name for name in own if getattr(own[name], "dtype", "") == "O"]
        file = Path(stars).expanduser().absolute() if isinstance(stars, str | PathLike) else None
        self.inputs = [*filter(None, (file, getattr(job.method.table, "path", None)))]
        self.shown = [*dict.fromkeys([*list(own)[:4], "overflow", "l2_overflow", "q", "mdot", "reason"])]

    def to_pandas(self) -> "pandas.DataFrame":
        """With the index and the types of the stars, if they were a DataFrame. `attrs` has the "units"."""
        frame = super().to_pandas()
        if self._index is None:
            return frame
        for name in self._objects:  # pandas has made its own strings of these
            frame[name] = type(frame[name])(self[name], dtype=object)
        return frame.iloc[:, self._index.nlevels if any(self._index.names) else 0 :].set_axis(self._index)

    def _csv_rows(self) -> dict[str, Any]:
        """A number from a text file is spelled as it was there, unless it has been changed since."""
        rows = self.rows()
        for name, cells in self._spellings.items():
            if name in rows and np.array_equal(
                numbers_of(rows[name], name)[0], numbers(cells)[0], equal_nan=True
            ):
                rows[name] = cells
        return rows

    def __repr__(self) -> str:
        mdot, failed = numbers_of(self["mdot"], "mdot")[0], self["reason"] != ""
        rates = "" if failed.all() else f"mdot={span(mdot[~failed])} Msun/yr, "
        scheme = method_in_brief(self.provenance)
        rest = f", {failed.sum():,} without a rate" * bool(failed.any())
        return f"<Catalog of {len(self):,} star{'s' * (len(self) != 1)}: {rates}{scheme}{rest}>"


def catalog(
    stars: Any,  # noqa: ANN401
    table: FluxSource | None = None,
    *,
    part: str | int | None = None,
    progress: bool = True,
    **keywords: Any,  # noqa: ANN401
) -> Catalog:
    """A row of rates for each row of stars, each star being a `static_donor`.

    The columns are named as the keywords of `static_donor` and `Donor.rate` are. A row needs `mass_msun`,
    `radius_rsun`, `teff` or `luminosity_lsun`, `companion_msun` or `q`, and one of `overflow`, `period_days`,
    `separation_rsun` and `mdot`. With `mdot`, the overflow that gives this rate is found. It may have
    `eccentricity`, `companion_radius_rsun`, `X`, `Z` or `feh` (in dex), `mixing_length`, `mass_loss`,
    `spin_period_days` and, for the nozzle, `depth`.

    A row for which no rate is right gets NaN and a `reason`, and one warning counts each cause.

    Parameters
    ----------
    stars
        A DataFrame, an astropy table, a dict of arrays, or the path of a file: CSV, ECSV, FITS, VOTable,
        HDF5, or a table of the AAS, the CDS or IPAC. Units are converted.
    table
        A `RateTable` or a `Solver`, which chooses the scheme "nozzle". With none, that scheme has
        `default_table`.
    part
        The name of one table in a file that holds several, or its number, counted from 1.
    progress
        Show a bar, if standard error is a terminal.
    **keywords
        `scheme`, `coriolis` and `outside` are as for `Donor.rate`. Each of the columns above may be given as
        one number for all stars, or as the name of your own column: "M2", "10^logM" for a logarithm, or
        "Per (h)" to state its unit. With ``mdot="thermal"`` each star gets its own rate R L / (G M).

    Examples
    --------
    >>> stars = {"mass_msun": [1, 10], "radius_rsun": [1, 16], "teff": [5772, 16000]}
    >>> rates = catalog(stars, overflow=0.01, q=1)
    >>> needed = catalog(stars, mdot="thermal", q=1).overflow
    """
    with _job(stars, table, part, keywords) as job:
        return Catalog(job, job.batches(progress=progress), stars)


def write_catalog(
    path: Path,
    output: Output,
    table: FluxSource | None = None,
    *,
    part: str | None = None,
    **keywords: Any,  # noqa: ANN401
) -> dict[str, Any]:
    """Like `catalog`, but a CSV is written a batch at a time. It returns the summary."""
    kind = output_format(output.path)
    with _job(path, table, part, keywords) as job, output.open(binary=kind != "CSV") as file:
        if kind == "CSV":
            for i, (batch, ours) in enumerate(job.batches(progress=True)):
                write_rows(file, _own_cells(job, batch.columns) | ours, names=not i)
        else:
            result = Catalog(job, _within_limit(job, kind), path)
            write_table(file, astropy_table(result, result.units), kind)
        summary = job.summary()
        if summary["failed"] == summary["stars"] and output.path.exists() and not output.is_stream:
            raise MtrateError(f"no star of {path} has a rate, so {output.path} stays as it was")
    return summary


@contextmanager
def _job(
    stars: Any,  # noqa: ANN401
    table: FluxSource | None,
    part: str | int | None,
    keywords: Mapping[str, Any],
) -> Iterator[CatalogJob]:
    given = {name: keywords[name] for name in KEYWORDS if keywords.get(name) is not None}
    options = {name: value for name, value in keywords.items() if name not in KEYWORDS}
    depth = np.nan if isinstance(given.get("depth"), str) else given.get("depth")
    method = Method.choose(table, many_stars=True, depth=depth, **options)
    if isinstance(stars, str | PathLike):
        with stars_in_file(Path(stars).expanduser(), part, wanted_names(given)) as listed:
            yield CatalogJob(listed, given, method)
    else:
        yield CatalogJob(stars_in_memory(stars), given, method)


def _own_cells(job: CatalogJob, columns: Mapping[str, Any]) -> dict[str, Any]:
    """As they were typed, but that the columns which the rates use have decimal points."""
    cells = dict(columns)
    for name in job.sources.used() if job.sources.mark == "," else ():
        values = numbers(cells[name], ",")[0]
        cells[name] = np.where(np.isnan(values), np.array(cells[name], object), values.astype(object))
    return {job.renamed[name]: values for name, values in cells.items()}


def _within_limit(job: CatalogJob, kind: str) -> Iterator[tuple[Batch, dict[str, Any]]]:
    """ECSV and FITS are written whole. Only a pipe's length is not known at the start."""
    for batch, ours in job.batches(progress=True):
        check_output_size(kind, job.stars.length or job.count, len(batch.columns) + len(ours))
        yield batch, ours
