"""A drawing that is not a chart: a map or a fault tree."""

import re
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from gridrisk.errors import InputError

PNG_SCALE = 2
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Svg:
    """It shows itself in a notebook, and `save` writes it as Altair's charts write themselves."""

    text: str = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", well_formed(self.text))

    def _repr_svg_(self) -> str:
        return self.text

    def png(self) -> bytes:
        import vl_convert

        return vl_convert.svg_to_png(self.text, scale=PNG_SCALE)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an .svg or a .png file."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".svg", ".png"):
            raise InputError("the name must end in .svg or .png.", str(path))
        Path(path).write_bytes(self.png() if suffix == ".png" else self.text.encode())


def well_formed(text: str) -> str:
    """Names may hold control characters, which no XML reader accepts."""
    return _NOT_IN_XML.sub(" ", text)
