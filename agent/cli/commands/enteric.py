"""Estimate the cattle's enteric methane, or derive a factor from observations."""

from datetime import date
from pathlib import Path

import click

from agent.cli.echo import warn
from agent.cli.options import FILE, with_days
from agent.cli.output import (
    chosen_format,
    read_as_of,
    report_options,
    write_output,
)
from agent.cli.place import Place, with_place
from agent.errors import BadInput
from agent.evaluation.herds import diets_with
from agent.evaluation.observations import derive_factors
from agent.evaluation.sources import enteric_in, study_of
from agent.importing.cells.numbers import MARKS, mark_named
from agent.importing.kinds.observations import read_observations
from agent.ledger.entering.drafts import read_assignments
from agent.reports.enteric import render_factors, render_herds
from agent.site.language import Language


@click.command("enteric")
@with_days
@click.option("--dry-matter", metavar="HERD=KG", multiple=True, help="What a head eats a day, in place of its diet's.")
@click.option("--gross-energy", metavar="HERD=MJ", multiple=True, help="The same, as energy.")
@click.option("--observations", type=FILE, help="Derive factors from this table instead. It needs no site.")
@click.option(
    "--decimal", type=click.Choice(list(MARKS.values())), help="That table's decimal mark, where it is in doubt."
)
@report_options("text", "json", "html")
@with_place
def command(
    place: Place,
    first: date | None,
    last: date | None,
    dry_matter: tuple[str, ...],
    gross_energy: tuple[str, ...],
    observations: Path | None,
    decimal: str | None,
    form: str,
    output: Path | None,
    as_of: str | None,
    language: Language | None,
) -> None:
    """Each cattle herd's enteric methane, beside what the project destroys; by default, over the last twelve months.

    It is given by the Ym of a study for Mexico's dry regions and by the IPCC's. None of it enters the credits.
    """
    form = chosen_format(form, output, ("json", "html"))
    if observations:
        if first or last or dry_matter or gross_energy:
            raise BadInput("--observations derives factors from that table alone. Leave out the days and the intakes.")
        if output and output.resolve() == observations.resolve():
            raise BadInput(f"{output} holds the observations, which would be lost. Give --output another name.")
        rows, warnings = read_observations(observations, mark_named(decimal))
        for warning in warnings:
            warn(warning)
        content = render_factors(observations.name, derive_factors(rows), form, language or "en")
    else:
        ledger = place.ledger()
        study = study_of(ledger, first, last, read_as_of(ledger, as_of))
        diets = diets_with(ledger.site, read_assignments(dry_matter), read_assignments(gross_energy))
        content = render_herds(study, enteric_in(ledger, study, diets), form, language or ledger.site.header.language)
    write_output(content.encode(), output, place)
