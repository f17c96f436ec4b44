#!/bin/sh
# Replications go out as a CSV file and come back filled in.
# It writes to the current folder.
set -eu
here=$(dirname "$0")
cc -O2 -o queue "$here/queue.c" -lm
asktell new csv.study "$here/queue.toml"

while :; do
    asktell ask csv.study -n 20 > todo.csv
    [ "$(wc -l < todo.csv)" -gt 1 ] || break
    echo id,seed,value > filled.csv
    tail -n +2 todo.csv | while IFS=, read -r id seed servers _; do
        echo "$id,$seed,$(./queue "$servers" "$seed" | tail -n 1)"
    done >> filled.csv
    asktell tell csv.study filled.csv
done
asktell status csv.study
