"""Writes openapi.json beside this file."""

import json
from pathlib import Path

from pensionguard.api.app import create_app

spec = json.dumps(create_app(None).openapi(), indent=1, ensure_ascii=False)
Path(__file__).with_name("openapi.json").write_text(spec + "\n", encoding="utf-8")
