"""A study's public function, with one named and typed keyword for each of its options."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from gridrisk.options.fields import Options

Keywords = ParamSpec("Keywords")
Given = TypeVar("Given", bound=Options)
Source = TypeVar("Source", contravariant=True)
Outcome = TypeVar("Outcome", covariant=True)


class StudyFunction(Protocol[Source, Keywords, Outcome]):
    def __call__(self, case: Source, *_: Keywords.args, **options: Keywords.kwargs) -> Outcome: ...


def keywords_of(
    kind: Callable[Keywords, Given],
) -> Callable[[Callable[[Source, Given], Outcome]], StudyFunction[Source, Keywords, Outcome]]:
    """Turn `function(case, options)` into `function(case, *, one=…, another=…)`."""
    declared = list(cast(type[Options], kind).declared())

    def decorate(function: Callable[[Source, Given], Outcome]) -> Any:
        @wraps(function)
        def with_keywords(case: Source, **keywords: Any) -> Outcome:
            return function(case, cast(Callable[..., Given], kind)(**keywords))

        signature, only = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        parameters = [
            signature.parameters["case"],
            *(
                inspect.Parameter(each.name, only, default=each.default, annotation=each.type)
                for each, _ in declared
            ),
        ]
        vars(with_keywords)["__signature__"] = signature.replace(parameters=parameters)
        with_keywords.__annotations__ = {each.name: each.annotation for each in parameters}
        with_keywords.__annotations__["return"] = signature.return_annotation
        described = "".join(f"\n    {each.name}: {it.help}" for each, it in declared)
        with_keywords.__doc__ = (
            f"{inspect.getdoc(function)}\n\nArgs:\n"
            f"    case: A `Case`, or anything that `load` takes.{described}"
        )
        return with_keywords

    return decorate
