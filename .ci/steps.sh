# Sourced by .ci/run, with $root set: how steps are run, and how tools are installed.

work=$root/.ci/work
mkdir -p "$work"
began=$(date +%s)
tools_path=$work/conda/bin:$PATH
export PATH="$tools_path"

step() {
    echo "== $(($(date +%s) - began)) s: $*"
    "$@"
}

# side_by_side FIRST SECOND: runs two functions at once. The second one's output follows the first's.
side_by_side() {
    "$1" &
    first=$!
    "$2" >"$work/$2.log" 2>&1 &
    second=$!
    failed=
    wait $first || failed=$1
    wait $second || failed="$failed $2"
    cat "$work/$2.log"
    [ -z "$failed" ] || { echo "Failed: $failed" >&2; exit 1; }
}

install_apt() {
    [ "$(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>&1 | sort -u)" != installed ] || return 0
    [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --no-install-recommends "$@" >/dev/null
}

# from_conda FOLDER PACKAGES
from_conda() {
    command -v micromamba >/dev/null || { echo "Install micromamba, to get: $*" >&2; exit 1; }
    rm -rf "$1"
    flock "$work/conda.lock" micromamba create -q -y --override-channels -c conda-forge -p "$@"
}

install_conda() {
    [ $# = 0 ] || from_conda "$work/conda" "$@"
}

# use_python VERSION: for the steps that follow, and the scripts that they run.
use_python() {
    export HVQ_VENV="$work/venv-$1" PATH="$work/venv-$1/bin:$tools_path"
}

# install_python VERSION: a new environment, with the newest dependencies that this Python allows.
install_python() (
    PYTHON=python$1
    if ! "$PYTHON" -c 'import ensurepip' 2>/dev/null; then
        from_conda "$work/python-$1" "python=$1"
        PYTHON=$work/python-$1/bin/python
    fi
    HVQ_VENV=$work/venv-$1
    . scripts/environment.sh
    "$PYTHON" -m venv --clear "$venv"
    prepare dev '.[dev]'
    "$python" -m pip list --format=freeze | grep -iE '^(numba|numpy|av|opencv-python)==' | xargs
)
