"""These only compare texts. Nothing is sent."""

import base64

import pytest

from pensionguard.callback_addresses import allowed_address
from pensionguard.errors import StartError
from pensionguard.settings import Settings

SECRET = "whsec_" + base64.b64encode(b"s" * 32).decode()
LISTED = Settings.load(
    callback_urls="https://office.example/hooks/, http://batch.example:8080", callback_secret=SECRET
).callback_addresses


@pytest.mark.parametrize(
    "text",
    [
        "https://office.example/hooks",
        "HTTPS://Office.Example:443/hooks/run.7/a%20b?next=/../x%2F",
        "http://batch.example:8080",
        "http://batch.example:8080/any/path",
    ],
)
def test_a_listed_address_and_all_below_it_are_allowed(text):
    assert allowed_address(text, LISTED).host in ("office.example", "batch.example")


@pytest.mark.parametrize(
    "text",
    [
        "http://office.example/hooks",
        "https://office.example:8443/hooks",
        "https://office.example/",
        "https://office.example/hooks2",
        "https://office.example/Hooks",
        "https://office.example?/hooks/",
        "https://office.example.other.example/hooks",
        "https://office.example@other.example/hooks",
        "https://user:word@office.example/hooks",
        "https://office.example/hooks/../admin",
        "https://office.example/hooks/%2E./admin",
        "https://office.example/hooks/..;/admin",
        "https://office.example/hooks/%252e%252e/admin",
        "https://office.example/hooks%2F..%2Fadmin",
        "https://office.example/hooks/\\..\\admin",
        "https://office.example/hooks/a\r\nX: 1",
        "https://office.example/hooks#part",
        "http://batch.example",
        "http://batch.example:80800",
        "http://batch.example:x",
        "http://xn--/",
        "ftp://batch.example:8080",
        "https:///hooks",
        "/hooks",
    ],
)
def test_any_other_is_refused(text):
    with pytest.raises(ValueError, match=r"^must "):
        allowed_address(text, LISTED)


@pytest.mark.parametrize(
    ("urls", "secret", "cause"),
    [
        ("https://office.example", None, "needs PENSIONGUARD_CALLBACK_SECRET"),
        ("https://office.example", "whsec_hidden12", "at least 16 random bytes"),
        ("https://office.example", "hidden words, and not Base64 at all, but long", "in Base64"),
        ("https://office.example,hidden.example", SECRET, "CALLBACK_URLS: entry 2 must be an http"),
        ("https://*.hidden.example", SECRET, "entry 1 must hold no"),
    ],
)
def test_wrong_settings_stop_the_start_without_being_shown(urls, secret, cause):
    with pytest.raises(StartError, match=cause) as caught:
        Settings.load(callback_urls=urls, callback_secret=secret)
    assert "hidden" not in str(caught.value)
