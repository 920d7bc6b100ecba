# shellcheck shell=bash
# Docker engines of a test's own. Source it as root in a network namespace that the test made, with
# work set to a scratch folder. Each engine has a network, mounts, processes and a host name of its
# own, and so touches nothing of an engine that the machine may run.
engine_processes=()
engine_group=qudrc-test-$$

# on ENGINE DOCKER-ARGUMENT...
on() { DOCKER_HOST=unix://${work:?}/$1/socket timeout --foreground 300 docker "${@:2}"; }

# start_engine NAME ADDRESS: the address is on a bridge that all engines share.
start_engine() {
    local folder=$work/$1
    mkdir "$folder"
    ip link show engines >/dev/null 2>&1 || ip link add engines up type bridge
    # shellcheck disable=SC2016 # for the inner shell
    unshare --net --mount --uts --pid --fork --kill-child --mount-proc sh -ec '
        mount -t tmpfs tmpfs /run
        [ ! -d /etc/docker ] || mount -t tmpfs tmpfs /etc/docker
        mount --make-rshared /
        hostname "$1"
        : >"$3/entered"
        until ip address add "$2/24" dev uplink 2>/dev/null; do sleep 0.1; done
        ip link set lo up
        ip link set uplink up
        exec dockerd --host "unix://$3/socket" --data-root "$3/data" --storage-driver vfs \
            --exec-opt native.cgroupdriver=cgroupfs --cgroup-parent "/$4"' \
        sh "$1" "$2" "$folder" "$engine_group" >"$folder/log" 2>&1 &
    engine_processes+=($!)
    for _ in $(seq 100); do [ -e "$folder/entered" ] || sleep 0.1; done
    ip link add "$1" up master engines type veth peer name uplink netns "$!"
    for _ in $(seq 300); do
        on "$1" info >/dev/null 2>&1 && return
        sleep 0.2
    done
    tail "$folder/log" >&2
    return 1
}

# An engine is process 1 of its namespace, so its containers end with it.
stop_engines() {
    for process in "${engine_processes[@]}"; do
        kill -KILL "$process" 2>/dev/null || true
        wait "$process" 2>/dev/null || true
    done
    for _ in $(seq 50); do
        find /sys/fs/cgroup/{,*/}"$engine_group" -depth -type d -delete 2>/dev/null || true
        compgen -G "/sys/fs/cgroup/*/$engine_group" >/dev/null ||
            [ -e "/sys/fs/cgroup/$engine_group" ] || break
        sleep 0.2
    done
}
