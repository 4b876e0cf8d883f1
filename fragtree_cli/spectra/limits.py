"""How much the readers take in. The limits keep memory and time bounded on any input."""

MAX_LINE_LENGTH = 1_000_000  # characters, in the text formats
MAX_VALUE_LENGTH = 2_000  # characters kept of a title or any other value
MAX_PEAKS = 100_000  # of a compound's MS2 spectrum, once centroided and merged
MAX_POINTS = 5_000_000  # of one binary array, and of all the blocks of a compound, as stored
MAX_PEAK_LINES = 1_000_000  # of one block of text
MAX_BLOCKS = 10_000  # of one compound
MAX_RECORD_LENGTH = 128_000_000  # characters of one block's peak lines, or of one record of XML or JSON
MAX_RECORD_TAGS = 1_000_000  # of one scan's or compound's XML, or of the file's header
MAX_JSON_DEPTH = 32  # objects and lists within each other, in one record

# Spectra shrink about tenfold in gzip. A stream past both of these figures is something else.
MAX_GZIP_RATIO = 200
GZIP_RATIO_APPLIES_FROM = 64_000_000  # unpacked bytes
