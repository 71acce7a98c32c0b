"""What the protocols need to know about a farm or a landfill."""

from typing import Annotated

from pydantic import Field

from agent.site.fields import Name, Number, Positive, Share
from drivers.settings import Table


class Herd(Table):
    category: str
    mass_kg: Positive | None = None
    vs_kg_day: Positive | None = None
    b0: Positive | None = None
    baseline: dict[str, Share]
    project: dict[str, Share]


class Livestock(Table):
    annual_temperature_c: Number | None = None
    climate_zone: str | None = None
    cleanout_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = None
    effluent: dict[str, Share]
    storage_m3: Annotated[Number, Field(ge=0)] | None = None
    collection_efficiency: Annotated[Share, Field(gt=0)] | None = None
    herds: dict[Name, Herd]


class Landfill(Table):
    synthetic_cover: bool = False
    discount_factor: Share | None = None
    natural_gas_methane: Share | None = None
