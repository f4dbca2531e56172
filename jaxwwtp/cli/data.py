"""The `data` commands."""

from typing import Annotated

import typer

data = typer.Typer(no_args_is_help=True, help="Data that cannot be shipped with the package.")


@data.command()
def fetch(
    url: Annotated[
        str | None, typer.Option(help="Another folder on the web that has the same files.")
    ] = None,
) -> None:
    """Download the official BSM1 influent, for bsm1-dry, bsm1-rain and bsm1-storm."""
    from jaxwwtp.files import official

    for path in official.fetch_official(official.fetched_folder(), url or official.SOURCE, official.SHA256):
        typer.echo(path)
    typer.echo("These data belong to the IWA Task Group on Benchmarking, and carry no licence.", err=True)
