"""Read a file of spectra, one compound at a time.

`source` turns bytes into text, a module of `formats` turns text into blocks, `grouping` decides which
blocks make a compound, and `assembly` merges those into a `Spectrum`.
"""

import dataclasses
import importlib
import os
import re
from collections.abc import Iterator

from fragtree_cli.errors import InputError
from fragtree_cli.spectra.assembly import assemble
from fragtree_cli.spectra.source import Source, open_source
from fragtree_cli.spectra.spectrum import Spectrum

_FORMAT_BY_ENDING = {".mgf": "mgf", ".mzml": "mzml", ".mzxml": "mzxml", ".msp": "msp", ".ms": "sirius_ms"}
# In lower case. MassBank's `.txt` is too common an ending to go by: see `holds_spectra`.
SPECTRUM_ENDINGS = tuple(ending + packed for ending in _FORMAT_BY_ENDING for packed in ("", ".gz"))

# Tried in this order: the marks of MSP also occur in the other formats.
_XML_MARKS = {"mzml": r"<(\w+:)?(indexed)?mzML\b", "mzxml": r"<(\w+:)?(mzXML|msRun)\b"}
_LINE_MARKS = {
    "mgf": r"begin[ \t_]*ions\b",
    "sirius_ms": r">[ \t]*(compound|parentmass)\b",
    "massbank": r"(ch\$name|ac\$instrument|pk\$peak|record_title)[ \t]*:",
    "msp": r"(num[ _]?peaks|name|precursor_?mz)[ \t]*:",
}
_GUESSED_CODE_PAGE = (
    "the file is not UTF-8; names were read as Windows-1252, so save it as UTF-8 if they look wrong"
)


def read_spectra(path: str | os.PathLike[str]) -> Iterator[Spectrum]:
    """Yield the compounds of an MGF, mzML, mzXML, MSP, SIRIUS `.ms` or MassBank file, plain or gzip.

    `-` is standard input. A record that cannot be used comes as a spectrum with a `problem`. A file that
    cannot be read to its end, or has no MS2 spectrum, raises `InputError` after the compounds before that.
    """
    file = os.fspath(path)
    with open_source(file) as source:
        # Imported on demand, since the XML formats bring in pyteomics.
        reader = importlib.import_module(f"fragtree_cli.spectra.formats.{format_of(source)}")
        has_ms2 = False
        try:
            for number, compound in enumerate(reader.read(source), 1):
                has_ms2 = has_ms2 or any(block.level == 2 for block in compound.blocks)
                spectrum = assemble(compound, file, number)
                if source.guessed_code_page and not spectrum.id.isascii():
                    spectrum = dataclasses.replace(spectrum, notes=(*spectrum.notes, _GUESSED_CODE_PAGE))
                yield spectrum
        except OSError as error:
            raise InputError(f"{source.name}: {error}") from None
        if not has_ms2:
            raise InputError(f"{source.name}: no MS2 (MS/MS) spectra in this file; export it with them")


def holds_spectra(path: str | os.PathLike[str]) -> bool:
    """Whether a file met in a folder is an input: by its ending, or a `.txt` that is a MassBank record."""
    name = os.fspath(path)
    if not name.lower().endswith((".txt", ".txt.gz")):
        return name.lower().endswith(SPECTRUM_ENDINGS)
    try:
        with open_source(name) as source:
            return format_of(source) == "massbank"
    except InputError:
        return False


def format_of(source: Source) -> str:
    """The reader's module, by the content, else by the ending."""
    head = source.head.lstrip()
    if head.startswith("<"):
        for name, mark in _XML_MARKS.items():
            if re.search(mark, head):
                return name
    for name, mark in _LINE_MARKS.items():
        if re.search(rf"^[^\S\n]*+{mark}", head, re.IGNORECASE | re.MULTILINE):
            return name
    if source.is_short:
        for _ in source.chunks():  # a fault in unpacking is the better explanation
            pass
        if not head:
            raise InputError(f"{source.name}: the file is empty, so it has no MS2 spectra")
    else:  # the first record may lie behind a long header
        for ending, name in _FORMAT_BY_ENDING.items():
            if source.name.lower().removesuffix(".gz").endswith(ending):
                return name
    raise InputError(
        f"{source.name}: no MS2 spectra in a known format; expected MGF, mzML, mzXML, MSP, SIRIUS .ms or "
        f"a MassBank record, but it starts with {head[:30]!r}"
    )
