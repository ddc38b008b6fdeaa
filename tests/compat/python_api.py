"""Prints each public name of whichever version of the package is on the path, and each way of passing each argument."""

import inspect
from inspect import Parameter

import disruptor
from disruptor import journal


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # Some built-in classes and methods have no signature.
        return
    for position, parameter in enumerate(parameters):
        if parameter.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"takes argument {position}"
        if parameter.kind is Parameter.POSITIONAL_OR_KEYWORD:
            yield f"takes {parameter.name} as argument {position}"
        if parameter.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY):
            yield f"takes {parameter.name} by name"
        if parameter.default is not Parameter.empty:
            yield f"does not require {parameter.name}"


def describe(path, thing):
    print(path, "exists")
    for fact in arguments(thing) if callable(thing) else []:
        print(path, fact)


for module in (disruptor, journal):
    for name in module.__all__:
        thing, path = getattr(module, name), f"{module.__name__}.{name}"
        describe(path, thing)
        if inspect.isclass(thing):
            for base in thing.__mro__[1:]:
                if not base.__name__.startswith("_"):
                    print(path, "derives from", base.__name__)
            for member, value in inspect.getmembers(thing):
                if not member.startswith("_"):
                    describe(f"{path}.{member}", value)
