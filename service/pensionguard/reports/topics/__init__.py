"""The tables and charts of each calculation. Importing a module registers them with `describe`."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
