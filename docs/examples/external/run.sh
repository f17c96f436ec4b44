#!/bin/sh
# asktell starts the C simulator for each replication.
# It writes to the current folder.
set -eu
here=$(dirname "$0")
cc -O2 -o queue "$here/queue.c" -lm
asktell new run.study "$here/queue.toml"

asktell run run.study --workers 2 --timeout 60 -- ./queue '{servers}' '{seed}'
