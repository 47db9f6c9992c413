"""On Windows a pipe's ends are not of the class `Connection`, though they have its methods."""

import json
import multiprocessing
import socket
from multiprocessing.connection import Connection

from commands import CONFIGS, in_process


def test_a_fit_shares_its_work_through_them(monkeypatch, tmp_path):
    ends, sibling = [], type("PipeConnection", Connection.__bases__, dict(vars(Connection)))

    def pipe():
        ends.extend(sibling(each.detach()) for each in socket.socketpair())
        return ends[-2:]

    monkeypatch.setattr(multiprocessing, "Pipe", pipe)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("concentration (M),capacitance (F/m2)\n0.01,0.2\n0.03,0.3\n0.1,0.45\n0.3,0.6\n")
    arguments = "fit", CONFIGS / "bare_electrode.yaml", "data.csv", "--free=electrolyte.stern_thickness", "--no-plots"
    alone, shared = (json.loads(in_process(*arguments, "--json", "-j", jobs).stdout) for jobs in (1, 2))
    assert ends
    assert shared == alone
