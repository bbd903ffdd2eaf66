#!/bin/sh
# Makes Temporal's two databases, or brings them up to the version of this image.
set -eu

for pair in temporal:temporal temporal_visibility:visibility; do
  tool="temporal-sql-tool --plugin postgres12 --ep temporal-database --port 5432 --user temporal --db ${pair%:*}"
  versions="/etc/temporal/schema/postgresql/v12/${pair#*:}/versioned"
  if ! $tool update-schema -d "$versions"; then
    $tool create
    $tool setup-schema -v 0.0
    $tool update-schema -d "$versions"
  fi
done
