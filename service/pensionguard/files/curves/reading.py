"""One date's curve from one or several files. What could mislead is refused, or earns a warning."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import cast

import polars as pl

from pensionguard.core.curves import Compounding
from pensionguard.errors import InputError
from pensionguard.files.curves.labels import LONGEST_TERM, PARAMETERS, Key, Label, key_text
from pensionguard.files.curves.quotes import listed
from pensionguard.files.curves.sheets import Cell, CurveSheet, read_sheet
from pensionguard.files.curves.units import Units
from pensionguard.files.publishers import CurvePublisher
from pensionguard.files.statements import PERIODS_PER_YEAR, stated_kind
from pensionguard.schemas.common import Figures, first_few
from pensionguard.schemas.curves import CurveReadAs, FileCurve
from pensionguard.schemas.limits import Limits
from pensionguard.stored_file import StoredFile

_WARNING_DAYS, _REFUSAL_DAYS = 7, 45
_SHORT_CURVE_YEARS = 10
_PERCENT_HEADER = re.compile(r"%|percent|per cent|prozent", re.IGNORECASE)


class CurveReading(Figures):
    date: datetime.date | None
    read_as: CurveReadAs
    warnings: list[str]
    """Each is a sentence whose subject is the curve, as in "has no date"."""


def read_curve(
    source: FileCurve, files: Mapping[str, StoredFile], valuation_date: str | None, limits: Limits
) -> CurveReading:
    """The curve of `valuation_date`, unless the source names a date. `files` has its files by id."""
    sheets = [read_sheet(files[file_id], field, source, limits) for field, file_id in source.file_ids()]
    if source.sheet and not any(sheet.sheet for sheet in sheets):
        raise InputError.at("sheet", "is for workbooks, and this file has no sheets", source.sheet)
    return _Curve(sheets, source).reading(valuation_date)


class _Curve:
    """The series of all the files, narrowed down to those of one curve, and then to one date."""

    def __init__(self, sheets: list[CurveSheet], source: FileCurve) -> None:
        self._sheets, self._source = sheets, source
        self._labels: list[Label] = []
        frames = []
        for number, sheet in enumerate(sheets):
            frames.append(sheet.cells.with_columns(pl.col("label") + len(self._labels), sheet=number))
            self._labels += sheet.quotes.labels
        self._cells = pl.concat(frames)
        self._warnings = [warning for sheet in sheets for warning in sheet.warnings]

    def reading(self, valuation_date: str | None) -> CurveReading:
        labels = self._one_curve(
            {index: self._labels[index] for index in self._cells["label"].unique().sort()}
        )
        publisher = self._publisher(list(labels.values()))
        date, labels = self._date(labels, self._source.date or valuation_date)
        keys, cells = self._keyed(labels)
        self._check_terms(keys)
        taken = cells.filter(pl.col("date").eq_missing(date)).sort("key", maintain_order=True)
        self._check_cells(taken, keys)
        says_percent = any(_PERCENT_HEADER.search(text) for each in labels.values() for text in each.texts)
        units = Units(self._source.percent, publisher, says_percent, self._fault)
        values, percent, warnings = units.in_decimals(taken, cells, keys)
        is_svensson = isinstance(keys[0], str)
        compounding = self._compounding([labels[index] for index in taken["label"]], publisher, is_svensson)
        if compounding in PERIODS_PER_YEAR:
            values, compounding = self._as_annual(values, compounding, is_svensson), "annual"
        by_sheet = taken.partition_by("sheet")
        in_use = set(cells["sheet"].unique())
        if unused := [sheet.file.name for number, sheet in enumerate(self._sheets) if number not in in_use]:
            self._warnings.append(f"does not use {listed(unused)}, whose series are of another kind.")
        read_as = CurveReadAs(
            type="svensson" if is_svensson else "points",
            publisher=publisher.name if publisher else None,
            percent=percent,
            compounding=cast(Compounding, compounding),
            sources=[self._sheets[part["sheet"][0]].source(part) for part in by_sheet],
            years=None if is_svensson else list(map(float, keys)),
            rates=None if is_svensson else values,
            parameters=dict(zip(PARAMETERS, values, strict=True)) if is_svensson else None,
        )
        return CurveReading(date=date, read_as=read_as, warnings=self._warnings + warnings)

    def _one_curve(self, labels: dict[int, Label]) -> dict[int, Label]:
        """Svensson's parameters if all are there, and else the rates. Zero rates come before other kinds."""
        bonds = {label.bonds for label in labels.values()} - {None}
        if len({label.publisher for label in labels.values()} - {None}) > 1:
            self._publisher(list(labels.values()))  # This refuses or warns, even if one of them is not used.
        elif len(bonds) > 1:
            choices = listed(sorted(map(str, bonds)))
            raise InputError.at("column", f"is needed, since the series belong to several curves: {choices}")
        parameters = {index: label for index, label in labels.items() if isinstance(label.key, str)}
        found = {label.key for label in parameters.values()}
        if found == set(PARAMETERS):
            return parameters
        if len(parameters) == len(labels):
            missing = ", ".join(
                f"{name} ({name[0].upper()}{name[-1]})" for name in PARAMETERS if name not in found
            )
            problem = f"lacks {missing}" if missing else "has more than Svensson's six parameters"
            raise InputError.at(
                "file",
                f"{problem}: a Svensson curve needs {', '.join(PARAMETERS)}, in one table or in a list of "
                f"files. It has {', '.join(sorted(map(str, found)))}",
            )
        if parameters:
            self._warnings.append("has only some of Svensson's parameters, so its rates are read instead.")
        return self._zero_rates({index: label for index, label in labels.items() if index not in parameters})

    def _zero_rates(self, labels: dict[int, Label]) -> dict[int, Label]:
        by_kind = [
            {i: each for i, each in labels.items() if each.kind == kind} for kind in ("zero", "coupon")
        ]
        if not (chosen := by_kind[0] or by_kind[1]):
            first = next(iter(labels.values()))
            what = "forward rates" if first.kind == "forward" else "prices or discount factors"
            texts = (*reversed(first.texts), *first.context)
            told = next((text for text in texts if stated_kind([text]) == first.kind), texts[0])
            raise InputError.at("file", f"holds {what}, but a curve needs zero (spot) rates", told)
        if not by_kind[0]:
            self._warnings.append(
                "holds the yields of bonds or swaps with coupons. They are read as zero rates, which is only "
                "right on a flat curve. Use zero (spot) rates if you can."
            )
        terms = {float(label.key) for label in chosen.values()}
        if lost := [label.name for label in labels.values() if label.key not in terms]:
            self._warnings.append(f"has series that are not zero rates, and are left out: {listed(lost, 8)}.")
        if max(terms) > LONGEST_TERM:
            message = f'has a term above {LONGEST_TERM} years; give years to run, or months as "360M"'
            raise InputError.at("file", message, max(terms))
        return chosen

    def _keyed(self, labels: dict[int, Label]) -> tuple[list[Key], pl.DataFrame]:
        """The keys of these series in order, and their cells, each with the index of its `key`."""
        keys = sorted({label.key for label in labels.values()})
        order = {key: place for place, key in enumerate(keys)}
        places = {index: order[label.key] for index, label in labels.items()}
        cells = self._cells.with_columns(key=pl.col("label").replace_strict(places, default=None))
        return keys, cells.filter(pl.col("key").is_not_null())

    def _check_terms(self, keys: list[Key]) -> None:
        if len(keys) == 1:
            self._warnings.append(f"has only the term {key_text(keys[0])}, so the curve is flat.")
        elif not isinstance(last := keys[-1], str) and last < _SHORT_CURVE_YEARS:
            self._warnings.append(f"ends at {key_text(last)}. All longer terms get that last rate.")

    def _publisher(self, labels: list[Label]) -> CurvePublisher | None:
        publishers = {label.publisher for label in labels}
        if len(publishers) == 1:
            return publishers.pop()
        names = " and ".join(sorted(each.name if each else "an unknown source" for each in publishers))
        if self._source.percent is None or self._source.compounding is None:
            raise InputError.at(
                "file",
                f"mixes series of {names}, whose units may differ; use one source, or set both percent and "
                "compounding",
            )
        self._warnings.append(f"mixes series of {names}. All are read in one unit and compounding.")
        return None

    def _compounding(self, labels: list[Label], publisher: CurvePublisher | None, is_svensson: bool) -> str:
        """The request's, or else what the file says, or else its publisher's."""
        given, stated = self._source.compounding, sorted({each.compounding or "" for each in labels} - {""})
        if stated and given and [given] != stated:
            self._warnings.append(f"is read with {given} compounding, but says {' and '.join(stated)}.")
        elif len(stated) > 1:
            message = f"is needed, since the file's series say {' and '.join(stated)}"
            raise InputError.at("compounding", message)
        if stated:
            return given or stated[0]
        if publisher and given not in (None, publisher.compounding):
            self._warnings.append(
                f"is read with {given} compounding, but its publisher ({publisher.name}) uses "
                f"{publisher.compounding}."
            )
        if not publisher and not given and is_svensson:
            self._warnings.append(
                "does not show who published it, so it is read with annual compounding, as the Bundesbank's "
                "parameters need. The ECB's need continuous. Set compounding to settle it."
            )
        return given or (publisher.compounding if publisher else "annual")

    def _as_annual(self, rates: list[float], compounding: str, is_svensson: bool) -> list[float]:
        if is_svensson:
            message = f"is needed, since Svensson's parameters cannot be read as {compounding}"
            raise InputError.at("compounding", message)
        self._warnings.append(f"has {compounding} compounding. Its rates were turned into annual ones.")
        periods = PERIODS_PER_YEAR[compounding]
        return [(1 + rate / periods) ** periods - 1 for rate in rates]

    def _date(
        self, labels: dict[int, Label], given: str | None
    ) -> tuple[datetime.date | None, dict[int, Label]]:
        """The latest date with every value, up to the one that is wanted, and the series that it has.

        A term does not count before the file first has it, since publishers add terms over the years.
        """
        keys, cells = self._keyed(labels)
        if cells["date"].null_count() == len(cells):
            if given:
                self._warnings.append(f"has no date, so nothing shows that it is the curve of {given}.")
            return None, labels
        if cells["date"].null_count():
            raise InputError.at("file", "mixes files that have dates with files that have none")
        by_date = cells.group_by("date").agg(pl.col("key").unique()).sort("date")
        wanted = datetime.date.fromisoformat(given) if given else by_date["date"][-1]
        begins = cells.group_by("key").agg(pl.col("date").min()).sort("key")["date"]
        needed = (
            len(keys) if isinstance(keys[0], str) else begins.sort().search_sorted(by_date["date"], "right")
        )
        complete = by_date.filter(by_date["key"].list.len() == needed)["date"]
        earlier, until = complete.filter(complete <= wanted), by_date.filter(pl.col("date") <= wanted)
        lacking = ""
        if len(until) and len(present := set(until["key"][-1])) < len(keys):
            names = [key_text(key) for place, key in enumerate(keys) if place not in present]
            lacking = f"; {until['date'][-1]} lacks {first_few(names, 12)}"
        if not len(complete):
            raise InputError.at("file", f"has no date with a value for every term or parameter{lacking}")
        span = f"from {complete[0]} to {complete[-1]}" if len(complete) > 1 else f"for {complete[0]} alone"
        if not len(earlier):
            raise InputError.at(
                "date", f"no curve exists up to {wanted}: the file has curves {span}{lacking}"
            )
        date: datetime.date = earlier[-1]
        if (age := (wanted - date).days) > _REFUSAL_DAYS:
            raise InputError.at(
                "date",
                f"the latest curve up to {wanted} is that of {date}, which is {age} days older, and at most "
                f"{_REFUSAL_DAYS} are accepted{lacking}. The file has curves {span}. Send a newer file, or "
                f"set date to {date} to use that curve on purpose",
            )
        if age > _WARNING_DAYS:
            self._warnings.append(f"gives the curve of {date}, which is {age} days before {wanted}{lacking}.")
        if later := [key for key, begin in zip(keys, begins, strict=True) if begin > date]:
            names = list(map(key_text, later))
            self._warnings.append(
                f"lacks {first_few(names, 12)} on {date}, since the file has them only later."
            )
        return date, {index: label for index, label in labels.items() if label.key not in later}

    def _check_cells(self, taken: pl.DataFrame, keys: Sequence[Key]) -> None:
        first: dict[int, Cell] = {}
        for cell in taken.iter_rows(named=True):
            if cell["value"] is None:
                raise self._fault(cell, "is not a number")
            other = first.setdefault(cell["key"], cell)
            if (other["value"], other["signed"]) != (cell["value"], cell["signed"]):
                names = [self._labels[each["label"]].name for each in (other, cell)]
                hint = "; if the rows belong to several curves, set column to the word that marks one"
                if len(set(names)) > 1:
                    hint = f"; set column to words that pick one of {listed(names)}"
                where = self._sheets[other["sheet"]].place(other, len(self._sheets) > 1)
                raise self._fault(
                    cell, f"is a second value for {key_text(keys[cell['key']])}, beside {where}{hint}"
                )

    def _fault(self, cell: Cell, message: str) -> InputError:
        return self._sheets[cell["sheet"]].fault(cell, message)
