#!/bin/sh
# Upload a forecast and wait for the verdict. It fails unless the file is accepted.
# PORTAL_URL=... PORTAL_TOKEN=... sh submit.sh CHALLENGE ROUND FILE [MODEL]
# A team with several models gives MODEL, or names the file like 2027-11-03-lab-one.csv.
set -eu
challenge=$1
round=$2
file=$3
model=${4:-}

ask() {
  path=$1
  shift
  curl --silent --show-error --header "Authorization: Bearer $PORTAL_TOKEN" "$@" "$PORTAL_URL/api/v1/$path?wait=60"
}

# With allow_pending, a model that awaits approval may upload. Its file counts once it is approved.
upload() {
  ask "$@" --form "file=@\"$file\"" --form-string "model=$model" --form allow_pending=true
}

reply_has() {
  case "$reply" in *"$1"*) return 0 ;; *) return 1 ;; esac
}

reply=$(upload "challenges/$challenge/rounds/$round/submissions/") || exit 1
if reply_has '"code":"model_required"'; then
  # This route takes the model from the file's name or rows.
  reply=$(upload "challenges/$challenge/submissions/" --form-string "round=$round") || exit 1
fi
while reply_has '"status":"pending"'; do
  sleep 1
  id=$(printf '%s' "$reply" | sed 's/.*"id":\([0-9]*\).*/\1/')
  reply=$(ask "submissions/$id/") || exit 1
done

printf '%s\n' "$reply"
reply_has '"status":"accepted"' || exit 1
if reply_has '"counts":false'; then
  echo 'The file is accepted, but does not count now. "detail" says why.' >&2
fi
