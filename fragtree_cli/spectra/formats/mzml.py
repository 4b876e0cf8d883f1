"""mzML. Terms are known by their accessions in the PSI-MS vocabulary, since their names have changed."""

import copy
import functools
import io
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from pyteomics.mzml import MzML

from fragtree_cli.spectra.block import Block, Compound
from fragtree_cli.spectra.formats.binary_arrays import decode_array
from fragtree_cli.spectra.formats.scans import StoredScan, link_scans, number, set_precursor, set_window
from fragtree_cli.spectra.formats.xml_stream import Element, discard, finished_elements, local_name
from fragtree_cli.spectra.source import Source

_LEVEL, _MS1_SPECTRUM = "MS:1000511", "MS:1000579"
_POSITIVE, _NEGATIVE = "MS:1000130", "MS:1000129"
_CENTROID, _PROFILE = "MS:1000127", "MS:1000128"
_START_TIME, _FILTER, _ENERGY = "MS:1000016", "MS:1000512", "MS:1000045"
_SELECTED_MZ, _OLD_SELECTED_MZ, _CHARGE = "MS:1000744", "MS:1000040", "MS:1000041"
_TARGET_MZ, _LOWER_OFFSET, _UPPER_OFFSET = "MS:1000827", "MS:1000828", "MS:1000829"
_SECONDS_IN = {"minute": 60.0, "UO:0000031": 60.0, "millisecond": 0.001, "hour": 3600.0}
_ELEMENTS = ("spectrum", "referenceableParamGroup", "instrumentConfiguration", "chromatogram", "offset")


class _Interpreter(MzML):  # type: ignore[misc]
    """pyteomics's reader, used on one element at a time, with the arrays left encoded."""

    _cv_type_cache: ClassVar[dict[str, Any]] = {}  # not shared with other users of pyteomics

    def __init__(self) -> None:
        # Given no vocabulary, pyteomics downloads one. It needs one only to tell integers from floats,
        # and fails on terms that are newer than it, so it gets a stand-in and then works without.
        super().__init__(io.BytesIO(b"<mzML/>"), cv=object(), use_index=False, decode_binary=False)
        self.cv = None

    def interpret(self, element: Element) -> dict[str, Any]:
        return self._get_info_smart(element)

    def _handle_binary(self, info: dict[str, Any], **_: object) -> dict[str, Any]:
        """Keep all of an array's compression terms: pyteomics picks one, and passes over unknown ones."""
        names = [*info, str(info.get("name", ""))]
        compressions = [name for name in names if "compression" in name]
        encoded = (info["binary"] or "", compressions, self._determine_array_dtype(info))
        return {name: encoded for name in ("m/z array", "intensity array") if name in names}


def read(source: Source) -> Iterator[Compound]:
    return link_scans(stored_scans(source))


def stored_scans(source: Source) -> Iterator[StoredScan]:
    interpreter = _Interpreter()
    groups: dict[str, list[Element]] = {}
    instruments: dict[str | None, str] = {}  # by id; the run's default under None
    for element in finished_elements(source, _ELEMENTS):
        name = local_name(element)
        if name == "referenceableParamGroup":
            groups[element.get("id")] = [copy.deepcopy(param) for param in element.iterchildren("{*}cvParam")]
        elif name == "instrumentConfiguration":
            params = _with_groups(element, groups).iter("{*}cvParam")
            instruments[element.get("id")] = ", ".join(param.get("name", "") for param in params)
        elif name == "spectrum":
            if None not in instruments:
                defaults = [
                    run.get("defaultInstrumentConfigurationRef") for run in element.iterancestors("{*}run")
                ]
                instruments[None] = instruments.get(defaults[0], "") if defaults else ""
            spectrum = _with_groups(element, groups)
            terms = {param.get("accession"): param.get("value") for param in spectrum.iter("{*}cvParam")}
            precursor = next(spectrum.iter("{*}precursor"), None)
            level = (terms.get(_LEVEL) or "").strip()[:1]
            if not level.isdecimal():  # spectra of light have no level, and are passed over
                level = "2" if precursor is not None else "1" if _MS1_SPECTRUM in terms else "0"
            yield StoredScan(
                id=spectrum.get("id", ""),
                level=int(level),
                polarity=(_POSITIVE in terms) - (_NEGATIVE in terms),
                parent=None if precursor is None else precursor.get("spectrumRef"),
                fill=functools.partial(_fill, interpreter, spectrum, instruments),
            )
        discard(element)


def _with_groups(element: Element, groups: dict[str, list[Element]]) -> Element:
    """A copy of the element, with the parameters of each group in the place of the reference to it."""
    element = copy.deepcopy(element)
    for reference in list(element.iter("{*}referenceableParamGroupRef")):
        parent = reference.getparent()
        parent.remove(reference)
        parent.extend(copy.deepcopy(param) for param in groups.get(reference.get("ref"), ()))
    return element


def _terms(info: dict[str, Any]) -> dict[str, Any]:
    return {getattr(key, "accession", None) or key: value for key, value in info.items()}


def _fill(
    interpreter: _Interpreter, spectrum: Element, instruments: dict[str | None, str], block: Block
) -> None:
    info = _terms(interpreter.interpret(spectrum))
    info |= _terms(info.get("spectrumDescription", {}))  # mzML 1.0
    scan = _terms((info.get("scanList", info).get("scan") or [{}])[0])
    block.profile = True if _PROFILE in info else False if _CENTROID in info else None
    if (time := number(scan.get(_START_TIME))) is not None:
        unit = getattr(scan[_START_TIME], "unit_info", None)
        block.rt_seconds = round(time * _SECONDS_IN.get(str(unit).lower(), 1.0), 6)
    if block.level == 2:
        # Thermo's filter names the analyser of this very scan, which a hybrid's model does not.
        analyser = str(scan.get(_FILTER) or info.get(_FILTER) or "")[:4]
        configured = instruments.get(scan.get("instrumentConfigurationRef"), "")
        block.instrument = analyser if analyser in ("ITMS", "FTMS") else configured
        _read_precursors(info.get("precursorList", {}).get("precursor", []), block)
    for name, field in (("m/z array", "mz"), ("intensity array", "intensity")):
        if name in info:
            with np.errstate(invalid="ignore"):
                setattr(block, field, decode_array(*info[name]).astype(np.float64))


def _read_precursors(precursors: list[dict[str, Any]], block: Block) -> None:
    masses, width = [], 0.0
    for precursor in precursors:
        window = _terms(precursor.get("isolationWindow", {}))
        ion = _terms((precursor.get("selectedIonList", {}).get("selectedIon") or [{}])[0])
        stated = map(number, (ion.get(_SELECTED_MZ), ion.get(_OLD_SELECTED_MZ), window.get(_TARGET_MZ)))
        masses += [mz for mz in stated if mz and mz > 0][:1]
        below, above = (abs(number(window.get(side)) or 0) for side in (_LOWER_OFFSET, _UPPER_OFFSET))
        width = max(width, below + above)
        set_window(block, number(window.get(_TARGET_MZ)), below, above)
        block.energy = block.energy or str(_terms(precursor.get("activation", {})).get(_ENERGY, ""))
        charge = int(number(ion.get(_CHARGE)) or 0)
        block.charge = block.charge or abs(charge)
        block.polarity = block.polarity or -(charge < 0)
    set_precursor(block, masses, width)
