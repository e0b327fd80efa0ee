#!/usr/bin/env bash
# The oldest release of each dependency that pyproject.toml allows: install them, and run the example.
# Those releases have wheels for Python 3.11 and 3.12.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Each bound is pinned, since a resolver would pass over one that cannot be met.
"$root/.venv/bin/python" - "$root/pyproject.toml" >lowest.txt <<'END'
import re, sys, tomllib
for line in tomllib.load(open(sys.argv[1], "rb"))["project"]["dependencies"]:
    print("{}=={}.*".format(*re.match(r"([\w-]+).*?>=([\d.]+)", line).groups()))
END
"$root/.venv/bin/uv" venv -q --python "$root/.venv/bin/python" environment
"$root/.venv/bin/uv" pip install -q --python environment --resolution lowest-direct \
  --requirement lowest.txt "$root"
environment/bin/pcpt init
environment/bin/pcpt run --cores "${CORES:-all}" --quiet rules
grep -q '3\.241' reports/example/report.html
echo "Installed and ran with the oldest dependencies."
