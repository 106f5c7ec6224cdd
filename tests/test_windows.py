"""What would break on Windows alone, as far as it shows elsewhere."""

import ast
import re
from collections import Counter

from tests.support import ROOT

PATHS = [
    path
    for folder in ("src", "tests", "benchmarks", "docs", "examples")
    for path in (ROOT / folder).rglob("*")
    if "__pycache__" not in path.parts
]
_FORBIDDEN = re.compile(r'(aux|con|nul|prn|com\d|lpt\d)(\..*)?|.*[<>:"|?*\\].*|.*[. ]', re.I)


def test_every_file_can_be_checked_out():
    assert not [path for path in PATHS if _FORBIDDEN.fullmatch(path.name)]
    assert max(Counter(str(path).lower() for path in PATHS).values()) == 1


def is_in_the_systems_code_page(call):
    name, arguments = getattr(call.func, "attr", ""), call.args
    if name == "open":
        # A path's, unlike an archive's, takes a mode or nothing.
        is_text = all(isinstance(it, ast.Constant) and "b" not in it.value for it in arguments[:1])
    else:
        is_text = name in ("read_text", "write_text")
    return is_text and "encoding" not in [each.arg for each in call.keywords]


def test_no_text_is_read_or_written_in_the_systems_own_code_page():
    assert not [
        f"{path}:{node.lineno}"
        for path in (ROOT / "src").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and is_in_the_systems_code_page(node)
    ]
