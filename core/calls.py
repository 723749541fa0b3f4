"""Explain a call whose arguments do not fit a public function."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

from pushasep._core.advice import advice_on
from pushasep._core.errors import InputTypeError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def called_as(
    example: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Make a function answer a wrong keyword, or too few or too many arguments, with an `example`.

    The example begins with the function's name. The function accepts the same calls as before.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def explained(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            try:
                return function(*args, **kwargs)
            except InputTypeError as error:
                # A value of the wrong type may be a right one in the wrong place.
                if not hasattr(error, "__notes__"):
                    error.add_note(f"The arguments are {_outline(function, example)}.")
                raise
            except TypeError:
                reason = misfit(function, *args, **kwargs)
                if reason is None:
                    raise
                raise InputTypeError(_explanation(function, example, kwargs, reason)) from None

        return explained

    return decorate


def misfit(function: Callable[..., object], /, *args: object, **kwargs: object) -> str | None:
    """Return why the arguments do not fit the function's signature, or None if they may."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*args, **kwargs)
    except TypeError as error:
        return str(error)
    except ValueError:  # Some built-in functions have no signature.
        pass
    return None


def _explanation(
    function: Callable[..., object], example: str, keywords: Iterable[str], reason: str
) -> str:
    outline = _outline(function, example)
    known = inspect.signature(function).parameters
    unknown = [keyword for keyword in keywords if keyword not in known]
    if not unknown:
        return f"the call does not fit {outline}: {reason}. Write it like {example}"
    remedy = advice_on(unknown[0]).in_python or f"write it like {example}"
    return f"{outline} has no argument {unknown[0]}: {remedy}"


def _outline(function: Callable[..., object], example: str) -> str:
    """Return the call with the names of its arguments, as in Model(p, *, right, left)."""
    name, _, _ = example.partition("(")
    bare = [
        inspect.Parameter(parameter.name, parameter.kind)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return f"{name}{inspect.Signature(bare)}"
