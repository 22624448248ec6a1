PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
DEBIAN_INSTALL = { [ "$$(id -u)" = 0 ] && grep -qs '^ID=debian' /etc/os-release && apt-get update -qq \
	&& DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(1) >/dev/null; }
HAS_CHROMIUM := command -v chromium >/dev/null || command -v chromium-browser >/dev/null
MARKS ?= not install and not lowest and not image

.PHONY: run test test-install test-lowest test-image browser debian-chromium postgres lint openapi

run: .venv/installed
	$(BIN)/pensionguard serve $(FLAGS)

# The tests of one file stay in one process, since many of them share a server.
test: .venv/installed-dev .venv/generator/installed browser postgres
	$(BIN)/pytest -q tests -m "$(MARKS)" --numprocesses=2 --dist=loadfile $(FLAGS)

test-install: .venv/installed-dev browser
	$(BIN)/pytest -q -m install

test-lowest: .venv/installed-dev
	$(BIN)/pytest -q -m lowest

# Needs root, buildah and debootstrap. With BASE=name it builds on that image, and needs no debootstrap.
test-image: .venv/installed-dev
	IMAGE_BASE=$(BASE) $(BIN)/pytest -q -m image tests/test_image.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict service tests/client_types.py
	$(BIN)/lint-imports --no-logo

openapi: .venv/installed
	$(BIN)/python openapi/generate.py
	$(BIN)/python openapi/generate_client.py

# The system's Chromium if there is one, Debian's where that can be installed, or else Playwright's own.
browser: .venv/installed-dev debian-chromium
	@$(HAS_CHROMIUM) || $(BIN)/playwright install chromium

debian-chromium:
	@$(HAS_CHROMIUM) || $(call DEBIAN_INSTALL,chromium) || true

# The system's PostgreSQL, or Debian's where that can be installed. Without it, its tests are skipped,
# or fail if CI=true. It comes after `browser`, since only one apt-get can run at a time.
postgres: .venv/installed-dev | browser
	@$(BIN)/python -c 'from tests.data_centre import postgres_programs as found; raise SystemExit(not found())' \
		|| $(call DEBIAN_INSTALL,postgresql) \
		|| echo "PostgreSQL is missing. On Debian: sudo apt-get install postgresql"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pensionguard needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ .venv/installed

# A test generates a client with it. It needs older versions of httpx and typer than we do, so it lives apart.
.venv/generator/installed: | $(BIN)/pip
	$(BIN)/python -m venv .venv/generator
	.venv/generator/bin/pip install --quiet --disable-pip-version-check openapi-python-client==0.29.1
	@touch $@
