"""mzXML, with its scans in a row or with the MS2 scans nested in their MS1 scan."""

import copy
import functools
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyteomics.mzxml import MzXML

from fragtree_cli.spectra.block import Block, Compound
from fragtree_cli.spectra.formats.binary_arrays import decode_array
from fragtree_cli.spectra.formats.scans import StoredScan, link_scans, number, set_precursor, set_window
from fragtree_cli.spectra.formats.xml_stream import Element, discard, finished_elements, local_name
from fragtree_cli.spectra.source import Source

_DELIVERED = "delivered"  # an attribute of ours, on a scan that is still open for those nested in it


class _Interpreter(MzXML):  # type: ignore[misc]
    """pyteomics's reader, used on one element at a time."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO(b"<mzXML/>"), use_index=False)

    def interpret(self, element: Element) -> dict[str, Any]:
        return self._get_info_smart(element)

    def _decode_peaks(self, info: dict[str, Any]) -> None:
        """Leave the peaks encoded, for `decode_array` and its limits."""


def read(source: Source) -> Iterator[Compound]:
    return link_scans(stored_scans(source))


def stored_scans(source: Source) -> Iterator[StoredScan]:
    interpreter = _Interpreter()
    instruments: dict[str | None, str] = {}  # by id; the first also under None
    for element in finished_elements(source, ("scan", "peaks", "msInstrument", "offset")):
        name = local_name(element)
        # A scan is whole once its peaks are, which is before the scans nested in it.
        scan = element.getparent() if name == "peaks" else element
        if name == "msInstrument":
            description = ", ".join(part.get("value", "") for part in element)
            instruments[element.get("msInstrumentID") or element.get("id")] = description
            instruments.setdefault(None, description)
        elif scan is not None and local_name(scan) == "scan" and not scan.get(_DELIVERED):
            own = copy.deepcopy(scan)
            own[:] = list(own.iterchildren("{*}precursorMz", "{*}peaks"))
            scan.set(_DELIVERED, "true")
            precursor = own.find("{*}precursorMz")
            level = own.get("msLevel", "").strip()[:1]
            yield StoredScan(
                id=own.get("num", ""),
                level=int(level) if level.isdecimal() else 1 if precursor is None else 2,
                polarity={"+": 1, "-": -1}.get(own.get("polarity"), 0),
                parent=None if precursor is None else precursor.get("precursorScanNum"),
                fill=functools.partial(_fill, interpreter, own, instruments),
            )
        if name != "peaks":
            discard(element)


def _fill(interpreter: _Interpreter, scan: Element, instruments: dict[str | None, str], block: Block) -> None:
    # Without it the data decide, because the file-wide flag is often wrong.
    block.profile = {"0": True, "false": True, "1": False, "true": False}.get(scan.get("centroided"))
    info = interpreter.interpret(scan)
    time = info.get("retentionTime")
    if isinstance(time, float) and np.isfinite(time):  # a bare number is in seconds
        block.rt_seconds = round(time * (60 if getattr(time, "unit_info", "") == "minute" else 1), 6)
    if block.level == 2:
        block.energy = scan.get("collisionEnergy", "")
        analyser = scan.get("filterLine", "")[:4]
        configured = instruments.get(scan.get("msInstrumentID"), "")
        block.instrument = analyser if analyser in ("ITMS", "FTMS") else configured
        ions = [ion if isinstance(ion, dict) else {"precursorMz": ion} for ion in info.get("precursorMz", [])]
        masses = [mz for ion in ions if (mz := number(ion.get("precursorMz"))) and mz > 0]
        width = max((number(ion.get("windowWideness")) or 0 for ion in ions), default=0)
        set_precursor(block, masses, width)
        if width > 0:  # the format has no target of its own, so the window is taken to lie around the ion
            set_window(block, block.precursor_mz, width / 2, width / 2)
        block.charge = abs(int(number(ions[0].get("precursorCharge")) or 0)) if ions else 0

    for peaks in info.get("peaks", [])[:1]:
        if (content := peaks.get("contentType") or peaks.get("pairOrder", "m/z-int")) != "m/z-int":
            raise ValueError(f"peaks stored as {content!r} are not supported; convert the file to mzML")
        order = ">" if peaks.get("byteOrder", "network") in ("network", "big") else "<"
        kind = order + ("f8" if str(peaks.get("precision")) == "64" else "f4")
        compression = {"zlib": "zlib compression", "none": "no compression"}[
            peaks.get("compressionType", "none")
        ]
        if scan.get("peaksCount") != "0":  # an empty scan may hold one pair of zeros, or a stub
            pairs = decode_array(peaks.get("peaks", ""), [compression], [("mz", kind), ("intensity", kind)])
            with np.errstate(invalid="ignore"):
                block.mz, block.intensity = (
                    pairs["mz"].astype(np.float64),
                    pairs["intensity"].astype(np.float64),
                )
