#!/bin/busybox sh
# Process 1 of a guest. The kernel passes $1: "init" or "shell".
/bin/busybox mkdir -p /dev /proc /run /sbin /sys /tmp /usr/bin /usr/sbin /var
/bin/busybox --install -s
export PATH=/bin:/sbin:/usr/bin:/usr/sbin
ln -s /run /var/run
chmod 1777 /tmp
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mkdir -m 1777 /dev/pts /dev/shm
mount -t devpts devpts /dev/pts
for module in /lab/mod/*; do insmod "$module"; done
ip link set lo up
ip link set eth0 up
ip address add 10.0.2.15/24 dev eth0
[ -x /lab/systemd-udevd ] && /lab/systemd-udevd --daemon
# With "&" every command of the test would inherit an ignored SIGINT.
start-stop-daemon -S -b -x "$(which nc)" -- -ll -p 7 -e /lab/serve
echo "lab: ready"
[ "$1" = init ] && exec /sbin/init
while :; do sleep 3600; done
