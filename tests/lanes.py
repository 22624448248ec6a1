"""Lets two pytest processes share the test files, so that both end at about the same time.

Both sort the files alike and work towards each other, and each claims a file just before it runs it.
The files that use the session's server come first, so that usually only one process has to start it.
Those that start processes of their own come last, so that the other process begins with these long ones.
"""

import re
from itertools import chain, pairwise
from pathlib import Path


def pytest_addoption(parser):
    parser.addoption("--claims", type=Path, help="an empty folder, shared with the other pytest process")
    parser.addoption("--backwards", action="store_true", help="start from the last file")


def pytest_runtestloop(session):
    options = session.config.option
    if not options.claims or options.collectonly or session.testsfailed:
        return None
    for item, following in pairwise(chain(_claimed(session.items, options), [None])):
        item.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
        if session.shouldfail or session.shouldstop:
            raise session.Interrupted(session.shouldfail or session.shouldstop)
    return True


def _claimed(items, options):
    files = {}
    for item in items:
        files.setdefault(item.path, []).append(item)
    for path in sorted(files, key=lambda path: (_place(path, files[path]), path), reverse=options.backwards):
        try:
            (options.claims / files[path][0].nodeid.partition("::")[0].replace("/", " ")).mkdir()
        except FileExistsError:
            continue
        yield from files[path]


def _place(path, items):
    if any("server" in item.fixturenames for item in items):
        return 0
    return 2 if re.search(r"\b(Server|DataCentre)\(", path.read_text()) else 1
