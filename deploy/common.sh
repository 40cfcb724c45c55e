# shellcheck shell=bash
# What install.sh and bundle.sh share.

say() { echo "$*" >&2; }

fail() {
    say "${0##*/}: $*"
    exit 1
}

# The script's opening comment is its help.
usage() {
    sed -n '2,/^[^#]/s/^# \?//p' "$0"
    exit "$1"
}

find_python() {
    local name
    for name in "$@"; do
        if "$name" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$name" -c 'import os, sys; print(os.path.realpath(sys._base_executable))'
            return
        fi
    done
    fail "none of $* is Python 3.11 or later with venv (Debian: python3-venv). Name one in PYTHON."
}

# pip builds in the folder that it is given, and would pack what an earlier build left there.
copy_source() {
    mkdir -p "$2"
    tar -C "$1" --exclude __pycache__ -c setup.cfg pyproject.toml README.md \
        elms drivers tts migrations | tar -C "$2" -x
}
