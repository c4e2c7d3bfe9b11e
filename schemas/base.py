"""The rules that hold for every document: versions, names, numbers, times and unknown fields."""

import ast
import inspect
import textwrap
from collections.abc import Container
from datetime import UTC, datetime
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    StringConstraints,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from schemas.errors import InputError, explain, quote, unknown
from schemas.near_misses import near_misses

FORMAT_VERSION = 1

# As seconds this would be the year 5138, so anything larger is milliseconds.
_FIRST_EPOCH_MILLISECOND = 1e11
_YEARS = range(1971, 3000)
_UNIT_ENDINGS = ("_m", "_s", "_k", "_kw", "_bar")
_OTHER_UNIT_ENDINGS = (
    "_km",
    "_mm",
    "_um",
    "_in",
    "_ft",
    "_min",
    "_h",
    "_c",
    "_f",
    "_mw",
    "_hp",
    "_psi",
    "_kpa",
    "_mpa",
)
# A file or message knows a field only by its alias.
_AS_WRITTEN = "as written"


def parse_time(value: object) -> datetime:
    """Read ISO 8601 with an offset, or epoch seconds or milliseconds, as UTC.

    >>> parse_time("2026-01-15T07:00:00+01:00") == parse_time(1768456800000)
    True
    """
    try:
        if isinstance(value, datetime):
            time = value
        elif isinstance(value, str) and not value.replace(".", "", 1).isdigit():
            time = datetime.fromisoformat(value.strip())
        elif isinstance(value, str | int | float) and not isinstance(value, bool):
            epoch = float(value)
            time = datetime.fromtimestamp(epoch / 1000 if epoch >= _FIRST_EPOCH_MILLISECOND else epoch, UTC)
        else:
            raise ValueError
        if time.year not in _YEARS:
            value = str(value)
            raise ValueError
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{quote(value)} is not a time; write it like 2026-01-15T06:00:00Z") from None
    if time.tzinfo is None:
        raise InputError(f"{quote(value)} has no time zone; add Z or an offset such as +01:00")
    return time.astimezone(UTC)


def format_time(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def only(values: dict[str, Any], names: Container[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in names}


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"expected a number, got {str(value).lower()}")
    return value


def _refuse_negative_price(price: float) -> float:
    if price < 0:
        raise InputError(f"the price {price:g} is negative, and a plan would waste energy to earn it; write 0")
    return price


Time = Annotated[datetime, BeforeValidator(parse_time, json_schema_input_type=datetime | float)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
# The bounds keep every product of inputs far from what the solver takes for infinity.
Number = Annotated[float, Field(ge=-1e12, le=1e12), BeforeValidator(_refuse_boolean)]
Positive = Annotated[float, Field(gt=0, le=1e12), BeforeValidator(_refuse_boolean)]
NonNegative = Annotated[float, Field(ge=0, le=1e12), BeforeValidator(_refuse_boolean)]
Price = Annotated[Number, AfterValidator(_refuse_negative_price), Field(json_schema_extra={"minimum": 0})]


@cache
def _field_names(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _unknown_field(name: str, known: list[str]) -> str:
    stem, _, unit = name.rpartition("_")
    alike = [field for field in known if stem and field.startswith(f"{stem}_") and field.endswith(_UNIT_ENDINGS)]
    if len(alike) == 1 and f"_{unit.lower()}" in _OTHER_UNIT_ENDINGS:
        return f"unknown field {quote(name)}; did you mean {alike[0]!r}? Convert the value to that unit too"
    return unknown("field", name, known)


def _attribute_docstrings(model: type) -> dict[str, str]:
    (definition,) = cast(list[ast.ClassDef], ast.parse(textwrap.dedent(inspect.getsource(model))).body)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = inspect.cleandoc(text)
    return found


def _complete_schema(schema: dict[str, Any], model: Any) -> None:
    # Pydantic's `use_attribute_docstrings` would parse every class at each start, which takes a fifth of a second.
    for owner in reversed([cls for cls in model.__mro__ if issubclass(cls, Record)]):
        for name, text in _attribute_docstrings(owner).items():
            if field := model.model_fields.get(name):
                schema["properties"].get(field.alias or name, {})["description"] = text
    if not model.ignores_unknown_fields:
        schema["additionalProperties"] = False


class Record(BaseModel):
    """An immutable part of a document. An unknown field is an error that suggests the nearest name."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        json_schema_extra=_complete_schema,
    )
    ignores_unknown_fields: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any, info: ValidationInfo) -> Any:
        if isinstance(data, dict) and not cls.ignores_unknown_fields:
            known = _field_names(cls)
            for name in data:
                if name not in known and (info.context == _AS_WRITTEN or name not in cls.model_fields):
                    raise InputError(_unknown_field(str(name), known))
        return data


class Document(Record):
    """A whole file or message."""

    version: int = FORMAT_VERSION

    @field_validator("version", mode="before")
    @classmethod
    def _check_version(cls, version: object) -> int:
        if version not in (FORMAT_VERSION, str(FORMAT_VERSION)) or isinstance(version, bool):
            raise InputError(f"this release reads version {FORMAT_VERSION}, not {quote(version)}")
        return FORMAT_VERSION

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate decoded JSON or YAML, raising `InputError`."""
        if not isinstance(data, dict):
            raise InputError(f"expected an object with fields, got {quote(data)}")
        try:
            # A newer version may have other fields: name the version alone, as it is the cause.
            Document.model_validate({"version": data.get("version", FORMAT_VERSION)})
            return cls.model_validate(data, by_name=False, context=_AS_WRITTEN)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def to_json(self, indent: int | None = None) -> str:
        return self.model_dump_json(indent=indent)


def _read_by_name(record: BaseModel) -> set[str]:
    """Python code may give a field by its own name in place of its alias."""
    return {name for name in record.model_fields_set if type(record).model_fields[name].alias not in (None, name)}


class Message(Document):
    """A document on a topic. Producers may add top-level fields of their own."""

    ignores_unknown_fields = True
    _misspelt: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def misspelt(self) -> dict[str, str]:
        """The keys that were ignored though they nearly match a field, each with that field."""
        return self._misspelt

    @model_validator(mode="wrap")
    @classmethod
    def _note_near_misses(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        message = handler(data)
        if isinstance(data, dict) and (unread := data.keys() - _field_names(cls)) and unread - _read_by_name(message):
            message._misspelt = only(near_misses(data, cls.model_fields), unread - _read_by_name(message))
        return message

    @classmethod
    def parse_strictly(cls, data: object) -> Self:
        """For a file that a person wrote and can mend: a key that nearly matches a field is an error."""
        for key, field in near_misses(data, cls.model_fields).items() if isinstance(data, dict) else ():
            raise InputError(f"unknown field {quote(key)}; did you mean {field!r}? If it is your own, rename it")
        return cls.parse(data)


class Output(Record):
    """A part of a message that we publish. Readers skip the fields that a later release adds."""

    ignores_unknown_fields = True
