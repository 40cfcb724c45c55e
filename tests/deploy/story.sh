#!/usr/bin/env bash
# What boot.sh does in its container: install, play, fail, back up, upgrade and stop.
set -Eeuo pipefail
trap 'echo "Failed at line $LINENO"; journalctl --no-pager --lines 80; tail /run/bench/*.log' ERR
sim=/opt/elms/current/bin/elms
mkdir /run/bench && cd /run/bench

step() { printf '\n== %s\n' "$*"; }
within() { timeout "$1" sh -c "until $2; do sleep 0.2; done"; }
shows() { within 30 "grep -q '$1' screen.log"; }
main_pid() { systemctl show --value --property MainPID elms; }
comes_back() {
    local before && before=$(main_pid)
    kill "-$1" "$before"
    within 120 "[ ! -e /proc/$before ] && systemctl is-active --quiet elms"
    echo "publish 重启$1 --mode led --priority 2" >&3
    shows "重启$1"
}

step "Install with no network"
/root/bundle/install.sh

step "Start, with a screen on a pty and a horn"
mkfifo orders && exec 3<>orders
export PYTHONUNBUFFERED=1
$sim sim platform --wait 600 <orders >tmp.log 2>&1 &
within 60 "[ -s tmp-sim/elms.toml ]"
ELMS_CONFIG=tmp-sim/elms.toml $sim sim device onbon-bx --link serial:///run/bench/tty0 --out screen.csv >screen.log 2>&1 &
ELMS_CONFIG=tmp-sim/elms.toml $sim sim device rtp --record heard --out horn.csv >horn.log 2>&1 &
within 60 "[ -s screen.csv ] && [ -s horn.csv ]"
chgrp dialout tty0
chmod 660 tty0
install -m 640 tmp-sim/{ca.pem,client.pem,client.key,secret.txt} /etc/elms
sed '/^\[gateway\]/a data = "/var/lib/elms"' tmp-sim/elms.toml >/etc/elms/elms.toml
printf '[console]\nlisten = "127.0.0.1:8625"\n' >>/etc/elms/elms.toml
elms device import screen.csv
elms device import horn.csv
systemctl start elms

step "A warning reaches both, and TMP hears of it"
echo "publish 暴雨红色预警，请立即转移。 --level Red" >&3
shows 立即转移
within 90 "elms alert list | grep -q '1/1.*1/1'"
elms status
elms doctor
elms device test --all

step "The supervisor is killed, and then frozen"
comes_back KILL
comes_back STOP

step "The daily backup"
systemctl start elms-backup
ls /var/lib/elms/backups/elms-*.db

step "An upgrade while it runs"
/root/bundle/install.sh
echo "publish 升级之后 --mode led --priority 2" >&3
shows 升级之后

step "Stop"
systemctl stop elms
[ "$(systemctl show --value --property Result elms)" = success ]
within 10 "! pgrep --uid elms"
cat tmp.log
journalctl --no-pager --unit elms --output cat
[ -z "$(journalctl --unit elms | sed -n /Traceback/p)" ]
echo Passed
