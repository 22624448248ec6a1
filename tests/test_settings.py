import re
from pathlib import Path

import pytest

from pensionguard.errors import StartError
from pensionguard.settings import Settings

KEY, OTHER = "k" * 32, "o" * 32
ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "pensions.example", ""])
def test_beyond_loopback_the_service_needs_keys_and_the_scheduler_tls(host):
    with pytest.raises(StartError, match="PENSIONGUARD_API_KEYS"):
        Settings.load(host=host).check_exposure("api_keys")
    with_keys = Settings.load(host=host, api_keys=f"a:{KEY}")
    with_keys.check_exposure("api_keys")
    with pytest.raises(StartError, match="PENSIONGUARD_TLS_CA"):
        with_keys.check_exposure("tls_ca")


def test_the_image_therefore_demands_keys():
    host = re.search(r"PENSIONGUARD_HOST=(\S+)", (ROOT / "Dockerfile").read_text())[1]
    with pytest.raises(StartError):
        Settings.load(host=host).check_exposure("api_keys")


def test_the_image_dumps_with_the_version_of_the_server_that_restores():
    client = re.findall(r"postgresql-client-(\d+)", (ROOT / "Dockerfile").read_text())
    assert client == re.findall(r"image: postgres:(\d+)", (ROOT / "docker-compose.yml").read_text()) != []


def test_a_name_may_have_two_keys_while_one_replaces_the_other(monkeypatch):
    monkeypatch.setenv("PENSIONGUARD_API_KEYS", f"a:{KEY}, a:{OTHER}")
    settings = Settings.load()
    assert settings.owners_by_key == {KEY: "a", OTHER: "a"}
    assert KEY not in repr(Settings.load())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [("a:kkkk", "too short"), (KEY, "name:key"), (f"a:{KEY},b:{KEY}", "another name"), (" ", "name:key")],
)
def test_wrong_keys_are_refused_without_showing_them(keys, cause):
    with pytest.raises(StartError, match=cause) as caught:
        Settings.load(api_keys=keys)
    assert "kkkk" not in str(caught.value)


def test_tls_is_all_or_nothing():
    with pytest.raises(StartError, match="together"):
        Settings.load(tls_ca=__file__)
    with pytest.raises(StartError, match="tls://"):
        Settings.load(
            scheduler="tcp://127.0.0.1:1", tls_ca=__file__, tls_certificate=__file__, tls_key=__file__
        )


def test_the_port_that_kubernetes_sets_for_a_service_of_our_name_is_ignored(monkeypatch):
    monkeypatch.setenv("PENSIONGUARD_PORT", "tcp://127.0.0.1:80")
    assert (Settings.load().port, Settings.load(port=81).port) == (8000, 81)
    monkeypatch.setenv("PENSIONGUARD_PORT", "eighty")
    with pytest.raises(StartError, match="PENSIONGUARD_PORT"):
        Settings.load()


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in manual] == []
