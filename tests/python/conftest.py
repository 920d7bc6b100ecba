"""Clusters whose nodes are scripts. `make test-python` says where the programs and package are."""

import shlex
import sys
import textwrap

import pytest
import qudrc

PREAMBLE = "import numpy as np\nimport qudrc\ni = int(qudrc.this_node().name[-1]) - 1\n"


@pytest.fixture
def cluster(tmp_path):
    """Makes a ring whose nodes all run the script, in which `i` counts them from 0."""

    def make(script, nodes=2, settings=None, preamble=PREAMBLE, python=sys.executable):
        path = tmp_path / "model.py"
        path.write_text(preamble + textwrap.dedent(script))
        command = "exec " + shlex.join([str(python), str(path)])
        keys = {"cost.type": "process", "cost.command": command, **(settings or {})}
        qudrc.init(tmp_path / "cluster", keys, nodes=nodes, topology="ring")
        return tmp_path / "cluster"

    return make
