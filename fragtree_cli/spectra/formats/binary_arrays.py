"""The base64 arrays of mzML and mzXML, decoded by pyteomics behind checks for size and damage."""

import base64
import re
import zlib
from typing import Any

import numpy as np
from pyteomics.auxiliary import BinaryDataArrayTransformer

from fragtree_cli.spectra import limits

# Numpress integers as hex digits: the first says how many follow. One zero may pad the end.
_HALF_BYTES = re.compile(r"(?:0.{8}|[19].{7}|[2a].{6}|[3b].{5}|[4c].{4}|[5d].{3}|[6e].{2}|[7f].|8)*+0?")
_LINEAR = "MS-Numpress linear prediction compression"
_INTEGER = "MS-Numpress positive integer compression"
_LOGGED = "MS-Numpress short logged float compression"
_PLAIN = ("no compression", "zlib compression")


class TooManyPointsError(ValueError):
    """An array is past `limits.MAX_POINTS`."""


def decode_array(text: str, compressions: list[str], dtype: Any) -> Any:
    """Decode an array, given the names of its compression terms. Damage is a `ValueError`.

    Numpress followed by zlib comes as one term or as two.
    """
    terms = [name.removesuffix(" followed by zlib compression") for name in compressions]
    for term in terms:
        if term not in (*_PLAIN, _LINEAR, _INTEGER, _LOGGED):
            raise ValueError(f"{term!r} is not supported; convert the file with zlib compression")
    numpress = next((term for term in terms if term not in _PLAIN), None)
    if dtype is None and not numpress:
        raise ValueError("an array does not state its number type")
    data = base64.b64decode(text)
    if data and any("zlib" in name for name in compressions):
        data = _inflate(data, limits.MAX_POINTS * (8 if numpress else np.dtype(dtype).itemsize))
    array = _decode_numpress(data, numpress) if numpress else np.frombuffer(data, dtype)
    if len(array) > limits.MAX_POINTS:
        raise TooManyPointsError
    return array


def _inflate(data: bytes, most_bytes: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(data, most_bytes + 1)
    except zlib.error as error:
        raise ValueError(f"an array's zlib data are damaged ({error})") from None
    if len(plain) > most_bytes:
        raise TooManyPointsError
    if not inflater.eof:
        raise ValueError("an array's zlib data end early")
    return plain


def _decode_numpress(data: bytes, scheme: str) -> Any:
    """The decoder aborts the whole process on malformed data, so their layout is checked first."""
    if not data or (scheme != _INTEGER and len(data) == 8):
        return np.empty(0)
    if scheme == _LINEAR and len(data) == 12:  # one value, which the decoder refuses
        return _decode_numpress(data + data[8:], scheme)[:1]
    if scheme == _LOGGED:
        is_whole = len(data) > 8 and len(data) % 2 == 0
    else:
        header = 16 if scheme == _LINEAR else 0
        is_whole = len(data) >= header and bool(_HALF_BYTES.fullmatch(data[header:].hex()))
    if not is_whole:
        raise ValueError("an array's numpress data are damaged")
    return BinaryDataArrayTransformer.compression_type_map[scheme](data)
