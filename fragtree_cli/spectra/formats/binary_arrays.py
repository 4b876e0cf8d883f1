"""The base64 arrays of mzML and mzXML, decoded behind checks for size and damage."""

import base64
import zlib
from typing import Any

import numpy as np

from fragtree_cli.spectra import limits
from fragtree_cli.spectra.formats.numpress import DECODERS

_PLAIN = ("no compression", "zlib compression")


class TooManyPointsError(ValueError):
    """An array is past `limits.MAX_POINTS`."""


def decode_array(text: str, compressions: list[str], dtype: Any) -> Any:
    """Decode an array, given the names of its compression terms. Damage is a `ValueError`.

    Numpress followed by zlib comes as one term or as two.
    """
    terms = [name.removesuffix(" followed by zlib compression") for name in compressions]
    for term in terms:
        if term not in (*_PLAIN, *DECODERS):
            raise ValueError(f"{term!r} is not supported; convert the file with zlib compression")
    numpress = next((term for term in terms if term not in _PLAIN), None)
    if dtype is None and not numpress:
        raise ValueError("an array does not state its number type")
    data = base64.b64decode(text)
    if data and any("zlib" in name for name in compressions):
        data = _inflate(data, limits.MAX_POINTS * (8 if numpress else np.dtype(dtype).itemsize))
    # No value takes five bytes, so this many need not be decoded to be refused.
    if numpress and len(data) > 5 * limits.MAX_POINTS:
        raise TooManyPointsError
    array = DECODERS[numpress](data) if numpress and data else np.frombuffer(data, dtype)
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
