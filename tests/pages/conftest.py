import pytest

from tests.browsing import chromium, visit


@pytest.fixture(scope="module")
def browser():
    """For one module only, since Playwright occupies the thread's event loop while it runs."""
    with chromium() as running:
        yield running


@pytest.fixture
def user(browser, server):
    with visit(browser, server.url) as visitor:
        yield visitor
