#!/usr/bin/env bash
# Boots this machine's systemd in a throwaway container, and there tries an offline bundle as an
# administrator would (story.sh). The container has no network, and its changes stay in memory.
#
#   sudo tests/deploy/boot.sh dist/elms-*.tar
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

outside() {
    work=$(mktemp -d)
    group=$(findmnt --noheadings --first-only --types cgroup2 --output TARGET)/elms-trial-$$
    trap 'find "$group" -depth -type d -delete; rm -r "$work"' EXIT
    mkdir "$group" "$work/layers" "$work/shared"
    (
        echo $BASHPID >"$group/cgroup.procs"
        exec unshare --pid --fork --kill-child --mount --net --ipc --uts --cgroup \
            "$0" --inside "$(realpath "$1")" "$work" </dev/null
    ) || true # an init that powers off is reported as killed
    cat "$work/shared/log"
    [ -e "$work/shared/passed" ]
}

inside() {
    mount -t tmpfs tmpfs "$2/layers" && cd "$2/layers"
    mkdir upper work root
    mount -t overlay -o lowerdir=/,upperdir=upper,workdir=work overlay root && cd root
    mkdir trial && mount --bind "$2/shared" trial
    tar -xf "$1" -C root --one-top-level=bundle --strip-components 1
    install "$here/story.sh" root/
    mount_kernel_folders
    write_unit
    pivot_root . mnt && umount --lazy /mnt
    exec setpriv --bounding-set -sys_time,-sys_module,-sys_rawio \
        env -i container=other /lib/systemd/systemd --unit=story.service
}

# Read-only wherever systemd could otherwise reach the machine's own settings.
mount_kernel_folders() {
    mount -t proc proc proc
    mount --bind -o ro proc/sys proc/sys
    mount -t sysfs -o ro sysfs sys
    mount -t cgroup2 cgroup2 sys/fs/cgroup
    mount -t tmpfs -o mode=755 tmpfs dev
    cp -a /dev/{null,zero,full,random,urandom,tty} dev
    mkdir dev/pts && ln -s pts/ptmx dev/ptmx
    mount -t devpts -o newinstance,ptmxmode=666,mode=620,gid=5 devpts dev/pts
    : >etc/fstab
}

write_unit() {
    cat >etc/systemd/system/story.service <<'UNIT'
[Unit]
SuccessAction=exit-force
FailureAction=exit-force
[Service]
Type=oneshot
TimeoutStartSec=15min
ExecStart=/root/story.sh
ExecStartPost=touch /trial/passed
StandardOutput=append:/trial/log
UNIT
}

if [ "${1:?name a bundle}" = --inside ]; then inside "$2" "$3"; else outside "$1"; fi
