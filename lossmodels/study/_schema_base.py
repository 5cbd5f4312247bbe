"""The kinds of value that a study file's keys take."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Level = Annotated[float, Field(gt=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]
Names = Annotated[list[str], BeforeValidator(listed)]
SomeNames = Annotated[Names, Field(min_length=1)]
Inference = Literal["ml", "bayes"]
Covariance = Literal["auto", "model", "sandwich", "cluster"]
#: A file's name, or the table itself as columns or as rows.
TableSource = str | dict[str, list[Any]] | list[dict[str, Any]]
Factor = Positive | dict[str, Positive]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)
