#!/bin/sh
# A whole round with curl, jq, unzip and python3. It locks each scenario without asking.
#
#   export BLINDMETER_SERVER=https://blindmeter.example.org BLINDMETER_TOKEN=...
#   sh walkthrough.sh ROUND_ID
set -eu

round="$BLINDMETER_SERVER/api/v1/rounds/$1"
model="$(dirname "$0")/../python/model.py"

# The token goes in on standard input, where other users of the machine cannot see it.
api() {
  echo "Authorization: Bearer $BLINDMETER_TOKEN" |
    curl --silent --show-error --fail-with-body --header @- "$@"
}

# 1. Ask which scenarios are left. They come in the order in which they are released.
state=$(api "$round") || { echo "$state" >&2; exit 1; }
for scenario in $(printf %s "$state" | jq -r '.stages[] | select(.locked | not) | .scenario | sub(":"; "-")'); do
  url="$round/scenarios/$scenario"
  work="$1/$scenario"
  mkdir -p "$work/answers"

  # 2. Download the package.
  api --output "$work/package.zip" "$url/package"
  unzip -q -o "$work/package.zip" -d "$work"

  # 3. Predict each building, and zip the answers.
  for training in "$work"/training/*.csv; do
    file=$(basename "$training")
    python3 "$model" "$training" "$work/prediction/$file" "$work/answers/$file"
  done
  python3 -m zipfile -c "$work/submission.zip" "$work"/answers/*.csv

  # 4. Check the form. This stores nothing, and a refusal lists every problem.
  api --form "file=@$work/submission.zip" "$url/check"
  echo

  # 5. Submit. The answer holds the signed receipt.
  api --form "file=@$work/submission.zip" --form-string software=Example --form-string version=1.0 \
    --output "$work/receipt.json" "$url/submissions"

  # 6. Lock. This is final, and releases the next scenario.
  api --request POST --output "$work/locked.json" "$url/lock"
  echo "Locked $scenario"
done

api "$round" | jq -r .next_step
