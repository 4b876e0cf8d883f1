#!/bin/sh
# Check that the installed fragtree works. It needs no other file, so copy it into your CI as it is.
# Arguments are passed on to `fragtree rank`. The spectrum is simulated: caffeine's calculated isotope
# peaks and fragments.
set -eu

table=$(fragtree rank - --format tsv --strict "$@" <<'SPECTRUM'
BEGIN IONS
FEATURE_ID=caffeine
PEPMASS=195.0877
MSLEVEL=1
195.0877 100
196.0903 10
END IONS
BEGIN IONS
FEATURE_ID=caffeine
PEPMASS=195.0877
ADDUCT=[M+H]+
42.0338 12
69.0447 10
83.0604 8
110.0713 30
123.0427 7
138.0662 100
195.0877 40
END IONS
SPECTRUM
)

best=$(printf '%s\n' "$table" | awk -F '\t' '
    NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; next }
    $column["rank"] == 1 { print $column["formula"] }
')
if [ "$best" != C8H10N4O2 ]; then
    echo "smoke test failed: expected C8H10N4O2 first, got '$best'" >&2
    exit 1
fi
echo "smoke test passed: $(fragtree --version)"
