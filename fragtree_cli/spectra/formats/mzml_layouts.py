"""The fast path through mzML: spectra that differ from an earlier one only in their values.

A converter writes the spectra of a run in a handful of layouts. Each layout is parsed once, with numbered
blanks for its values, and becomes a pattern that takes the values out of the text. A spectrum that matches
a pattern is well-formed and has the same terms in the same places. Any other goes to the XML parser.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lxml import etree

from fragtree_cli.errors import InputError
from fragtree_cli.spectra.formats.mzml_arrays import StoredArray, stored_arrays
from fragtree_cli.spectra.formats.mzml_params import (
    Groups,
    PrecursorParams,
    SpectrumParams,
    Terms,
    read_params,
)
from fragtree_cli.spectra.formats.xml_stream import NOTHING_LOADED, Element, XmlStream, local_name

PARSED_FIRST = 30  # spectra; a pattern costs as much as parsing these
_MOST_LAYOUTS = 24
_LONGEST_LAYOUT = 20_000  # characters, without the values
_LONGEST_SPECTRUM = 1 << 18  # characters; in a longer one the arrays take all the time
_END = "</spectrum>"
_VALUE = re.compile(
    r'((?:\s(?:value|id|index|spectrumRef|spotID|(?:defaultArray|array|encoded)Length)="|<binary>))'
    r'((?<=")[^"]++|(?<=>)[^<]*+)'
)
_PLAIN = r'([^"<&\0-\x1f]*+)'
_ESCAPED = r'((?:[^"<&\0-\x1f]++|&(?:quot|amp|apos|lt|gt);)*+)'
_BLANK = "\ue000"  # of Unicode's private use, before the blank's number

Slots = list[tuple[str, int]]  # each term's accession, and the place of its value


class SpectrumParts(NamedTuple):
    id: str
    params: SpectrumParams
    arrays: list[StoredArray]


def spectra_and_elements(stream: XmlStream, groups: Groups) -> Iterator[SpectrumParts | Element]:
    """The stream's elements, with their parts in the place of those spectra that have a known layout."""
    layouts: list[_Layout] = []
    attempts = ends = parsed = 0
    is_between_spectra = False  # for the parser, so that it need not see the next
    for text, start, stop in _up_to_each_end(stream):
        if is_between_spectra and (parts := _match(layouts, text, start, stop)):
            stream.lines_left_out += text.count("\n", start, stop)
            yield parts
            continue
        piece = text[start:stop]
        for element in stream.feed(piece):
            parsed += local_name(element) == "spectrum"
            yield element
        is_whole = piece.endswith(_END)
        ends += is_whole
        if is_between_spectra and is_whole and parsed > PARSED_FIRST and attempts < _MOST_LAYOUTS:
            attempts += 1
            layouts += filter(None, [_learn(piece, groups)])
        is_between_spectra = is_whole and ends == parsed and "<!" not in piece
    stream.close()


def _up_to_each_end(stream: XmlStream) -> Iterator[tuple[str, int, int]]:
    """All the text, as stretches of larger strings that each end with a spectrum, unless that is far off."""
    text = ""
    try:
        for chunk in stream.chunks():
            text, start = text + chunk, 0
            while (stop := text.find(_END, start)) >= 0:
                yield text, start, (start := stop + len(_END))
            if len(text) - start > _LONGEST_SPECTRUM:
                yield text, start, (start := len(text) - len(_END))
            text = text[start:]
    except InputError:
        yield text, 0, len(text)
        raise
    yield text, 0, len(text)


class _Layout:
    def __init__(self, pattern: str, blank: SpectrumParts) -> None:
        self.pattern = re.compile(pattern)
        self._constants: list[str] = []  # such as the values from parameter groups
        name, params, arrays = blank
        self._params = params
        self._id = self._place(name)
        self._terms = self._slots(params.terms)
        self._windows = [self._slots(window) for window in params.scan_windows]
        self._precursors = [
            (
                None if one.parent is None else self._place(one.parent),
                self._slots(one.window),
                [self._slots(ion) for ion in one.ions],
                self._slots(one.activation),
            )
            for one in params.precursors
        ]
        self._arrays = [(array.terms, self._place(array.text)) for array in arrays]

    def _place(self, value: str) -> int:
        if value.startswith(_BLANK):
            return int(value[1:])
        self._constants.append(value)
        return self.pattern.groups + len(self._constants) - 1

    def _slots(self, terms: Terms) -> Slots:
        return [(accession, self._place(value)) for accession, value in terms.items()]

    def fill(self, found: re.Match[str]) -> SpectrumParts | None:
        values = [*found.groups(), *self._constants]
        arrays = [StoredArray(terms, values[place]) for terms, place in self._arrays]
        for _, text in arrays:
            if "&" in text or "\0" in text:  # leaving these to the pattern would make it ten times slower
                return None
        precursors = [
            PrecursorParams(
                None if parent is None else values[parent],
                {accession: values[place] for accession, place in window},
                [{accession: values[place] for accession, place in ion} for ion in ions],
                {accession: values[place] for accession, place in activation},
            )
            for parent, window, ions, activation in self._precursors
        ]
        params = SpectrumParams(
            {accession: values[place] for accession, place in self._terms},
            self._params.time_unit,
            self._params.instrument,
            self._params.scan_count,
            [{accession: values[place] for accession, place in window} for window in self._windows],
            precursors,
        )
        return SpectrumParts(values[self._id], params, arrays)


def _match(layouts: list[_Layout], text: str, start: int, stop: int) -> SpectrumParts | None:
    for place, layout in enumerate(layouts):
        if found := layout.pattern.fullmatch(text, start, stop):
            if place:  # the common ones rise to the top
                layouts[place - 1], layouts[place] = layout, layouts[place - 1]
            return layout.fill(found)
    return None


def _learn(text: str, groups: Groups) -> _Layout | None:
    """The layout of a text that is one spectrum and nothing else."""
    *parts, last = _VALUE.split(text)
    pattern = with_blanks = ""
    for number, (before, opening, value) in enumerate(zip(parts[::3], parts[1::3], parts[2::3], strict=True)):
        # Only titles have escapes. They stay escaped, and are not used.
        is_title = "&" in value and opening.endswith('value="')
        pattern += re.escape(before + opening)
        pattern += "([^<]*+)" if opening == "<binary>" else _ESCAPED if is_title else _PLAIN
        with_blanks += f"{before}{opening}{_BLANK}{number}"
    with_blanks += last
    if len(with_blanks) > _LONGEST_LAYOUT or _BLANK in text or re.search("<[!?]|'", with_blanks):
        return None
    try:
        spectrum = etree.fromstring(with_blanks, etree.XMLParser(**NOTHING_LOADED))
        blank = SpectrumParts(
            spectrum.get("id", ""), read_params(spectrum, groups), stored_arrays(spectrum, groups)
        )
        return _Layout(pattern + re.escape(last), blank)
    except (etree.XMLSyntaxError, ValueError):
        return None
