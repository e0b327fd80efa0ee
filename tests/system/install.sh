#!/usr/bin/env bash
# From a wheel and from a git URL, each in a new environment and an empty folder: init, then run.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
python=$root/.venv/bin/python
uv=$root/.venv/bin/uv
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$uv" build -q --wheel --python "$python" --out-dir "$scratch" "$root"
for source in "$scratch"/pcpt-*.whl "git+file://$root"; do
  place=$(mktemp -d -p "$scratch")
  "$uv" venv -q --python "$python" "$place/environment"
  "$uv" pip install -q --compile-bytecode --python "$place/environment" "$source"
  mkdir "$place/mes études"
  (
    cd "$place/mes études"
    "$place/environment/bin/pcpt" init
    "$place/environment/bin/pcpt" run --quiet rules
    grep -q '3\.241' reports/example/report.html
    "$place/environment/bin/pcpt" check validation | tail -n 1
  )
  echo "Installed and ran: ${source##*/}"
done
