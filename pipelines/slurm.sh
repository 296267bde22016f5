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

out=results shards=4 sbatch_options=()
while getopts o:n:s:h flag; do
  case $flag in
    o) out=$OPTARG ;;
    n) shards=$OPTARG ;;
    s) sbatch_options+=("$OPTARG") ;;
    *) usage ;;
  esac
done
shift $((OPTIND - 1))
build=() cv=() bootstrap=() part=0
for word in "$@"; do
  if [[ $word == -- ]]; then part=$((part + 1))
  elif ((part == 0)); then build+=("$word")
  elif ((part == 1)); then cv+=("$word")
  else bootstrap+=("$word")
  fi
done
[[ $shards =~ ^[1-9][0-9]*$ && ${#build[@]} -gt 0 && ${#cv[@]} -gt 0 && $part -le 2 ]] || usage
connreg=$(command -v "${CONNREG:-connreg}") || fail "connreg was not found. Activate its environment."
command -v sbatch >/dev/null || fail "sbatch was not found. Run this on a Slurm login node."

# The cluster that the user names, in any of sbatch's spellings.
wanted=${SBATCH_CLUSTERS:-${SLURM_CLUSTERS:-}} previous=
for word in ${sbatch_options[@]+"${sbatch_options[@]}"}; do
  case $previous in -M | --cluster | --clusters) wanted=$word ;; esac
  case $word in
    --cluster=* | --clusters=*) wanted=${word#*=} ;;
    -M?*) wanted=${word#-M} ;;
  esac
  previous=$word
done

# An array's indices stay below MaxArraySize. scontrol can ask only one cluster; where it gives no
# answer, sbatch itself refuses an array that is too large.
if [[ $wanted != *,* && $wanted != all ]] &&
  config=$(scontrol ${wanted:+"--clusters=$wanted"} show config 2>/dev/null); then
  most=$shards
  if [[ $config =~ MaxArraySize\ *=\ *([0-9]+) ]]; then
    most=$((BASH_REMATCH[1] - 1))
  fi
  if [[ $config =~ max_array_tasks=([0-9]+) ]] && ((BASH_REMATCH[1] < most)); then
    most=${BASH_REMATCH[1]}
  fi
  ((most > 0)) || fail "this cluster's MaxArraySize allows no job arrays. Use pipelines/Makefile in one job."
  ((shards <= most)) || fail "this cluster's MaxArraySize or max_array_tasks allows $most shards. Lower -n."
fi

# Slurm hands every SLURM_ variable on, so the limits of an interactive job would bind ours.
unset SLURM_CPUS_PER_TASK SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_MEM_PER_GPU

mkdir -p -- "$out"/{jobs,logs,shards}
out=$(cd -- "$out" && pwd)

# Jobs left from the last submission would write the same files. Those that only wait for one that
# failed are cancelled.
if [[ -s $out/jobs/ids ]]; then
  cluster=
  [[ ! -e $out/jobs/cluster ]] || cluster=$(<"$out/jobs/cluster")
  queue=$(squeue ${cluster:+"--clusters=$cluster"} --noheader --user "$(id -un)" --format '%F %T %r')
  ours=$(awk 'NR == FNR { ids[$1]; next } $1 in ids' "$out/jobs/ids" - <<<"$queue")
  if [[ -n $ours ]]; then
    if grep -qv 'PENDING Dependency' <<<"$ours"; then
      fail "jobs of this study are still running. Wait, or scancel those in $out/jobs/ids."
    fi
    cut -d ' ' -f 1 <<<"$ours" | xargs scancel ${cluster:+"--clusters=$cluster"}
  fi
fi
: >"$out/jobs/ids"

# Compute nodes may have no network.
for word in "${build[@]}"; do
  if [[ ${word#--atlas=} =~ ^schaefer[0-9]+(-[0-9]+)?$ ]]; then
    "$connreg" fetch-atlas "${word#--atlas=}" >/dev/null
  fi
done

# Users' words enter a job script only through this, so they stay words.
quoted() { printf '%q ' "$@"; }
script() {
  printf '#!/usr/bin/env bash\nset -euo pipefail\ncd %s\n' "$(quoted "$PWD")"
  # Under --export=NONE, a job must still find the atlases that were fetched above.
  local variable
  for variable in NILEARN_SHARED_DATA NILEARN_DATA TEMPLATEFLOW_HOME; do
    [[ -z ${!variable:-} ]] || printf 'export %s=%q\n' "$variable" "${!variable}"
  done
  printf '%s\n' "$@"
}

# The size and date of every file that these arguments name.
files_of() {
  local word
  for word in "$@"; do
    [[ $word == --*=* ]] && word=${word#*=}
    if [[ $word != -* && -e $word ]]; then
      find -L "$word" -samefile "$out" -prune -o -type f -printf '%p %s %T@\n'
    fi
  done | sort | cksum
}

# Of two like options, sbatch takes the later. So a user's --dependency and --clusters decide when
# and where the first job runs, and the others follow it there. A requeued job adds to its log.
after= cluster=
submit() {
  local name=$1 log=$2 id
  shift 2
  id=$(sbatch --parsable --job-name "connreg-$name" --output "${out//%/%%}/logs/$log.log" \
    --open-mode=append --kill-on-invalid-dep=yes ${sbatch_options[@]+"${sbatch_options[@]}"} \
    ${after:+"--dependency=afterok:$after"} ${cluster:+"--clusters=$cluster"} \
    "$@" "$out/jobs/$name.sh")
  after=${id%%;*}
  [[ $id != *\;* ]] || cluster=${id#*;}
  echo "$cluster" >"$out/jobs/cluster"
  echo "$after" >>"$out/jobs/ids"
  echo "$name: job $after $*"
}

# step NAME STAMP: succeeds if the step has work left. Shards go if what they came from has changed.
step() {
  local stamp=$out/jobs/$1.stamp
  if [[ -n $after || ! -e $stamp || $(<"$stamp") != "$2" ]]; then
    rm -f -- "$out/jobs/$1.done" "$out/shards/$1"-*.h5
    printf '%s\n' "$2" >"$stamp"
  fi
  [[ ! -e $out/jobs/$1.done || ! -e $out/$3 ]]
}

sharded() {
  local name=$1 command=$2 upstream=$3 line number missing= files=()
  shift 3
  line=$(quoted "$connreg" "$command" ${upstream:+"$out/$upstream"} "$@")
  step "$name" "$line $shards $(files_of "$@")" "$name.h5" || return 0
  for ((number = 1; number <= shards; number++)); do
    files+=("$out/shards/$name-$number.h5")
    [[ -e $out/shards/$name-$number.h5 ]] || missing+=${missing:+,}$number
  done
  script "exec $line--shard \"\$SLURM_ARRAY_TASK_ID/$shards\" \\" \
    "  -o $(printf %q "$out/shards/$name")-\"\$SLURM_ARRAY_TASK_ID\".h5" >"$out/jobs/$name.sh"
  script "$(quoted "$connreg" merge "${files[@]}" -o "$out/$name.h5")" \
    "touch $(quoted "$out/jobs/$name.done")" >"$out/jobs/merge-$name.sh"
  [[ -z $missing ]] || submit "$name" "$name-%a" --array "$missing"
  submit "merge-$name" "merge-$name"
}

single() {
  local name=$1 result=$2 line
  shift 2
  line=$(quoted "$connreg" "$name" "$@")
  step "$name" "$line" "$result" || return 0
  script "$line" "touch $(quoted "$out/jobs/$name.done")" >"$out/jobs/$name.sh"
  submit "$name" "$name"
}

sharded connectomes build-connectomes '' "${build[@]}"
sharded cv cv connectomes.h5 "${cv[@]}"
single fit fit.h5 "$out/cv.h5" -o "$out/fit.h5"
sharded bootstrap bootstrap fit.h5 ${bootstrap[@]+"${bootstrap[@]}"}
single report report/report.html "$out"/{cv,fit,bootstrap}.h5 -o "$out/report"
[[ -n $after ]] || echo "Nothing is missing: $out/report/report.html"
