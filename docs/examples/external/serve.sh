#!/bin/sh
# A Node program asks, runs the C simulator and tells.
# It writes to the current folder.
set -eu
here=$(dirname "$0")
cc -O2 -o queue "$here/queue.c" -lm
asktell new serve.study "$here/queue.toml"

node "$here/client.js" serve.study ./queue
