#!/bin/sh
# Solve a monolayer case at each thickness, and print a line of JSON for each. The results go to the current folder.
#
#   scripts/thickness_loop.sh configs/cooh_sam_au111.yaml 8 12 16 > thickness.jsonl

# Without -e, the loop would go on after a failed or interrupted run.
set -eu
case_file=${1:?give a case file, then the thicknesses as plain numbers}
shift

for thickness in "$@"; do
    summary=$(poisson run "$case_file" --set "sam.thickness=$thickness" --json --no-plots --quiet)
    printf '{"sam.thickness": %s, "summary": %s}\n' "$thickness" "$summary"
done
