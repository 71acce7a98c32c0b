"""What `verify` checks of one site: its journals and, in an office, the figures that are stored for it."""

from agent.common.translation import Text
from agent.journal.database import Database
from agent.journal.integrity import Progress, Verdict
from agent.ledger import verifying


def verify_site(database: Database, site_id: str, progress: Progress = lambda _: None) -> tuple[Verdict, list[Text]]:
    verdict, to_judge = verifying.verify_site(database, site_id, progress)
    if _has_stored_figures(database) and not any(finding.damage for finding in verdict.findings):
        from agent.office.refreshing.checking import check_stored_figures

        verdict = verdict._replace(findings=[*verdict.findings, *check_stored_figures(database, site_id)])
    return verdict, to_judge


def _has_stored_figures(database: Database) -> bool:
    """Those in tables of an earlier format are all worked out again before they count as current."""
    with database.connection() as connection:
        return "office_checkpoints" in connection.table_names()
