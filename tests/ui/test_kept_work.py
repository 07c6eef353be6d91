from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np
import pytest

from dsw_core import Field
from dsw_core.analysis import Analysis
from dsw_core.ui.session.kept_work import RELOAD_SECONDS, KeptWork, count_bytes
from dsw_core.ui.widgets.progress.steps import Job


@dataclass
class Session:
    work: dict = field(default_factory=dict)
    connected: bool = True
    closed: bool = False

    def is_connected(self):
        return self.connected

    def read_work(self):
        return dict(self.work)

    def write_work(self, work):
        self.work.update(work)

    def close(self):
        self.closed = True


class Server:
    """Keeps 10 MB for 1000 s."""

    def __init__(self):
        self.now = 0
        self.kept = KeptWork(1000, 10e6, lambda: self.now)

    def visit(self, key, megabytes, stays=False):
        session = Session({"values": np.zeros(megabytes * 10**6, np.uint8)}, stays)
        self.kept.keep(key, session)
        self.wait(1)
        return session

    def wait(self, seconds):
        self.now += seconds
        self.kept.expire()


def test_the_time_runs_from_when_the_tab_last_left():
    server = Server()
    tab = server.visit("a", 1)
    server.wait(999)
    tab.connected = True
    server.wait(5000)
    tab.connected = False
    server.wait(1)
    server.wait(999)
    assert not tab.closed
    server.wait(1)
    assert tab.closed and not server.kept.move("a", Session())


def test_the_oldest_work_makes_room_but_not_for_open_tabs_or_for_what_could_never_fit():
    server = Server()
    tabs = [server.visit(key, size) for key, size in zip("abcd", (4, 4, 4, 11), strict=True)]
    tabs.append(server.visit("e", 50, stays=True))
    assert not any(tab.closed for tab in tabs)  # they may all be reloading
    server.wait(RELOAD_SECONDS)
    assert [tab.closed for tab in tabs] == [True, False, False, True, False]


def test_a_reload_takes_the_work_over_from_a_session_that_is_still_running():
    server, new, newer = Server(), Session(), Session()
    old = server.visit("a", 1, stays=True)
    assert server.kept.move("a", new) and old.closed
    new.work["choice"] = 2
    server.kept.keep("a", old)
    assert server.kept.move("a", newer) and newer.work["choice"] == 2
    assert newer.work["values"] is old.work["values"]
    assert not server.kept.move("b", stranger := Session()) and not stranger.work


def test_what_a_duplicated_tab_changes_leaves_the_original_alone():
    job = Job("token", lambda: range(5), 5)
    job.advance()
    first = Session({"cache": {"a": OrderedDict(k=({1: 1},))}, "job": job, "other": Session()})
    kept, second = Server().kept, Session()
    kept.keep("a", first)
    assert kept.duplicate("a", second) and not first.closed
    second.work["cache"]["a"]["k"][0][2] = second.work["other"].work["x"] = 2
    second.work["job"].stop()
    job.advance()
    assert first.work["cache"]["a"]["k"] == ({1: 1},) and not first.work["other"].work
    assert (job.results, second.work["job"].results) == ([0, 1], [0])


def test_a_field_is_counted_once_however_many_hold_it():
    workspace = Analysis.of(Field(np.ones((1000, 1000))), "title")
    work = {"now": workspace, "view": workspace.field.values[::2], "file": bytes(2_000_000)}
    assert count_bytes(work) == pytest.approx(10e6, rel=0.02)
