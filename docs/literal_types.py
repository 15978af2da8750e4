"""Show each parameter's type and default on the API page as its docstring words them.

Left alone, mkdocstrings reads them as Python, so {"two-sided", "less"} becomes (two - sided, less).
"""

import re
from typing import Any

import griffe

_ENTRY = re.compile(r"^(\w+(?:, \w+)*) : (.+)$", re.MULTILINE)
_SECTIONS = (griffe.DocstringSectionParameters, griffe.DocstringSectionOtherParameters)


class LiteralTypes(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **context: Any) -> None:
        if obj.docstring is None or obj.is_attribute:  # a constant shows its type's docstring
            return
        entries = _ENTRY.findall(obj.docstring.value)
        written = {name: words for names, words in entries for name in names.split(", ")}
        for section in obj.docstring.parsed:
            if isinstance(section, _SECTIONS):
                for parameter in section.value:
                    parameter.annotation, parameter.default = written.get(parameter.name), None
