"""Real daemons and monitors that end with their test."""

import os
import re
import socket
import subprocess
import tempfile
import time
import unittest
import urllib.request
from pathlib import Path

BUILD = Path(os.environ.get("QUDRC_BUILD", "build")).resolve()
ENDLESS = ["solver.tolerance=0", "solver.max_rounds=1000000000"]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url):
    with DIRECT.open(url, timeout=30) as answer:
        return answer.read().decode()


def as_options(settings):
    return [word for setting in settings for word in ("--set", setting)]


class ClusterTest(unittest.TestCase):
    def setUp(self):
        if [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]:
            self.fail(
                "these tests change the firewall: start them with tests/monitor/run"
            )
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.work = Path(scratch.name)
        self.folder = self.work / "cluster"

    def start(self, name, *words):
        """Its output goes to NAME.out and NAME.log."""
        out, log = (self.work / f"{name}.{kind}" for kind in ("out", "log"))
        with out.open("w") as output, log.open("w") as errors:
            process = subprocess.Popen(words, stdout=output, stderr=errors)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process

    def eventually(self, what, attempt, seconds=120):
        deadline = time.monotonic() + seconds
        while not (value := attempt()):
            self.assertLess(time.monotonic(), deadline, f"waited in vain for {what}")
            time.sleep(0.2)
        return value

    def init(self, *options, settings=()):
        words = [BUILD / "qudrc", "init", self.folder, *options]
        words += as_options(["node.control=control", "node.timeout=0", *settings])
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)

    def start_node(self, name, settings=()):
        config = self.folder / name / "node.conf"
        return self.start(name, BUILD / "qudrcd", "-c", config, *as_options(settings))

    def start_nodes(self, settings=()):
        names = sorted(path.parent.name for path in self.folder.glob("*/node.conf"))
        return {name: self.start_node(name, settings) for name in names}

    def start_monitor(self, *arguments):
        self.monitor = self.start("monitor", BUILD / "qudrc", *arguments)
        log = self.work / "monitor.log"
        found = self.eventually(
            "the monitor", lambda: re.search(r"http://\S+", log.read_text())
        )
        self.url = found[0]

    def port(self, name):
        text = (self.folder / name / "node.conf").read_text()
        return re.search(r"listen = .*:(\d+)", text)[1]

    def lose(self, percent, source=None, target=None):
        """Drops that share of all datagrams, or of one link's, until the test ends."""
        match = "meta l4proto udp"
        if source:
            match = f"udp sport {self.port(source)} udp dport {self.port(target)}"
        rules = f"""table inet loss {{ chain arriving {{ type filter hook input priority 0
            {match} numgen random mod 100 <= {percent - 1} drop
        }}; }}\n"""
        subprocess.run(["nft", "-f", "-"], input=rules, text=True, check=True)
        self.addCleanup(subprocess.run, ["nft", "flush", "ruleset"], check=True)
