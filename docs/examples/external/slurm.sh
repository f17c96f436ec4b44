#!/bin/sh
# Each round of replications is one Slurm job array. Run this in an empty folder on a shared disk.
set -eu
here=$(dirname "$0")
cc -O2 -o queue "$here/queue.c" -lm
cp "$here/simulator.toml" .
[ -e slurm.study ] || asktell new slurm.study "$here/queue.toml"

files="--simulator simulator.toml --folders runs"
while :; do
    # First the folders that an earlier round left without a result, and otherwise new ones.
    asktell ask slurm.study $files --pending > round.txt
    [ -s round.txt ] || asktell ask slurm.study $files -n 20 > round.txt
    [ -s round.txt ] || break
    # Slurm's arrays have a largest size, which a round of 20 stays well below.
    sbatch --wait --array="1-$(grep -c . round.txt)" --output=/dev/null \
        --wrap 'sh "$(sed -n "${SLURM_ARRAY_TASK_ID}p" round.txt)/run.sh"' || true
    asktell tell slurm.study $files
    # A round that gave no result at all would be repeated for ever.
    if asktell ask slurm.study $files --pending 2> /dev/null | cmp -s - round.txt; then exit 1; fi
done
asktell status slurm.study
