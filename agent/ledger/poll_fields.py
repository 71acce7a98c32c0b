"""What the ledger takes from the text of a `readings` record.

A report reads hundreds of thousands. Pydantic's parser takes under half the time of `json`, as it makes nothing of the
keys that are not named here.
"""

from collections.abc import Callable
from typing import Any

from pydantic_core import SchemaValidator
from pydantic_core import core_schema as schema

_ANYTHING, _NUMBER = schema.any_schema(), schema.float_schema()
_FIELDS = {
    "batch": _ANYTHING,
    "clock": _ANYTHING,
    "values": schema.dict_schema(_ANYTHING, _NUMBER),
    "faults": _ANYTHING,
    "ranges": _ANYTHING,
    "samples": _ANYTHING,
}

poll_fields: Callable[[str], dict[str, Any]] = SchemaValidator(
    schema.typed_dict_schema({key: schema.typed_dict_field(each, required=False) for key, each in _FIELDS.items()}),
    schema.CoreConfig(cache_strings="keys"),
).validate_json
"""Those of the keys that the record has. Every one of `values` is a float."""
