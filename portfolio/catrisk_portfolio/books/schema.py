"""The JSON Schema of a book's file as users write it, for editors and for the reference."""

import operator
from collections.abc import Collection, Mapping
from functools import reduce
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, create_model
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from catrisk_feeds import ReadOptions
from catrisk_models.spec.base import Spec
from catrisk_models.spec.grid import Axes
from catrisk_models.spec.instruments import INSTRUMENTS
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.market import Rate
from catrisk_models.spec.seasons import Season
from catrisk_models.spec.severities import Severity, SeverityDistribution
from catrisk_portfolio.books.config import CurrencyTerms, DataTerms, GridTerms, MarkTerms, ModelHeader
from catrisk_portfolio.books.load import Heading, Schedule
from catrisk_portfolio.books.load_models import NOT_GIVEN, REQUEST_MODELS
from catrisk_portfolio.books.load_positions import HEADER_KEYS, SET_BY_DATES
from catrisk_portfolio.books.position import PositionHeader
from catrisk_portfolio.books.risk_terms import RiskTerms, Scenario

Fields = dict[str, Any]

# The shorter forms that a validator accepts beside a field's own type, by the validator's name.
_SHORTHANDS: dict[str, JsonSchemaValue] = {
    "_selection": {"type": "string"},
    "_name": {"type": "integer"},
    "_new_year": {"type": "integer"},
    "_first_year": {"type": "boolean"},
    "_tag_value": {"type": ["number", "boolean"]},
}


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        own, name = super().function_before_schema(schema), schema["function"]["function"].__name__
        short = own.get("items") if name == "_listed" else _SHORTHANDS.get(name)
        return self.get_flattened_anyof([own, short]) if short else own

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        """TOML has no null: a key is left out."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        own = super().default_schema(schema)
        return {
            key: value for key, value in own.items() if key != "default" or not isinstance(value, dict | None)
        }

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def book_schema() -> dict[str, Any]:
    """It has every key with its description. Which keys go together is left to `catrisk check`."""
    file = _key(str, "A path relative to the book, or a pattern with *, ? or {date}.", is_required=True)
    reading = _fields(ReadOptions)
    data_set = _table(
        "DataSet", "A file or files of one kind.", {"file": file} | _fields(DataTerms) | reading
    )
    sheet = _table("PositionsFile", "A spreadsheet with a position on each row.", {"file": file} | reading)
    marks = _fields(MarkTerms) | {
        "quotes": _key(str, "The data set of quotes."),
        "file": _key(str, "A file of quotes, in place of a data set."),
        "quoted": _key(Literal["clean", "dirty"], "Whether that file's prices are clean or dirty."),
    }
    marking = _table("Marks", MarkTerms.__doc__, marks | reading)
    axes = _key(Axes | dict[str, Any], GridTerms.model_fields["axes"].description or "", is_required=True)
    grid = _table("Grid", GridTerms.__doc__, _fields(GridTerms) | {"axes": axes})
    rates = "The name of a rates data set, a continuous rate (0.04 is 4% a year), or a zero curve."
    keys = {
        "rates": _key(str | Rate, rates, is_required=True),
        "positions_file": _key(
            str | sheet, "A spreadsheet whose rows are positions, beside any in the book."
        ),
        "marks": _key(str | marking, "The brokers' prices at which positions are valued."),
        "schedule": _key(Schedule, "Its business days, and when the scheduler revalues it."),
        "currencies": _key(dict[str, CurrencyTerms], "The other currencies of its positions, by code."),
        "data": _key(dict[str, data_set], "Its data sets, by name."),  # type: ignore[valid-type]
        "models": _key(dict[str, _model()], "Its models, by name."),  # type: ignore[misc]
        "positions": _key(list[_position()], "The contracts that it holds."),  # type: ignore[misc]
        "grids": _key(list[grid], "New contracts that are priced over some axes each night."),  # type: ignore[valid-type]
        "risk": _key(bool | RiskTerms, "The nightly risk report; false leaves it out."),
        "scenarios": _key(list[Scenario], "The nightly scenarios, in place of the usual ones."),
    }
    book = _table("Book", "A catrisk book.", _fields(Heading) | keys)
    return {"$schema": _AsWritten.schema_dialect} | book.model_json_schema(schema_generator=_AsWritten)


def _position() -> type[BaseModel]:
    kind = _key(Literal[tuple(INSTRUMENTS)], "The kind of contract.", is_required=True)
    terms = _merged(INSTRUMENTS, {"type", *HEADER_KEYS, *SET_BY_DATES})
    return _table(
        "Position", "A contract, and how much is held.", {"type": kind} | _fields(PositionHeader) | terms
    )


def _model() -> type[BaseModel]:
    limits = _table("SeverityLimits", "Limits on a fitted severity.", _fields(SeverityDistribution, "type"))
    season = _table("MonthlySeason", Season.__doc__, _fields(Season) | _optional(_fields(Season, "weights")))
    parts = _optional(_fields(Losses)) | {
        "severity": _key(Severity | limits, "The distribution of one event's loss, unless it is fitted."),
        "season": _key(season, Losses.model_fields["season"].description or ""),
    }
    peril = _table("Peril", "One peril. What `fit` estimates is left out.", parts)
    given = _merged(REQUEST_MODELS, NOT_GIVEN) | {
        "losses": _key(
            str | peril | list[str | peril],  # type: ignore[valid-type]
            "For cat_equity, loss_index: a peril, another model's name, or a list of either.",
        )
    }
    return _table("Model", "How a position's losses arise.", _fields(ModelHeader) | given)


def _key(kind: Any, description: str, *, is_required: bool = False) -> tuple[Any, Any]:
    return kind, Field(... if is_required else None, description=description)


def _table(name: str, description: str | None, fields: Fields) -> type[BaseModel]:
    return create_model(name, __base__=Spec, __doc__=description, **fields)


def _fields(kind: type[Spec], *without: str) -> Fields:
    return {
        name: (field.annotation, field) for name, field in kind.model_fields.items() if name not in without
    }


def _optional(fields: Fields) -> Fields:
    return {name: _key(_type_of(field), field.description or "") for name, (_, field) in fields.items()}


def _type_of(field: FieldInfo) -> Any:
    return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation


def _merged(kinds: Mapping[str, type[Spec]], without: Collection[str]) -> Fields:
    """The fields of several types as one table's, each described with the types that have it."""
    owners: dict[str, dict[str, FieldInfo]] = {}
    for type_name, kind in kinds.items():
        for name, field in kind.model_fields.items():
            if name not in without:
                owners.setdefault(name, {})[type_name] = field
    merged = {}
    for name, fields in owners.items():
        meanings: dict[str, list[str]] = {}
        for type_name, field in fields.items():
            meanings.setdefault(field.description or "", []).append(type_name)
        text = " ".join(
            f"For {', '.join(types)}: {said[:1].lower()}{said[1:]}" for said, types in meanings.items()
        )
        defaults = {None if field.is_required() else field.default for field in fields.values()}
        default = defaults.pop() if len(defaults) == 1 else None
        merged[name] = (
            reduce(operator.or_, map(_type_of, fields.values())),
            Field(default, description=text),
        )
    return merged
