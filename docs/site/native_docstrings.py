"""A Griffe extension for the compiled module, whose types are in its stub file and whose docstrings are in Rust."""

import copy
import inspect
from typing import Any

import griffe
from disruptor import _native


class NativeDocstrings(griffe.Extension):
    """Gives the stub's classes the docstrings of the installed module."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        stubs = pkg["_native"].classes
        for name, stub in stubs.items():
            if compiled := getattr(_native, name, None):
                # The stub's base classes only save it from repeating itself. They do not exist at run time.
                for base in stub.bases:
                    for member in stubs[str(base)].members.values():
                        stub.set_member(member.name, copy.copy(member))
                stub.bases = []
                # mkdocstrings takes a class's parameters from its __init__, and a compiled class has only __new__.
                if constructor := stub.members.pop("__new__", None):
                    constructor.name = "__init__"
                    stub.set_member("__init__", constructor)
                _document(stub, compiled)
                for member in stub.members.values():
                    value = vars(compiled).get(member.name)
                    if inspect.isroutine(value) or inspect.isdatadescriptor(value):
                        _document(member, value)


def _document(stub: griffe.Object, compiled: object) -> None:
    # A static method is wrapped in an object that has a docstring of its own.
    if text := getattr(compiled, "__func__", compiled).__doc__:
        stub.docstring = griffe.Docstring(text, parent=stub, parser="google")
