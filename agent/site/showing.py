"""Text and JSON as they are shown to people."""

import json


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would act on."""
    return "".join(each if each.isprintable() else " " for each in text)


def indented_json(value: object) -> str:
    """With its line end. A NaN is an error, as no strict reader would take it."""
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
