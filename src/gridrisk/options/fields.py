"""How an option is declared and checked."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from gridrisk.errors import require_choice, require_number

Part = TypeVar("Part", bound="Options")


@dataclass(frozen=True)
class Option:
    """`kind` is the type that the command line reads, and None for a keyword with no flag."""

    help: str
    kind: type | None
    metavar: str
    shown_default: str
    choices: Collection[str]
    bounds: dict[str, float]
    is_table: bool


def option(
    default: Any,
    help: str,
    *,
    kind: type | None = None,
    metavar: str = "",
    shown_default: str = "",
    choices: Collection[str] = (),
    has_flag: bool = True,
    is_table: bool = False,
    **bounds: float,
) -> Any:
    """Declare a field of `Options`. `bounds` are those of `require_number`."""
    kind = kind or (str if default is None else type(default))
    metavar = metavar or "|".join(choices)
    declared = Option(
        help, kind if has_flag else None, metavar, shown_default, choices, bounds, is_table
    )
    return field(default=default, metadata={"option": declared})


def same_as(options: type["Options"], name: str) -> Any:
    """Declare a field that is another study's option."""
    theirs = options.__dataclass_fields__[name]
    return field(default=theirs.default, metadata=theirs.metadata)


@dataclass(frozen=True)
class Options:
    """Checks each field against its declaration. Where the default is None, None passes."""

    def __post_init__(self) -> None:
        for each, declaration in self.declared():
            name, value = each.name, getattr(self, each.name)
            if value is None and each.default is None:
                continue
            if declaration.choices:
                require_choice(name, value, declaration.choices)
            elif declaration.bounds:
                require_number(name, value, whole=declaration.kind is int, **declaration.bounds)
            elif declaration.kind is bool:
                require_choice(name, value, (False, True))

    @classmethod
    def declared(cls) -> Iterator[tuple[Field[Any], Option]]:
        return ((each, each.metadata["option"]) for each in fields(cls))

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options found among these arguments, and the defaults of the others."""
        return cls(**{each.name: arguments.get(each.name, each.default) for each in fields(cls)})

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def part(self, kind: type[Part], **others: Any) -> Part:
        """The options of this `kind`, from those here that have the same names."""
        return kind.among(vars(self) | others)

    @property
    def tables(self) -> dict[str, Any]:
        """The keywords of `load`."""
        return {each.name: getattr(self, each.name) for each, it in self.declared() if it.is_table}

    def _set(self, name: str, value: Any) -> None:
        """For `__post_init__`, to keep a value in its one spelling."""
        object.__setattr__(self, name, value)
