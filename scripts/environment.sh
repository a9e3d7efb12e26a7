# Sourced by the scripts beside it, with $root set. Provides `prepare` and $python.
# HVQ_VENV names another environment than .venv, and PYTHON the Python to make it with.

venv=${HVQ_VENV:-$root/.venv}

# programs_of VENV
programs_of() {
    if [ -d "$1/Scripts" ]; then echo "$1/Scripts"; else echo "$1/bin"; fi
}

find_python() {
    python=$(programs_of "$venv")/python
    [ -x "$python" ] || python=$python.exe
}

make_venv() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python py python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "Making $venv" >&2
            "$candidate" -m venv --clear "$venv" >&2 && return
            rm -rf "$venv"
            echo "Could not make $venv. On Debian and Ubuntu, install python3-venv." >&2
            exit 1
        fi
    done
    echo "hvqvideo needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    exit 1
}

# pip_install PYTHON WORDS: takes an older wheel over a newer source, which could build for an hour.
pip_install() (
    interpreter=$1
    shift
    "$interpreter" -m pip install --quiet --disable-pip-version-check --prefer-binary "$@"
)

# prepare NAME REQUIREMENT: installs the project, unless that was done for this pyproject.toml in
# this folder. The stamp is written last, so an interrupted install is taken up again.
prepare() {
    find_python
    [ -x "$python" ] || { make_venv; find_python; }
    state="$root $(cksum <"$root/pyproject.toml")"
    for stamp in "$1" dev; do
        [ "$(cat "$venv/installed-$stamp" 2>/dev/null)" != "$state" ] || return 0
    done
    echo "Installing hvqvideo and what it needs into $venv" >&2
    "$python" -m pip --version >/dev/null 2>&1 || "$python" -m ensurepip >&2
    (cd "$root" && pip_install "$python" --editable "$2") </dev/null >&2
    echo "$state" >"$venv/installed-$1"
}
