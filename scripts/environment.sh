# Sourced by the other scripts. `use_environment [EXTRA]` makes the checkout's virtual environment on first use,
# installs the project and that extra into it, and puts it first on PATH. POISSON_VENV names a ready one instead.

root=$(cd "$(dirname "$0")/.." && pwd)

find_python() {
    for candidate in ${PYTHON:-} python3 python python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: poisson needs Python 3.11 or later; install it, or name it in PYTHON" >&2
    return 1
}

is_installed() {
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]
}

install_project() {
    if command -v flock >/dev/null; then flock 9; fi  # first runs may start together
    is_installed && return
    echo "note: installing poisson and its dependencies into $venv, once" >&2
    python=$(find_python) || return
    [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv" || return
    # The tests import little of their large packages, so compiling all of those would double the install.
    [ "$1" = test ] && bytecode=--no-compile || bytecode=--compile
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$bytecode" --editable "$root${1:+[$1]}" || return
    echo "$wanted" >"$stamp"
}

use_environment() {
    venv=${POISSON_VENV:-$root/.venv}
    stamp=$venv/installed-${1:-base}
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ -z "${POISSON_VENV:-}" ] && ! is_installed; then
        mkdir -p "$venv"
        install_project "${1:-}" 9>"$venv/lock" >&2 || exit 1
    fi
    PATH=$venv/bin:$PATH
    export PATH
}
