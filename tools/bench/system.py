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
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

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


def foreign_cpu_seconds() -> float:
    """Grows by the CPU time of all that is not this process or a child that has ended."""
    user, nice, kernel = map(int, Path("/proc/stat").read_text().split()[1:4])
    busy = (user + nice + kernel) / os.sysconf("SC_CLK_TCK")
    return busy - time.process_time() - _children_cpu_seconds()


@dataclass(frozen=True)
class Measured:
    line: str  # the first on standard output
    seconds: float  # from launch to that line
    cpu_seconds: float  # this and the bytes: until the last process has gone
    bytes: int


def run(command: Sequence[object], text: str = "") -> str:
    """Runs a short command with text as its input, and returns its output."""
    words = [str(word) for word in command]
    done = subprocess.run(
        words, input=text, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        raise Failure(f"{' '.join(words)}: {done.stderr.strip()}")
    return done.stdout


def start(
    stack: ExitStack, command: Sequence[object], **options: Any
) -> subprocess.Popen[str]:
    """Starts a process that does not outlive the stack."""
    words = [str(word) for word in command]
    child = stack.enter_context(subprocess.Popen(words, text=True, **options))
    stack.callback(child.terminate)
    return child


def finish(child: subprocess.Popen[str]) -> None:
    try:
        if child.wait(LIMIT_SECONDS) != 0:
            raise Failure(f"{child.args!r}: exit code {child.returncode}")
    except subprocess.TimeoutExpired as late:
        raise Failure(str(late)) from late


def measure(
    command: Sequence[object],
    environment: Mapping[str, str] | None = None,
    watch: Callable[[int], None] | None = None,
    exit_codes: Sequence[int] = (0,),
) -> Measured:
    """Runs a contender. watch gets its pid every 50 ms until the result comes."""
    who = " ".join(map(str, command))
    env = {**os.environ, **(environment or {})}
    with tempfile.TemporaryFile("w+") as log, ExitStack() as stack:
        bytes_before, cpu_before = bytes_sent(), _children_cpu_seconds()
        began = time.perf_counter()
        child = start(stack, command, stdin=DEVNULL, stdout=PIPE, stderr=log, env=env)
        assert child.stdout
        while not select.select([child.stdout], [], [], 0.05 if watch else 1)[0]:
            if time.perf_counter() - began > LIMIT_SECONDS:
                raise Failure(f"{who}: no result in {LIMIT_SECONDS:.0f} s")
            if watch:
                watch(child.pid)
        line = child.stdout.readline()
        seconds = time.perf_counter() - began
        child.stdout.read()
        if child.wait() not in exit_codes:
            log.seek(0)
            last = " ".join(log.read().splitlines()[-3:])
            raise Failure(f"{who}: exit code {child.returncode}: {last}")
    cpu_seconds = _children_cpu_seconds() - cpu_before
    return Measured(line, seconds, cpu_seconds, bytes_sent() - bytes_before)


def resident_bytes_of_children(parent: int, peak: bool = False) -> dict[int, int]:
    """By pid: now, or the most so far. A process that ends meanwhile is left out."""
    field = "VmHWM" if peak else "VmRSS"
    resident = {}
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            lines = status.read_text(errors="replace").splitlines()
        except OSError:
            continue
        fields = dict(line.split(":", 1) for line in lines)
        if int(fields["PPid"]) == parent and field in fields:
            resident[int(fields["Pid"])] = int(fields[field].split()[0]) * 1024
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
            (
                f"filter add dev lo parent 1: protocol ip prio 1 u32 match ip protocol 17 0xff"
                f" match ip sport {source} 0xffff match ip dport {destination} 0xffff"
                f" flowid {lane}"
            ),
        ]
    try:
        run(["tc", "-batch", "-"], "\n".join(script) + "\n")
        yield
    finally:
        subprocess.run(
            ["tc", "qdisc", "del", "dev", "lo", "root"],
            capture_output=True,
            check=False,
        )


def shaped_totals() -> tuple[int, int]:
    """The datagrams that the tbf queues passed, and those that they dropped."""
    queues = json.loads(run(["tc", "-s", "-j", "qdisc", "show", "dev", "lo"]))
    shaped = [queue for queue in queues if queue["kind"] == "tbf"]
    return sum(q["packets"] for q in shaped), sum(q["drops"] for q in shaped)
