"""The templates, which escape every value."""

import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from gridrisk.report.parts import style

_FIGURE = re.compile(r"(\d[\d.,]*(?:e-\d+| %| MW\b)|--[a-z][a-z-]*)")
_OPENING = re.compile(r"(.*?(?:[.:](?= )|$))(.*)", re.DOTALL)


def _unbroken(text: str) -> Markup:
    """Escaped, and with no line break inside an exponent or an option, or before a unit."""
    return Markup(_FIGURE.sub(r'<span class="unbroken">\1</span>', str(escape(text))))


def _stressed(text: str) -> Markup:
    """Likewise, with its first clause in bold."""
    ((opening, rest), *_) = _OPENING.findall(text)
    return Markup("<strong>{}</strong>{}").format(_unbroken(opening), _unbroken(rest))


_TEMPLATES = Environment(
    loader=PackageLoader("gridrisk.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"unbroken": _unbroken, "stressed": _stressed}
_TEMPLATES.globals["style"] = style
_TEMPLATES.policies["json.dumps_kwargs"] = {
    "separators": (",", ":"),
    "ensure_ascii": False,
    "allow_nan": False,
}


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
