#!/bin/busybox sh
# shellcheck shell=dash
# The guest's first process: builds a root on tmpfs, runs /command in it, and reports its code.
# `cgroups=hybrid` or `cgroups=v1` among the kernel's options picks the cgroup layout.
# With `system=debian`, the disk is the root, and its systemd runs /command.
set -e
mount_shares() {
    while read -r tag directory; do
        mkdir -p ".$directory"
        mount -t 9p -o trans=virtio,version=9p2000.L,cache=loose,msize=512000,ro "$tag" ".$directory"
    done </shares
}

if [ -d /modules ]; then
    /bin/busybox --install -s /bin
    for module in /modules/*; do insmod "$module"; done
    mkdir /new
    if [ "${system:-}" = debian ]; then
        mount -t devtmpfs none /dev
        mount -t ext4 /dev/vda /new
        cd /new
        cp /command .
        cp /command.service etc/systemd/system/
        ln -sf ../command.service etc/systemd/system/multi-user.target.wants/
        mount_shares
        exec switch_root /new /sbin/init
    fi
    mount -t tmpfs -o mode=755 none /new
    cd /new
    mkdir -p boot dev home proc root run sys tmp var/tmp var/lib
    cp -a /etc /command /init /bin/busybox .
    for link in bin sbin lib lib64; do ln -s "usr/$link" "$link"; done
    ln -s /run var/run
    mount -t devtmpfs none dev
    mount -t ext4 dev/vda var/tmp
    chmod 1777 tmp var/tmp
    mount_shares
    exec switch_root /new /busybox sh /init
fi

export PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root IN_GUEST=1
mount() { /busybox mount "$@"; }
mount -t proc none /proc
mount -t sysfs none /sys
mkdir /dev/pts /dev/shm
mount -t devpts -o ptmxmode=666 none /dev/pts
mount -t tmpfs none /dev/shm
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
echo 'root:x:0:0::/root:/bin/bash' >/etc/passwd
/busybox ip link set lo up
if [ "${cgroups:-v2}" = v2 ]; then
    mount -t cgroup2 none /sys/fs/cgroup
    mount -t bpf none /sys/fs/bpf
else
    mount -t tmpfs none /sys/fs/cgroup
    mkdir /sys/fs/cgroup/pids /sys/fs/cgroup/unified
    mount -t cgroup -o pids none /sys/fs/cgroup/pids
    [ "$cgroups" = v1 ] || mount -t cgroup2 none /sys/fs/cgroup/unified
fi
set +e
{ bash /command </dev/null 2>&1; echo $? >/dev/ttyS1; } | cat
/busybox poweroff -f
