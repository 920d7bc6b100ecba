"""The live page, in headless Chromium. It leaves screenshots in the build folder's monitor/."""

import itertools
import json
import re
import signal
import socket
from pathlib import Path

from clusters import BUILD, ENDLESS, ClusterTest, fetch
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

CANCER = [
    "cost.type=logistic",
    "cost.target=diagnosis",
    "cost.positive=malignant",
    "cost.l2=1",
]
CANCER_DATA = "--data=examples/data/breast_cancer.csv"
MOST_MEMORY_KIB = 20 * 1024


class Page(ClusterTest):
    @classmethod
    def setUpClass(cls):
        options = webdriver.ChromeOptions()
        for flag in ("headless=new", "no-sandbox", "no-proxy-server", "disable-gpu"):
            options.add_argument(f"--{flag}")
        cls.browser = webdriver.Chrome(
            service=Service("/usr/bin/chromedriver"), options=options
        )
        cls.addClassCleanup(cls.browser.quit)
        size = {"width": 1400, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        cls.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        (BUILD / "monitor").mkdir(exist_ok=True)

    def open(self, *arguments):
        self.start_monitor(*arguments, "--listen=0")
        self.browser.get_log("browser")
        self.browser.get(self.url)
        self.addCleanup(self.browser.get, "about:blank")

    def each(self, selector, expression="e.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
        return self.browser.execute_script(script, selector)

    def await_headline(self, pattern):
        self.eventually(pattern, lambda: re.search(pattern, self.each("#headline")[0]))

    def screenshot(self, name):
        self.assertEqual(self.browser.get_log("browser"), [])
        self.browser.save_screenshot(str(BUILD / "monitor" / f"{name}.png"))

    def test_three_nodes_through_trouble(self):
        self.init(
            "--nodes=3", "--topology=complete", CANCER_DATA, settings=CANCER + ENDLESS
        )
        self.lose(10)
        self.open("monitor", self.folder)
        self.await_headline("No node answers")
        nodes = {name: self.start_node(name) for name in ("node-1", "node-2")}
        self.await_headline("^Down: node-3 · Taking the census")
        self.assertIn("node-3", self.each("#nodes tr.census td:last-child")[0])

        nodes["node-3"] = self.start_node("node-3")
        self.await_headline(r"^Solving: round \d\d")
        self.assertEqual(len(self.each(".link .arrow")), 6)
        self.eventually("loss on each link", lambda: len(self.each(".link.lossy")) == 6)
        for chart in ("#by-round", "#by-bytes"):
            self.assertGreater(
                self.each(f"{chart} .dual path", "e.getTotalLength()")[0], 100
            )
        self.screenshot("3-solving")

        self.lose(100, "node-1", "node-2")
        self.await_headline("^Dead: node-1 → node-2 ·")
        self.assertEqual(len(self.each(".link.dead")), 1)
        self.screenshot("3-dead-link")

        nodes["node-3"].send_signal(signal.SIGSTOP)
        self.await_headline("^Down: node-3")
        self.assertIn("suspended", self.each("#nodes tbody tr")[0])
        self.monitor.kill()
        self.await_headline("No news from the monitor")

    def test_result_of_a_run(self):
        self.init("--nodes=8", "--degree=2", CANCER_DATA, settings=CANCER)
        self.lose(30, "node-1", self.first_peer("node-1"))
        self.open("run", self.folder, "--monitor", "--json")
        self.await_headline("^Converged")
        out = self.work / "monitor.out"
        result = json.loads(self.eventually("the result", out.read_text))
        self.assertEqual(self.each("#solution dt"), result["names"])
        for shown, value in zip(self.each("#solution dd"), result["z"]):
            self.assertAlmostEqual(float(shown) / value, 1, delta=1e-6)
        self.assertEqual(self.each(".dead:is(.node, .link)"), [])
        self.assertEqual(len(self.each("#by-round .primal circle")), result["rounds"])
        self.screenshot("8-result")

    def test_survivors_go_on_without_a_stopped_node(self):
        settings = ["node.stay=yes", "cluster.min_nodes=2"]
        self.init(
            "--nodes=3", "--topology=complete", "--quadratic=2", settings=settings
        )
        nodes = self.start_nodes()
        self.open("monitor", self.folder)
        self.await_headline("^Converged")
        before = self.each("#solution dd")
        nodes["node-2"].terminate()
        self.eventually(
            "another z", lambda: self.each("#solution dd") not in ([], before)
        )
        self.await_headline("^Down: node-2 · Converged")

    def first_peer(self, name):
        return re.search(
            f"^{name} -> (.*)", (self.folder / "edges.txt").read_text(), re.MULTILINE
        )[1]

    def test_names_stay_text(self):
        markup = "<img src=x onerror=alert(1)>"
        table = self.work / "table.csv"
        table.write_text(f"{markup},y\n" + "".join(f"{i},{i * i}\n" for i in range(9)))
        settings = ["node.stay=yes", "cluster.members="]
        self.init("--nodes=2", f"--data={table}", settings=settings)
        self.start_node("node-1", [f"node.name={markup}"])
        self.start_node("node-2", ["node.name=__proto__"])
        self.open("monitor", self.folder / "node-1/control")
        self.await_headline("^Converged")
        self.assertEqual(self.each("#nodes td")[0], markup)
        self.assertEqual(self.each("#solution dt")[0], markup)
        self.assertEqual(self.each(".node.unwatched .name"), ["__proto__"])
        self.assertEqual(len(self.each(".link")), 2)
        self.assertEqual(self.each("img"), [])
        self.screenshot("names")

    def test_hundred_nodes(self):
        settings = ["node.stay=yes", "solver.averaging=tree"]
        self.init("--nodes=100", "--quadratic=20", settings=settings)
        self.lose(40, "node-020", self.first_peer("node-020"))
        nodes = self.start_nodes()
        self.open("monitor", self.folder)
        self.await_headline("^Converged")
        self.assertEqual((len(self.each(".node")), len(self.each(".link"))), (100, 400))
        self.expect_legible_names()
        ticks = self.each("#by-bytes .tick text")
        self.assertEqual(len(ticks), len(set(ticks)))
        self.lose(100, "node-070", self.first_peer("node-070"))
        nodes["node-042"].kill()
        self.await_headline("^Down: node-042 · Dead: .*node-070 →")
        self.assertEqual(self.each(".node.dead .name"), ["node-042"])
        self.assertEqual(self.each("#nodes td")[0], "node-042")
        self.screenshot("100")

        self.browser.find_elements("css selector", ".node circle")[19].click()
        edges = (self.folder / "edges.txt").read_text().count("node-020")
        self.assertEqual(len(self.each(".link:not(.aside)")), edges)
        self.screenshot("100-chosen")
        self.expect_little_memory()

    def expect_legible_names(self):
        """At least 9 pixels high, no nearer to each other than that, and all on the screen."""
        size = "parseFloat(getComputedStyle(e).fontSize) * Math.hypot(e.getCTM().a, e.getCTM().b)"
        height = min(self.each(".node .label", size))
        self.assertGreater(height, 9)
        boxes = self.each(".node .label", "e.getBoundingClientRect().toJSON()")
        spots = [
            complex(b["x"] + b["width"] / 2, b["y"] + b["height"] / 2) for b in boxes
        ]
        self.assertGreater(
            min(abs(a - b) for a, b in itertools.pairwise(spots)), 1.2 * height
        )
        self.assertTrue(all(0 <= b["left"] and b["bottom"] <= 900 for b in boxes))

    def expect_little_memory(self):
        """With many clients that ask for a large answer and never read it."""
        host, port = self.url.split("/")[2].split(":")
        for _ in range(200):
            client = socket.create_connection((host, port))
            self.addCleanup(client.close)
            client.sendall(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        self.assertEqual(fetch(self.url + "metrics").count("\nqudrc_node_up{"), 100)
        status = Path(f"/proc/{self.monitor.pid}/status").read_text()
        peak_kib = int(re.search(r"VmHWM:\s*(\d+)", status)[1])
        print(f"peak memory {peak_kib / 1024:.1f} MiB", end=" ... ", flush=True)
        self.assertLessEqual(peak_kib, MOST_MEMORY_KIB)
