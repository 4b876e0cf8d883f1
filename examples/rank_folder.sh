#!/bin/sh
# Rank every file in a folder, and keep a table, a report and the confident first hits.
#
#     rank_folder.sh SPECTRA RESULTS [options of fragtree rank]
#
# If it is cut off, call it again: it goes on where it stopped.
set -eu

if [ $# -lt 2 ]; then
    echo "usage: $0 SPECTRA RESULTS [options of fragtree rank]" >&2
    exit 2
fi
spectra=$1
results=$2
shift 2
mkdir -p "$results"

# Status 1 means that some input could not be read. The others' results are there, so go on.
status=0
fragtree rank "$spectra" -o "$results/formulas.tsv" --report "$results/report.html" --resume "$@" || status=$?
[ "$status" -le 1 ] && [ -f "$results/formulas.tsv" ] || exit "$status"

# Find columns by name, since later versions may add some.
LC_ALL=C awk -F '\t' '
    NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; print; next }
    $column["rank"] == 1 && $column["probability"] + 0 >= 0.95
' "$results/formulas.tsv" > "$results/confident.tsv"
exit "$status"
