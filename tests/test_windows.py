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


def test_no_text_is_read_or_written_in_the_systems_own_code_page():
    unsaid = [
        f"{path}:{call.lineno}"
        for path in (ROOT / "src").rglob("*.py")
        for call in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(call, ast.Call)
        and getattr(call.func, "attr", "") in ("read_text", "write_text", "open")
        and not re.search(r"encoding=|'[rwax]b\+?'", ast.unparse(call))
    ]
    assert not unsaid
