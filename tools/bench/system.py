"""Child processes with a time limit, and the benchmark's own network namespace."""

import ctypes
import json
import os
import resource
import select
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
LIMIT_SECONDS = 300.0


class Failure(Exception):
    """A contender did not do what it was asked to."""


def isolate() -> None:
    """Moves this process, which must have one thread, to a network of loopback alone."""
    user, group = os.getuid(), os.getgid()
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.unshare(CLONE_NEWNET | (CLONE_NEWUSER if user else 0)) != 0:
        cause = os.strerror(ctypes.get_errno())
        raise Failure(f"cannot make a network namespace: {cause}; run as root")
    if user:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    run(["ip", "link", "set", "lo", "up"])


def _counter(file: str, group: str, name: str) -> int:
    lines = Path("/proc/net", file).read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith(group + ":"))
    return int(values[names.index(name)])


def bytes_sent() -> int:
    """All IPv4 packets of this namespace, with headers, before any queue drops them."""
    return _counter("netstat", "IpExt", "OutOctets")


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@dataclass(frozen=True)
class Measured:
    line: str  # the first on standard output
    seconds: float  # from launch to that line
    cpu_seconds: float  # this and the bytes: until the last process has gone
    bytes: int


def run(command: Sequence[object], text: str = "") -> str:
    """Runs a short command with text as its input, and returns its output."""
    words = [str(word) for word in command]
    done = subprocess.run(words, input=text, capture_output=True, text=True)
    if done.returncode != 0:
        raise Failure(f"{' '.join(words)}: {done.stderr.strip()}")
    return done.stdout


def measure(
    command: Sequence[object],
    environment: Mapping[str, str] | None = None,
    watch: Callable[[int], None] | None = None,
) -> Measured:
    """Runs a contender. watch gets its pid every 50 ms until the result comes."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as log:
        bytes_before, cpu_before = bytes_sent(), _children_cpu_seconds()
        began = time.perf_counter()
        with subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env={**os.environ, **(environment or {})},
        ) as child:
            assert child.stdout
            try:
                while not select.select([child.stdout], [], [], 0.05 if watch else 1)[0]:
                    if time.perf_counter() - began > LIMIT_SECONDS:
                        raise Failure(f"{' '.join(words)}: no result in time")
                    if watch:
                        watch(child.pid)
                line = child.stdout.readline()
                seconds = time.perf_counter() - began
                child.stdout.read()
            except BaseException:
                child.terminate()
                raise
        if child.returncode != 0:
            log.seek(0)
            last = " ".join(log.read().splitlines()[-3:])
            raise Failure(f"{' '.join(words)}: exit code {child.returncode}: {last}")
    cpu_seconds = _children_cpu_seconds() - cpu_before
    return Measured(line, seconds, cpu_seconds, bytes_sent() - bytes_before)


def resident_bytes_of_children(parent: int) -> dict[int, int]:
    """By pid. A process that ends meanwhile is left out."""
    resident = {}
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            lines = status.read_text(errors="replace").splitlines()
        except OSError:
            continue
        fields = dict(line.split(":", 1) for line in lines)
        if int(fields["PPid"]) == parent and "VmRSS" in fields:
            resident[int(fields["Pid"])] = int(fields["VmRSS"].split()[0]) * 1024
    return resident


@contextmanager
def losing(percent: int) -> Iterator[None]:
    """Silently drops that part of all UDP datagrams."""
    rules = f"""table ip bench {{
        chain input {{
            type filter hook input priority 0
            meta l4proto udp numgen random mod 100 < {percent} drop
        }}
    }}"""
    run(["nft", "-f", "-"], rules + "\n")
    try:
        yield
    finally:
        run(["nft", "delete", "table", "ip", "bench"])


@contextmanager
def shaping(links: Sequence[tuple[int, int]], rate: str) -> Iterator[None]:
    """Gives each (source port, destination port) a tbf of its own, with a queue of 1 s."""
    script = ["qdisc add dev lo root handle 1: htb"]
    for number, (source, destination) in enumerate(links, start=2):
        lane = f"1:{number:x}"
        script += [
            f"class add dev lo parent 1: classid {lane} htb rate 10gbit quantum 1500",
            f"qdisc add dev lo parent {lane} tbf rate {rate} burst 1600 latency 1s",
            f"filter add dev lo parent 1: protocol ip prio 1 u32 match ip protocol 17 255"
            f" match ip sport {source} 0xffff match ip dport {destination} 0xffff"
            f" flowid {lane}",
        ]
    try:
        run(["tc", "-batch", "-"], "\n".join(script) + "\n")
        yield
    finally:
        subprocess.run(["tc", "qdisc", "del", "dev", "lo", "root"], capture_output=True)


def shaped_totals() -> tuple[int, int]:
    """The datagrams that the tbf queues passed, and those that they dropped."""
    queues = json.loads(run(["tc", "-s", "-j", "qdisc", "show", "dev", "lo"]))
    shaped = [queue for queue in queues if queue["kind"] == "tbf"]
    return sum(q["packets"] for q in shaped), sum(q["drops"] for q in shaped)
