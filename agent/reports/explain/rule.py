"""One step of an explanation."""

from typing import Any, NamedTuple

from agent.reports.document import Equation


class Rule(NamedTuple):
    name: str
    """What scripts know it by."""
    label: str
    how: str
    """Its formula, or the reason for it."""
    numbers: str = ""
    value: str = ""
    unit: str = ""

    def as_equation(self) -> Equation:
        return Equation(self.label, "", self.how, self.numbers, self.value, self.unit)

    def as_json(self) -> dict[str, Any]:
        worked = " = ".join(filter(None, [self.how, self.numbers, f"{self.value} {self.unit}".strip()]))
        return {"rule": self.name, "text": f"{self.label}: {worked}"}
