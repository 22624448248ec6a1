"""A whole tariff: the check of a product for each model saver, in groups that share their scenarios.

Each saver is a `CertificationProduct`, and its paths are cut into the chunks of its single request, so the
figures agree to the last digit. In the first round, each chunk takes a quick group through all its paths.
Each further round is one slow group, chunk by chunk. A finished group's rows wait in the work folder.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from pydantic import TypeAdapter

from pensionguard.calculations.products.certification_product import CertificationProduct
from pensionguard.errors import Fault, InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, Context
from pensionguard.schemas.certification_product import ProductFigures
from pensionguard.schemas.certification_tariff import TariffReply, TariffRequest, TariffRow

_Place = tuple[int, int, int]
"""A saver's term, contribution and strategy, as places in the request's lists."""

_GROUP = 12  # savers. More would save little, and make other jobs wait longer for a chunk.
_QUICK_SECONDS = 1.5
_DEPEND_ON_THE_TERM = re.compile(r"\.(payments|steps|target_return)\b")
_ROWS = TypeAdapter(list[tuple[_Place, TariffRow]])


@dataclass(frozen=True)
class _Group:
    places: Sequence[_Place]
    """The longest term comes last."""
    chunks: int
    seconds: float


class CertificationTariff(Calculation[TariffRequest]):
    """Check a whole tariff under the German law from 2027.

    One product for up to 1,000 model savers: each term with each contribution and each strategy. Each row has
    the figures of `/v1/certification/product`. These are a provider's own figures, and no certification.
    """

    kind, route = "certification_tariff", "certification/tariff"
    request_type, reply_type = TariffRequest, TariffReply

    def __init__(self, request: TariffRequest, context: Context) -> None:
        super().__init__(request, context)
        terms, contributions, strategies = request.shape
        self._of_term = [self._saver((term, 0, 0)) for term in range(terms)]
        by_length = sorted(range(terms), key=lambda term: self._of_term[term].months)
        self._places = list(itertools.product(by_length, range(contributions), range(strategies)))
        # Building every saver would be slow. These find nearly all faults, and the chunks find the rest.
        smallest = int(np.argmin(request.contributions or [0]))
        for strategy in range(strategies):
            self._saver((by_length[0], smallest, strategy))
        self._longest = self._of_term[by_length[-1]]
        self._rounds: list[list[_Group]] | None = None

    @property
    def seconds(self) -> float:
        return self.seconds_to_prepare + sum(
            self._seconds(saver.seconds, places) for saver, places in self._by_dozen(self._places)
        )

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        return self.seconds_to_prepare + sum(each.seconds for each in itertools.chain(*self._plan(prepared)))

    @property
    def seconds_to_prepare(self) -> float:
        return self._longest.seconds_to_prepare

    @property
    def seconds_to_finish(self) -> float:
        return len(self._places) * work_costs.TARIFF_ROW

    def prepare(self) -> Arrays:
        """The longest term reads the files, and tells the number of paths."""
        with self._blaming(self._places[-1]):
            return self._longest.prepare() | {"round": np.array(0)}

    def chunks(self, prepared: Arrays) -> int:
        groups = self._plan(prepared)[prepared["round"]]
        return groups[0].chunks if prepared["round"] else len(groups)

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        groups = self._plan(prepared)[prepared["round"]]
        group = groups[0 if prepared["round"] else number]
        savers = self._prepared(group)
        if prepared["round"]:
            return self._run(savers, number)
        self._write(group, savers, reduce(self.merge, (self._run(savers, n) for n in range(group.chunks))))
        return {}

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return _joined(list(map(self._longest.merge, _apart(first), _apart(second))))

    def next_round(self, prepared: Arrays, merged: Arrays) -> Arrays | None:
        rounds, number = self._plan(prepared), prepared["round"]
        if number:
            [group] = rounds[number]
            self._write(group, self._prepared(group), merged)
        return prepared | {"round": np.array(number + 1)} if number + 1 < len(rounds) else None

    def round_span(self, prepared: Arrays) -> tuple[float, float]:
        done = np.cumsum([0, *(sum(group.seconds for group in each) for each in self._plan(prepared))])
        return done[prepared["round"]] / done[-1], done[prepared["round"] + 1] / done[-1]

    def finish(self, prepared: Arrays, merged: Arrays) -> TariffReply:
        files = (self.context.work_folder / _file_of(each) for each in itertools.chain(*self._plan(prepared)))
        by_place = dict(each for file in files for each in _ROWS.validate_json(file.read_bytes()))
        rows = [by_place[place] for place in sorted(by_place)]
        self.request.product.paths = self._longest.chunking(prepared).paths
        # The product's own saver need not be in the tariff, so only the rows' warnings count.
        meta = self.meta().model_copy(update={"warnings": list(_summed_up(rows))})
        return TariffReply(meta=meta, meets_all=all(row.result.meets_all for row in rows), rows=rows)

    def _plan(self, prepared: Arrays) -> list[list[_Group]]:
        """The groups of each round."""
        if self._rounds is None:
            cuts = [saver.chunks(prepared) for saver in self._of_term]
            groups = [
                _Group(places, cut, self._seconds(saver.seconds_once_prepared(prepared), places))
                for cut, alike in itertools.groupby(self._places, key=lambda place: cuts[place[0]])
                for saver, places in self._by_dozen(list(alike))
            ][::-1]  # The slowest begin, so that the workers end together.
            quick = [group for group in groups if group.seconds <= _QUICK_SECONDS]
            self._rounds = [quick, *([group] for group in groups if group.seconds > _QUICK_SECONDS)]
        return self._rounds

    def _by_dozen(self, places: Sequence[_Place]) -> Iterator[tuple[CertificationProduct, Sequence[_Place]]]:
        """Groups of about one size, each with a saver of its longest term."""
        count = math.ceil(len(places) / _GROUP)
        for number in range(count):
            group = places[len(places) * number // count : len(places) * (number + 1) // count]
            yield self._of_term[group[-1][0]], group

    def _seconds(self, alone: float, places: Sequence[_Place]) -> float:
        """Of a group, from what its longest saver takes alone."""
        return (alone - self.seconds_to_prepare) * (1 + (len(places) - 1) * work_costs.TARIFF_SHARE)

    def _saver(self, place: _Place) -> CertificationProduct:
        with self._blaming(place):
            return CertificationProduct(self.request.saver(*place), self.context)

    def _prepared(self, group: _Group) -> list[tuple[CertificationProduct, Arrays]]:
        return [(saver, saver.prepare()) for saver in map(self._saver, group.places)]

    def _run(self, savers: Sequence[tuple[CertificationProduct, Arrays]], chunk: int) -> Arrays:
        return _joined(savers[-1][0].run_chunk_for(savers, chunk))

    def _write(
        self, group: _Group, savers: Sequence[tuple[CertificationProduct, Arrays]], merged: Arrays
    ) -> None:
        rows = [_row(*saver, tally) for saver, tally in zip(savers, _apart(merged), strict=True)]
        with self.context.work_folder.writing(_file_of(group)) as path:
            path.write_bytes(_ROWS.dump_json(list(zip(group.places, rows, strict=True))))

    @contextmanager
    def _blaming(self, place: _Place) -> Iterator[None]:
        """A fault of one saver's request is put at the tariff's field that it came from."""
        request, (term, contribution, strategy) = self.request, place
        listed = {
            "plan.months": request.terms and f"terms.{term}",
            "plan.contribution": request.contributions and f"contributions.{contribution}",
            "strategy": request.strategies and f"strategies.{strategy}",
        }

        def moved(fault: Fault) -> Fault:
            own = next((name for name in listed if f"{fault.field}.".startswith(f"{name}.")), "")
            field = f"{listed[own]}{fault.field[len(own) :]}" if listed.get(own) else f"product.{fault.field}"
            depends = request.terms and _DEPEND_ON_THE_TERM.search(field)
            saver = f" (for the term of {request.saver(*place).plan.months} months)" if depends else ""
            return replace(fault, field=field.removesuffix("."), message=fault.message + saver)

        try:
            yield
        except InputError as error:
            if not error.faults:
                raise
            raise InputError.of(list(map(moved, error.faults)), len(error.faults)) from None


def _file_of(group: _Group) -> str:
    return "rows-{}-{}-{}.json".format(*group.places[0])


def _joined(tallies: Sequence[Arrays]) -> Arrays:
    return {f"{saver}.{name}": array for saver, each in enumerate(tallies) for name, array in each.items()}


def _apart(joined: Arrays) -> list[Arrays]:
    tallies: dict[int, Arrays] = {}
    for key, array in joined.items():
        saver, name = key.split(".")
        tallies.setdefault(int(saver), {})[name] = array
    return [tallies[saver] for saver in sorted(tallies)]


def _row(saver: CertificationProduct, prepared: Arrays, tally: Arrays) -> TariffRow:
    reply, plan = saver.finish(prepared, tally), saver.request.plan
    return TariffRow(
        months=plan.months,
        contribution=plan.contribution,
        strategy=saver.request.strategy.name,
        start_age=plan.start_age,
        result=ProductFigures(**{name: getattr(reply, name) for name in ProductFigures.model_fields}),
        warnings=reply.meta.warnings,
    )


def _summed_up(rows: Sequence[TariffRow]) -> Iterator[str]:
    """Warnings that differ only in their numbers stand once, as the first saver has them."""
    alike: dict[str, list[tuple[TariffRow, str]]] = {}
    for row in rows:
        for warning in row.warnings:
            alike.setdefault(re.sub(r"(?<= )\d[\d,.]*", "", warning), []).append((row, warning))
    for found in alike.values():
        (row, _), texts = found[0], list(dict.fromkeys(warning for _, warning in found))
        count = len({id(row) for row, _ in found})
        if count * len(texts) == len(found) and count == len(rows):
            yield from texts
            continue
        saver = f"{row.months} months, {row.contribution:,.2f} a month, {row.strategy}"
        yield f"For {count:,} of {len(rows):,} model savers, here the first ({saver}): {texts[0]}"
