"""The year-end close as jobs, from submission to result: `python -m benchmarks.valuation [PART…] [--runs N]`.

The book is that of `projection`, with savers, on `euro-2026`. The parts are the keys of PARTS; by default all
run.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import describe_machine, in_turns, last_release, peak_megabytes, service
from benchmarks.projection import STRATEGIES, book_of, contracts_with, rows_of, upload_rows
from pensionguard.schemas.markets import PRESETS

EURO = PRESETS["euro-2026"].model_dump(exclude={"crashes"}) | {"inflation": None}
CRASHES = EURO | {"crashes": {"frequency": 0.1, "loss": 0.3}}
MATCHED = STRATEGIES["cppi"] | {"safe": {"matching_bond": 1}, "floor": "after_costs"}
COSTS = {"equity_load": 0.03, "capital_rate": 0.01}
BEHAVIOUR = {"lapse_rates": [0.06, 0.04, 0.03], "paid_up_rate": 0.04}
BEHAVIOUR["lapse_factors"] = {"ratios": [0.8, 1, 1.3], "factors": [0.5, 1, 1.3]}
EVERYTHING = BEHAVIOUR | {"costs": COSTS, "contribution_growth": 0.02, "death_benefit": "guarantee"}
EVERYTHING |= {"expenses": {"per_contract": 40, "inflation": 0.02}, "income_shares": {"loads": 0.2}}
TABLES = {
    sex: {"start_age": 0, "values": [min(level * 1.1**age, 1) for age in range(110)]}
    for sex, level in (("male", 3e-5), ("female", 2e-5))
}


def upload(server, book, months_later=0):
    """Savers retire at 67. Later, 2% of the contracts have left, and the others have grown."""
    rows = rows_of(book)
    number = pl.col("contract_id")
    rows = rows.with_columns(
        birth_date=pl.col("maturity").dt.offset_by("-67y"),
        sex=pl.when(number % 2 == 0).then(pl.lit("m")).otherwise(pl.lit("f")),
        start_date=pl.date(2026 - number % 7, 1 + number % 12, 1),
    )
    if months_later:
        rows = rows.filter(number % 50 > 0).with_columns(pl.col("value") * 1.03)
    return upload_rows(server, rows)


def close(strategy=MATCHED, market=CRASHES, product=EVERYTHING):
    request = {
        "valuation_date": "2026-12-31",
        "market": market,
        "products": {"all": {"strategy": strategy} | product},
    }
    return request | ({"mortality_by_sex": TABLES} if "lapse_rates" in product else {})


def jobs(server, kind, book, runs, request, replies=None):
    """A function that runs the job, up to `runs` times. Each time it reads the book anew."""
    files = [upload(server, book) for _ in range(runs)]

    def run():
        reply = server.api.run_job(kind, request | {"seed": len(files), "file": files.pop()})
        if replies is not None:
            replies.append(reply)
        return reply

    return run


def changes(server, book, runs, paths):
    later = close(market=CRASHES | {"curve": {"type": "flat", "rate": 0.03}, "crashes": None})
    later |= {
        "valuation_date": "2027-06-30",
        "products": {"all": later["products"]["all"] | {"paid_up_rate": 0.05}},
    }
    files = [(upload(server, book), upload(server, book, 6)) for _ in range(runs)]

    def run():
        before, after = (
            each | {"file": file} for each, file in zip((close(), later), files.pop(), strict=True)
        )
        request = {"before": before, "after": after, "fund_returns": {"equity": 0.04}, "paths": paths}
        return server.api.run_job("valuation_change", request)

    return run


def precision(server, runs):
    """Work is time × squared standard error. Half of the projection's time counts: it makes two passes."""
    book = book_of(200_000)
    with last_release() as released:
        for name, strategy in STRATEGIES.items():
            request, ours, theirs = close(strategy, EURO, {}), [], []
            now, before = in_turns(
                jobs(server, "valuation_book", book, runs, request | {"paths": 512}, ours),
                jobs(
                    released,
                    "capital_projection",
                    book,
                    runs,
                    request | {"paths": 1000, "price_guarantee": True},
                    theirs,
                ),
                runs=runs,
            )
            new, old = (
                np.mean([each["guarantee_price"]["standard_error"] ** 2 for each in replies])
                for replies in (ours, theirs)
            )
            price = ours[0]["guarantee_price"]["value"]
            assert abs(price - theirs[0]["guarantee_price"]["value"]) < 5 * old**0.5
            yield (
                f"{name}: {now:.1f} s for an error of {new**0.5 / price:.3%}, against {before:.1f} s for "
                f"{old**0.5 / price:.1%}: {before / 2 * old / (now * new):,.0f} times less work (wanted: 100)"
            )


def protection(server, runs):
    variants = {
        "A plain CPPI": close(STRATEGIES["cppi"], EURO, {"costs": COSTS}),
        "A matched one (wanted: 1.25)": close(MATCHED, EURO, {"costs": COSTS}),
        "With crashes (wanted: 1.25)": close(STRATEGIES["cppi"], CRASHES, {"costs": COSTS}),
        "Matched, with savers (wanted: 2.5)": close(MATCHED, EURO, BEHAVIOUR | {"costs": COSTS}),
    }
    book = book_of(200_000)
    times = in_turns(
        *(jobs(server, "capital_projection", book, runs, each) for each in variants.values()), runs=runs
    )
    for name, time in zip(variants, times, strict=True):
        yield f"{name}: the projection takes {time:.1f} s, {time / times[0]:.2f} times as long"


def further_runs(server, runs):
    book, request = book_of(200_000), close() | {"paths": 256}
    solvency = request | {"symmetric_adjustment": 0, "spread_losses": {"bond": 0.04}}
    works = {
        "One valuation": jobs(server, "valuation_book", book, runs, request),
        "With sensitivities (wanted: 10)": jobs(
            server, "valuation_book", book, runs, request | {"sensitivities": {}}
        ),
        "The change (wanted: 9)": changes(server, book, runs, 256),
        "Solvency II (wanted: 10)": jobs(server, "valuation_solvency", book, runs, solvency),
    }
    times = in_turns(*works.values(), runs=runs)
    for name, time in zip(works, times, strict=True):
        yield f"{name}: {time:.1f} s, {time / times[0]:.1f} times as long"


def scaling(server, _runs):
    times = []
    for count in (100_000, 1_000_000):
        replies = []
        run = jobs(server, "valuation_book", book_of(count), 1, close() | {"tolerance": 0.0025}, replies)
        memory, taken = peak_megabytes(server.family(), run)
        times.append(taken)
        price = replies[0]["guarantee_price"]
        yield (
            f"{count:,} contracts: {taken:.1f} s, {taken / times[0]:.1f} times as long; "
            f"{replies[0]['paths']} paths, an error of {price['standard_error'] / price['value']:.3%}; "
            f"largest process {memory:,.0f} MB"
        )


def memory(server, _runs):
    """It follows the number of contracts and the longest term. So most terms are short here, to save time."""
    terms = np.random.default_rng(2).integers(7, 19, 1_000_000)
    terms[:3600] = np.arange(3600) // 10 + 1
    book = contracts_with(terms)
    works = {
        "The change": changes(server, book, 1, 256),
        "Solvency II": jobs(server, "valuation_solvency", book, 1, close() | {"paths": 256}),
    }
    for name, work in works.items():
        largest, _ = peak_megabytes(server.family(), work)
        yield f"{name} of 1,000,000 contracts: largest process {largest:,.0f} MB"


def beside_lifelib(server, runs):
    """Its model runs 9 contracts of 10 years on 1,000 scenarios, on one core."""
    import lifelib
    import modelx

    with tempfile.TemporaryDirectory() as folder:
        lifelib.create("savings", Path(folder, "savings"))
        space = modelx.read_model(Path(folder, "savings", "CashValue_ME_EX4")).Projection

        def theirs():
            space.clear_all()
            space.result_pv()

        book = book_of(200_000)
        ours = jobs(server, "valuation_book", book, runs, close() | {"paths": 256})
        now, other = in_turns(ours, theirs, runs=runs)
        rate, their_rate = book[0].sum() * 256 / now / 2, (space.proj_len() - 1).sum() / other
    yield f"Million contract-months a second and core: {rate / 1e6:,.0f}, against {their_rate / 1e6:.1f}"


PARTS = {
    each.__name__: each for each in (precision, protection, further_runs, scaling, memory, beside_lifelib)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    describe_machine()
    with service(workers=2) as running:
        for part in map(PARTS.__getitem__, options.parts):
            for line in part(running, options.runs):
                print(line, flush=True)
