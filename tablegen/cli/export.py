"""`mtrate export`."""

from pathlib import Path

import click

from tablegen.cli._options import json_option, report, table_argument


@click.command()
@table_argument
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--overwrite", is_flag=True, help="Replace the export of another table in DIR.")
@json_option
def command(table: Path, folder: Path, overwrite: bool, as_json: bool) -> None:
    """Write a table as ASCII files, for Fortran and MESA."""
    from tablegen.mesa import export

    paths = export(table, folder, overwrite=overwrite)
    size = sum(path.stat().st_size for path in paths)
    report({"folder": str(folder), "files": len(paths), "bytes": size}, as_json)
