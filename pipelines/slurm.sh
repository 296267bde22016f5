#!/usr/bin/env bash
# Submit a whole study to Slurm, as job arrays with dependencies.
#
#   slurm.sh [-o FOLDER] [-n SHARDS] [-s SBATCH_OPTION]... -- BUILD -- CV [-- BOOTSTRAP]
#
# BUILD, CV and BOOTSTRAP are the arguments of build-connectomes, cv and bootstrap, less the files
# that chain them:
#
#   slurm.sh -o results -n 8 -s --time=1:00:00 -s --mem=4G \
#       -- derivatives/fmriprep --atlas schaefer200 \
#       -- --participants participants.tsv --outcome group
#
# Run it again to submit only what is missing. A step whose options or files have changed starts
# afresh, and so do those after it. CONNREG names the program, if it is not on PATH.
set -euo pipefail

usage() {
  sed -n '2,/^set /s/^# \{0,1\}//p' "$0" >&2
  exit 2
}
fail() {
  echo "Error: $1" >&2
  exit 1
}

out=results shards=4 words=()
while getopts o:n:s:h flag; do
  case $flag in
    o) out=$OPTARG ;;
    n) shards=$OPTARG ;;
    s) words+=("--sbatch=$OPTARG") ;;
    *) usage ;;
  esac
done
shift $((OPTIND - 1))
has_build= has_cv= part=0
for word in "$@"; do
  if [[ $word == -- ]]; then part=$((part + 1))
  elif ((part == 0)); then words+=("--build=$word") has_build=yes
  elif ((part == 1)); then words+=("--cv=$word") has_cv=yes
  else words+=("--bootstrap=$word")
  fi
done
[[ $shards =~ ^[1-9][0-9]*$ && -n $has_build && -n $has_cv && $part -le 2 ]] || usage
connreg=$(command -v "${CONNREG:-connreg}") || fail "connreg was not found. Activate its environment."

# The graph of steps is that of `connreg run`. It comes from the package beside this script, or else
# from the installed one. Any recent Python can load it, and connreg's own is tried first.
root=$(cd -- "$(dirname -- "$(realpath -- "$0")")/.." && pwd)
load='import sys; sys.path.insert(0, sys.argv.pop(1))
from connreg.workflow.slurm_script import main'
beside=$(dirname -- "$(realpath -- "$connreg")")/python
named=$(sed -n '1s/^#!\(.*python[0-9.]*\)$/\1/p' "$connreg")
for python in "$named" "$beside" python3 "$root/.venv/bin/python"; do
  if "$python" -P -c "$load" "$root" 2>/dev/null; then
    exec "$python" -P -c "$load; main()" "$root" \
      --program="$connreg" --output="$out" --shards="$shards" "${words[@]}"
  fi
done
fail "no Python 3.11 or later was found that can import connreg. Activate its environment."
