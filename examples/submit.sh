#!/bin/sh
# Upload a forecast and wait for the verdict. It fails unless the file is accepted.
# PORTAL_URL=... PORTAL_TOKEN=... sh submit.sh CHALLENGE ROUND FILE
set -eu
reply=$(curl --silent --show-error --fail-with-body \
  --header "Authorization: Bearer $PORTAL_TOKEN" --form "file=@$3" \
  "$PORTAL_URL/api/v1/challenges/$1/rounds/$2/submissions/?wait=60") || true
echo "$reply"
case "$reply" in *'"status":"accepted"'*) ;; *) exit 1 ;; esac
