# Copy this file to .github/workflows/ in your team's repository. It checks the forecast files that a pull
# request adds or changes, and submits those that a push to main adds or changes.
#
# In the repository's settings, under "Secrets and variables" and "Actions", add:
#   the secret PORTAL_TOKEN        a token that may only check and upload forecasts
#   the variable PORTAL_URL        the portal's address, such as https://forecasts.example.org
#   the variable PORTAL_CHALLENGE  the challenge's slug, such as flu-example
#
# Copy the portal's folder clients/python to tools/forecast-client, or set CLIENT below to another source.
name: Forecasts

on:
  pull_request:
    paths: ["model-output/**"]
  push:
    branches: [main]
    paths: ["model-output/**"]

permissions:
  contents: read

env:
  # If your forecasts are in another folder, change this and the two lists of paths above.
  FOLDER: model-output
  CLIENT: ./tools/forecast-client

jobs:
  forecasts:
    # A pull request from a fork gets no secrets, so its files cannot be checked.
    if: github.event_name == 'push' || github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          # A run that starts late, or is started again, sends the branch's newest files and not older ones.
          ref: ${{ github.event_name == 'push' && github.ref || '' }}
          fetch-depth: 0
          persist-credentials: false

      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"

      - name: Install the client
        run: python -m pip install "$CLIENT"

      - name: Check or submit the changed files
        shell: bash
        env:
          PORTAL_URL: ${{ vars.PORTAL_URL }}
          PORTAL_TOKEN: ${{ secrets.PORTAL_TOKEN }}
          CHALLENGE: ${{ vars.PORTAL_CHALLENGE }}
          ACTION: ${{ github.event_name == 'push' && 'submit' || 'check' }}
          # A pull request is checked out as a merge, whose first parent is the branch that it would go into.
          BASE: ${{ github.event_name == 'push' && github.event.before || 'HEAD^1' }}
        run: |
          # The first push of a branch, and a forced one, have no earlier commit here. All files are then new.
          if ! git cat-file -e "$BASE^{commit}" 2>/dev/null; then
            BASE=$(git hash-object -t tree /dev/null)
          fi
          # The names are kept apart by zero bytes, so that no character in one can be taken for anything else.
          git diff -z --name-only --no-renames --diff-filter=AM "$BASE" HEAD -- "$FOLDER" >"$RUNNER_TEMP/changed"
          files=()
          while IFS= read -r -d '' file; do
            case "${file,,}" in
              *.csv | *.tsv | *.parquet | *.xlsx | *.gz | *.zip) files+=("./$file") ;;
            esac
          done <"$RUNNER_TEMP/changed"
          if [ "${#files[@]}" -eq 0 ]; then
            echo "No forecast file has changed."
            exit 0
          fi
          forecast-client "$ACTION" "$CHALLENGE" "${files[@]}"
