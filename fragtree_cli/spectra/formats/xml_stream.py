"""An XML file as a stream of its elements of interest, in bounded memory and with nothing else loaded.

pyteomics does not get to parse the file: its parser seeks, which a pipe cannot, has no switch for entities,
and ends at the first scan that it cannot convert.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from lxml import etree

from fragtree_cli.errors import InputError
from fragtree_cli.spectra import limits
from fragtree_cli.spectra.source import Source

Element = Any  # lxml has no type stubs

NOTHING_LOADED = {"resolve_entities": False, "load_dtd": False, "no_network": True}


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def discard(element: Element) -> None:
    """Free a finished element and what stands before it."""
    element.clear(keep_tail=True)
    while element.getprevious() is not None and element.getparent() is not None:
        del element.getparent()[0]


def finished_elements(source: Source, names: tuple[str, ...]) -> Iterator[Element]:
    """Each element with one of the names, once its end has been read. The caller discards them."""
    stream = XmlStream(source, names)
    for chunk in stream.chunks():
        yield from stream.feed(chunk)
    stream.close()


class XmlStream:
    def __init__(self, source: Source, names: tuple[str, ...]) -> None:
        self.lines_left_out = 0  # by a caller that reads some elements itself
        self._source = source
        self._parser = etree.XMLPullParser(
            tag=[f"{{*}}{name}" for name in names],
            huge_tree=True,  # a profile scan can pass libxml2's own limit; ours apply instead
            remove_comments=True,
            remove_pis=True,
            **NOTHING_LOADED,
        )
        self._length = self._tags = 0  # since the last element of interest
        self._overlap = ""

    def chunks(self) -> Iterator[str]:
        chunks = self._source.chunks()
        # The text is decoded already, so the declared encoding no longer holds.
        yield re.sub(r"\A\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), next(chunks))
        yield from chunks

    def feed(self, text: str) -> Iterator[Element]:
        """The elements that end in this text."""
        if "<!ENTITY" in self._overlap + text:
            raise InputError(
                f"{self._source.name}: the file declares XML entities, which are not expanded; "
                "remove its DOCTYPE or convert it again"
            )
        self._overlap = (self._overlap + text[-8:])[-8:]
        self._length, self._tags = self._length + len(text), self._tags + text.count("<")
        # The log has every fault, also those for which lxml stops without raising.
        with contextlib.suppress(etree.XMLSyntaxError):
            self._parser.feed(text.encode())
        for _, element in self._parser.read_events():
            self._length = self._tags = 0
            yield element
        for fault in self._parser.feed_error_log.filter_from_fatals():
            cause = re.sub(r" line \d+", "", " ".join(fault.message.split()))
            raise self._damage(fault.line, f"the XML is damaged ({cause})")
        if self._length > limits.MAX_RECORD_LENGTH or self._tags > limits.MAX_RECORD_TAGS:
            raise InputError(
                f"{self._source.name}: one XML element has over {limits.MAX_RECORD_LENGTH:,} characters or "
                f"{limits.MAX_RECORD_TAGS:,} tags; convert the file with peak picking"
            )

    def close(self) -> None:
        """Closing ends the elements that are still open. Those are not whole, so none is handed out."""
        with contextlib.suppress(etree.XMLSyntaxError):
            self._parser.close()
        for fault in self._parser.feed_error_log.filter_from_fatals():
            raise self._damage(fault.line, "the file is truncated")

    def _damage(self, line: int, cause: str) -> InputError:
        place = f"{self._source.name}, line {line + self.lines_left_out}"
        return InputError(f"{place}: {cause}; copy or convert it again")
