"""Fingerprints, which tell whether two runs had the same input."""

import hashlib
from dataclasses import fields, is_dataclass

import numpy as np


def digest(*values: object) -> str:
    """A hash of the content of model objects, arrays and plain values."""
    total = hashlib.sha256()
    for value in values:
        if is_dataclass(value):
            total.update(digest(*(getattr(value, each.name) for each in fields(value))).encode())
        elif isinstance(value, list):
            total.update(digest(*value).encode())
        elif isinstance(value, np.ndarray):
            total.update(
                "\0".join(value).encode(errors="replace")
                if value.dtype == object
                else value.tobytes()
            )
        else:
            total.update(repr(value).encode())
        total.update(b"\0")
    return total.hexdigest()
