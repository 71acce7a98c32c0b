"""A report's page and workbook, which the product gives in pieces, whole."""

from agent.reports.formats import FORMATS


def page_of(report):
    return b"".join(FORMATS["html"].render(report)).decode()


def workbook_of(report):
    return b"".join(FORMATS["xlsx"].render(report))
