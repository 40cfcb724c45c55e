#!/usr/bin/env bash
# Installs or upgrades ELMS, from the checkout or the offline bundle that this script is in.
# If an upgrade fails, the release that was running is left running, or is started again.
#
#   sudo ./install.sh [--extras LIST]
#
#   --extras  optional parts, such as kokoro,edge. An upgrade keeps those that are installed.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=deploy/common.sh
. "$here/common.sh"

home=/opt/elms settings=/etc/elms/elms.toml data=/var/lib/elms
units=(elms.service elms-backup.service elms-backup.timer)
previous='' release='' backup='' was_running='' switched=''

as_elms() {
    (cd / && setpriv --reuid elms --regid elms --init-groups \
        env HOME=$data ELMS_CONFIG=$settings PYTHONUTF8=1 "$@")
}

has_systemd() { systemctl show --property Version >/dev/null 2>&1; }

choose_python() {
    local version=''
    [ ! -f "$here/python-version" ] || version=$(cat "$here/python-version")
    if [ "${PYTHON:-}" ]; then
        python=$(find_python "$PYTHON")
    else
        python=$(find_python {/usr/bin/,}python"${version:-3}" python"${version:-3.11}")
    fi
    case $python in
    /root/* | /home/*) fail "the service cannot see $python. Name a system-wide one in PYTHON." ;;
    esac
}

make_user() {
    id elms >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir $data --no-create-home --shell /usr/sbin/nologin elms
    usermod --append --groups dialout,audio elms
    install -d -m 750 -o elms -g elms $data
    # Set-group-id, so that the gateway can read the keys that root puts there, and nobody else.
    install -d -m 2750 -o root -g elms "${settings%/*}"
}

build_release() {
    release=$(mktemp -d "$home/releases/$(date +%Y%m%d-%H%M%S)-XXXX")
    chmod 755 "$release"
    say "Installing into $release ..."
    "$python" -m venv "$release"
    if [ -d "$here/wheels" ]; then
        (cd "$here" && sha256sum --check --quiet SHA256SUMS) || fail "the bundle is damaged: copy it again"
        "$release/bin/pip" --isolated install --quiet --no-index --find-links "$here/wheels" \
            "$(echo "$here"/wheels/elms-*.whl)${extras:+[$extras]}"
    else
        copy_source "$here/.." "$release/source"
        "$release/bin/pip" install --quiet "$release/source${extras:+[$extras]}"
        rm -r "$release/source"
    fi
    echo "$extras" >"$release/extras"
    install -D -m 644 -t "$release/deploy" "${units[@]/#/$here/}" "$here/elms"
    as_elms "$release/bin/elms" --version
}

write_settings() {
    [ ! -e $settings ] || return 0
    "$release/bin/elms" --config "$release/elms.toml" init >/dev/null
    sed -i "s|^data = .*|data = \"$data\"|" "$release/elms.toml"
    install -m 640 -g elms "$release/elms.toml" $settings
    rm "$release/elms.toml"
}

# By the new release, which so proves that it can read the settings. A backup never migrates.
back_up() {
    local folder
    folder=$(as_elms "$release/bin/python" -c '
from elms.cli.context import settings
from elms.errors import ElmsError
try:
    print(settings().gateway.data)
except ElmsError as error:
    raise SystemExit(error)')
    [ -e "$folder/elms.db" ] || return 0
    backup=$folder/backups/before-${release##*/}.db
    as_elms mkdir -p -m 700 "$folder/backups"
    as_elms "$release/bin/elms" backup "$backup"
}

install_voice() {
    [ -d "$here/voice" ] || return 0
    # The bundle may lie where only root can read.
    install -D -m 644 -t "$release/voice" "$here"/voice/*
    as_elms "$release/bin/elms" voice install --from "$release/voice"
    rm -r "$release/voice"
}

switch_to() {
    ln -sfn "$1" $home/current.new
    mv -T $home/current.new $home/current
    install -D -m 644 -t /etc/systemd/system "${units[@]/#/$1/deploy/}"
    install -D -m 755 -t /usr/local/bin "$1/deploy/elms"
    sync
    ! has_systemd || systemctl daemon-reload
}

take_over() {
    case $(systemctl is-active elms 2>/dev/null) in active | activating) was_running=yes ;; esac
    switched=yes
    [ ! "$was_running" ] || systemctl stop elms
    switch_to "$release"
    if [ "$was_running" ]; then
        systemctl start elms || fail "the new release does not start: see journalctl -u elms"
    elif [ ! "$previous" ] && has_systemd; then
        systemctl enable --quiet elms elms-backup.timer
        systemctl start elms-backup.timer
    fi
}

undo() {
    set +e
    if [ "$switched" ] && [ "$previous" ]; then
        say "Going back to $previous ..."
        [ ! "$was_running" ] || systemctl stop elms
        switch_to "$previous"
        # If the database has been migrated. A restore keeps the alerts that have come since.
        if [ "$backup" ] && ! as_elms "$previous/bin/elms" alert list >/dev/null 2>&1; then
            as_elms "$previous/bin/elms" restore "$backup"
        fi
        [ ! "$was_running" ] || systemctl start elms || say "The old release does not start either."
    elif [ "$switched" ]; then
        rm -f $home/current
    fi
    [ ! "$release" ] || rm -rf "$release"
    say "ELMS was not installed.${previous:+ The release in use is still $previous.}"
}

finish() {
    local each
    for each in "$home"/releases/*; do
        [ "$each" -ef "$release" ] || [ "$each" -ef "$previous" ] || rm -rf "$each"
    done
    say "Installed."
    has_systemd || say "systemd is not running here, so start the gateway with: elms run"
    [ "$previous" ] || say "Next: edit $settings, run elms device import FILE, then systemctl start elms"
}

extras=$(cat $home/current/extras "$here/extras" 2>/dev/null | tr , '\n' | sort -u | xargs | tr ' ' ,) || true
while [ $# -gt 0 ]; do
    case $1 in
    --extras) extras=${2?needs a list} && shift ;;
    -h | --help) usage 0 ;;
    *) usage 2 >&2 ;;
    esac
    shift
done
[ "$(id -u)" = 0 ] || fail "run this as root"
umask 022
choose_python
mkdir -p $home/releases
exec 9>$home/install.lock
flock --nonblock 9 || fail "another install is running"
[ ! -e $home/current ] || previous=$(readlink $home/current)

trap undo EXIT
make_user
build_release
write_settings
install_voice
back_up
take_over
trap - EXIT
finish
