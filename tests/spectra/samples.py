"""Two simulated compounds in every format, and builders for XML files."""

import base64
import zlib

import numpy as np

from fragtree_cli.errors import InputError
from fragtree_cli.spectra.reading import read_spectra

MGF = """BEGIN IONS
TITLE=Caféine
PEPMASS=195.08765
ADDUCT=[M+H]+
RTINSECONDS=90
FORMULA=C8H10N4O2
110.07127 28000
138.06619 100000.5
END IONS

BEGIN IONS
TITLE=hippurate
PEPMASS=178.05097
CHARGE=1-
77.03967 5200
134.06114 9000
END IONS
"""
MSP = """Name: Caféine
PrecursorMZ: 195.08765
Precursor_type: [M+H]+
RetentionTime: 1.5
Formula: C8H10N4O2
Num Peaks: 2
110.07127 28000
138.06619 100000.5

Name: hippurate
PrecursorMZ: 178.05097
Ion_mode: N
Num Peaks: 2
77.03967 5200
134.06114 9000
"""
SIRIUS = """>compound Caféine
>parentmass 195.08765
>ionization [M+H]+
>rt 90
>formula C8H10N4O2

>collision 20
110.07127 28000
>collision 40
138.06619 100000.5

>compound hippurate
>parentmass 178.05097
>charge -1
>ms2
77.03967 5200
134.06114 9000
"""
MASSBANK = """ACCESSION: MSBNK-Simulated-XX000001
RECORD_TITLE: Caféine
CH$FORMULA: C8H10N4O2
AC$MASS_SPECTROMETRY: MS_TYPE MS2
AC$CHROMATOGRAPHY: RETENTION_TIME 1.5 min
MS$FOCUSED_ION: PRECURSOR_M/Z 195.08765
MS$FOCUSED_ION: PRECURSOR_TYPE [M+H]+
PK$ANNOTATION: m/z formula
  110.0713 C5H8N3+
PK$NUM_PEAK: 2
PK$PEAK: m/z int. rel.int.
  110.07127 28000 280
  138.06619 100000.5 999
//
ACCESSION: MSBNK-Simulated-XX000002
RECORD_TITLE: hippurate
AC$MASS_SPECTROMETRY: ION_MODE NEGATIVE
MS$FOCUSED_ION: PRECURSOR_M/Z 178.05097
PK$NUM_PEAK: 2
PK$PEAK: m/z int. rel.int.
  77.03967 5200 577
  134.06114 9000 999
//
"""
TEXTS = {"mgf": MGF, "msp": MSP, "sirius": SIRIUS, "massbank": MASSBANK}
EXPECTED = [
    ("caféine", 195.08765, "[m+h]+", 0, 90.0, [110.07127, 138.06619], [28000, 100000.5], None),
    ("hippurate", 178.05097, "", -1, None, [77.03967, 134.06114], [5200, 9000], None),
]


COMPRESSIONS = {
    "no compression": 1000576,
    "zlib compression": 1000574,
    "MS-Numpress linear prediction compression": 1002312,
    "MS-Numpress positive integer compression": 1002313,
    "MS-Numpress linear prediction compression followed by zlib compression": 1002746,
}


def essence(spectrum):
    s = spectrum
    ion = (s.precursor_mz, (s.adduct or "").lower(), s.polarity)
    return (s.id.lower(), *ion, s.rt_seconds, s.mz.tolist(), s.intensity.tolist(), s.problem)


def read_all(path):
    """The compounds, and the text of the error that ended them, if any."""
    spectra = []
    try:
        for spectrum in read_spectra(path):
            spectra.append(spectrum)
    except InputError as error:
        return spectra, str(error)
    return spectra, None


def block(*lines, peaks="100.05123 10"):
    return "\n".join(["BEGIN IONS", *lines, peaks, "END IONS\n"])


def term(accession, name, value="", unit=""):
    unit = unit and f' unitCvRef="UO" unitName="{unit}"'
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"{unit}/>'


def array(name, data, compressions=("no compression",)):
    """`data` is numbers, or bytes that are encoded already."""
    data = data if isinstance(data, bytes) else np.asarray(data, "<f8").tobytes()
    terms = [term(1000523, "64-bit float"), term(1000514 if name == "m/z" else 1000515, f"{name} array")]
    terms += [term(COMPRESSIONS.get(compression, 1999999), compression) for compression in compressions]
    text = base64.b64encode(data).decode()
    return f"<binaryDataArray>{''.join(terms)}<binary>{text}</binary></binaryDataArray>"


def precursor(selected=None, target=None, offset=0.5, parent=None, charge=None):
    window = term(1000828, "isolation window lower offset", offset)
    window += term(1000829, "isolation window upper offset", offset)
    window += term(1000827, "isolation window target m/z", target) if target else ""
    ion = term(1000744, "selected ion m/z", selected) if selected else ""
    ion += term(1000041, "charge state", charge) if charge else ""
    reference = f' spectrumRef="{parent}"' if parent else ""
    return (
        f"<precursor{reference}><isolationWindow>{window}</isolationWindow>"
        f"<selectedIonList><selectedIon>{ion}</selectedIon></selectedIonList></precursor>"
    )


def scan(name, level, precursors="", mz=(110.07127,), intensity=(10,), terms="", scan_terms="", arrays=None):
    arrays = arrays or array("m/z", mz) + array("intensity", intensity)
    return (
        f'<spectrum id="{name}">{term(1000511, "ms level", level)}{terms}'
        f"<scanList><scan>{scan_terms}</scan></scanList><precursorList>{precursors}</precursorList>"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
    )


def mzml(*scans, header="", doctype=""):
    return (
        f'<?xml version="1.0" encoding="utf-8"?>\n{doctype}<mzML xmlns="http://psi.hupo.org/ms/mzml">{header}'
        f'<run defaultInstrumentConfigurationRef="i"><spectrumList>\n'
        f"{''.join(scans)}</spectrumList></run></mzML>\n"
    )


def mzxml_scan(number, peaks, precursor_mz=None, nested=""):
    data = base64.b64encode(zlib.compress(np.asarray(peaks, ">f8").tobytes())).decode()
    ion = f'<precursorMz precursorCharge="1">{precursor_mz}</precursorMz>' if precursor_mz else ""
    return (
        f'<scan num="{number}" msLevel="{2 if ion else 1}" polarity="-" retentionTime="PT1M30S">{ion}'
        f'<peaks precision="64" byteOrder="network" compressionType="zlib">{data}</peaks>{nested}</scan>\n'
    )


MZML = mzml(
    scan("survey", 1, mz=(195.08765, 196.0902), intensity=(100, 9)),
    scan("Caféine", 2, precursor(195.08765), (110.07127, 138.06619), (28000, 100000.5)),
    scan("hippurate", 2, precursor(178.05097), (77.03967, 134.06114), (5200, 9000)),
)
_NESTED = mzxml_scan(2, [77.03967, 5200], 178.05097) + mzxml_scan(3, [134.06114, 9000], 178.05097)
MZXML = f"<mzXML><msRun>\n{mzxml_scan(1, [178.05097, 100, 179.0543, 10], nested=_NESTED)}</msRun></mzXML>\n"
