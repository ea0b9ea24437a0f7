"""Notes which public names one script uses as it runs, as facts of the surface."""

import sys
from contextlib import ExitStack, contextmanager
from functools import partial
from inspect import isfunction, ismethod
from unittest import mock

from tests.released import surface


@contextmanager
def watched(script):
    """The facts, growing. What dmftd itself reads or calls does not count."""
    used = set()

    def from_script():
        return sys._getframe(2).f_globals is vars(script)

    def call(name, function, /, *arguments, **keywords):
        used.update((f"keywords {name}", keyword) for keyword in keywords)
        return function(*arguments, **keywords)

    class Module:
        def __init__(self, name, prefix):
            self._name, self._prefix, self._module = name, prefix, getattr(script, name)

        def __getattr__(self, name):
            thing = getattr(self._module, name)
            used.add((f"names {self._name}", name))
            return partial(call, self._prefix + name, thing) if isfunction(thing) else thing

    def get_attribute(self, name):
        value = object.__getattribute__(self, name)
        if not from_script():
            return value
        owners = [owner for owner, cls in classes.items() if issubclass(type(self), cls)]
        used.update((f"attributes {owner}", name) for owner in owners)
        return partial(call, f"{type(self).__name__}.{name}", value) if ismethod(value) else value

    def constructor(name, original):
        def construct(self, *arguments, **keywords):
            if from_script():
                used.update((f"keywords {name}", keyword) for keyword in keywords)
            original(self, *arguments, **keywords)

        return construct

    classes = {n: cls for n, cls in surface.classes().items() if not issubclass(cls, Exception)}
    with ExitStack() as stack:
        patches = [
            (script, "dmftd", Module("dmftd", "")),
            (script, "plot", Module("plot", "plot.")),
        ]
        patches += [(cls, "__getattribute__", get_attribute) for cls in classes.values()]
        for name in surface.CONSTRUCTED:
            patches.append((classes[name], "__init__", constructor(name, classes[name].__init__)))
        for patch in patches:
            stack.enter_context(mock.patch.object(*patch))
        yield used
