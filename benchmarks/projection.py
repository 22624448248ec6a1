"""A book's projection as a job, from submission to result: `python -m benchmarks.projection [--full]`.

It compares 200,000 contracts with up to 30 years left, on 1,000 scenarios with yearly reports, with NumPy.
NumPy runs a sample of such contracts, and its time is scaled up by the contracts' months.
`--full` takes more turns, and adds a million contracts, their memory, and one worker against two.
"""

import itertools
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import numpy_projection as baseline
from benchmarks.measuring import describe_machine, in_turns, peak_megabytes, seconds, service

MONTHS, PATHS = 360, 1000
STRATEGIES = {
    "cppi": {"type": "cppi", "multiplier": baseline.MULTIPLIER},
    "constant mix": {"type": "constant_mix", "equity": baseline.EQUITY_SHARE},
}
MARKET = {"model": "gbm", "equity": baseline.EQUITY, "bond": baseline.BOND, "correlation": 0}
MARKET["rates"] = {"model": "flat", "rate": baseline.RATE}

_upload_numbers = itertools.count()


def contracts_with(terms):
    """Their terms, values, guarantees and contributions."""
    rng = np.random.default_rng(1)
    guarantees = rng.uniform(1e3, 5e4, len(terms)).round(2)
    values = (guarantees * rng.uniform(0.7, 1.6, len(terms))).round(2)
    return terms, values, guarantees, rng.uniform(0, 175, len(terms)).round(2)


def book_of(count):
    return contracts_with(np.random.default_rng(2).integers(1, MONTHS + 1, count))


def rows_of(book):
    """With two holdings per contract."""
    terms, values, guarantees, contributions = book
    maturities = (np.datetime64("2026-12") + terms).astype("datetime64[D]")
    columns = {"guarantee": guarantees, "maturity": maturities, "contribution": contributions}
    contracts = pl.DataFrame(columns).with_row_index("contract_id", 10_000_000)
    in_equity = (0.6 * values).round(2)
    return pl.concat(
        contracts.with_columns(fund=pl.lit(fund), value=held)
        for fund, held in (("equity", in_equity), ("bond", (values - in_equity).round(2)))
    )


def upload_rows(server, rows):
    """In random order. The service has never parsed this file before."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "book.csv").open("w+b") as file:
        rows.sample(fraction=1, shuffle=True, seed=next(_upload_numbers)).write_csv(file)
        file.seek(0)
        return server.api.ok("POST", "/v1/files", content=file)["id"]


def jobs(server, book, strategy, runs, **changes):
    """A function that runs the job, up to `runs` times. Each time it reads the book anew."""
    files = [upload_rows(server, rows_of(book)) for _ in range(runs)]
    request = {"valuation_date": "2026-12-31", "market": MARKET, "paths": PATHS, "seed": 1}
    request |= {"products": {"all": {"strategy": STRATEGIES[strategy]}}, **changes}
    return lambda: server.api.run_job("capital_projection", request | {"file": files.pop()})


def check_same_work(server, sample, strategy, growth):
    """The baseline's means must be the service's, within the noise of their different scenarios."""
    capital, top_ups = baseline.project(strategy, *sample, growth)
    horizons = jobs(server, sample, strategy, 1)()["horizons"]
    for ours, theirs in ((horizons[5]["capital"], capital[5]), (horizons[-1]["top_ups"], top_ups)):
        assert abs(ours["value"] - theirs.mean()) < 6 * ours["standard_error"], (ours, theirs.mean())


def against_numpy(server, runs):
    book = book_of(200_000)
    sample = contracts_with(np.repeat(np.arange(3, MONTHS, 3), baseline.CONTRACTS_AT_ONCE))
    growth = baseline.fund_growth(MONTHS, PATHS, np.random.default_rng(3))
    for strategy in STRATEGIES:
        check_same_work(server, sample, strategy, growth)
        in_numpy = partial(baseline.project, strategy, *sample, growth)
        ours, theirs = in_turns(jobs(server, book, strategy, runs), in_numpy, runs=runs)
        per_month = theirs / sample[0].sum() / PATHS
        scaled = per_month * book[0].sum() * PATHS
        print(
            f"200,000 contracts, {strategy}: {ours:.1f} s, {scaled / ours:.0f} times as fast as NumPy's "
            f"{scaled:.0f} s ({1e9 * per_month:.2f} ns per contract, scenario and month)"
        )


def scaling(server):
    small, large = book_of(100_000), book_of(1_000_000)
    for strategy in STRATEGIES:
        short, long = in_turns(jobs(server, small, strategy, 3), jobs(server, large, strategy, 3), runs=3)
        print(f"1,000,000 contracts, {strategy}: {long:.1f} s, {long / short:.1f} times as long as 100,000")
    for strategy in STRATEGIES:
        run = jobs(server, large, strategy, 1, contract_quantiles=[0.05, 0.5, 0.95])
        memory, taken = peak_megabytes(server.family(), run)
        print(
            f"The same with contract_quantiles, {strategy}: {taken:.1f} s; largest process {memory:,.0f} MB"
        )
    with service(workers=1) as single:
        one, two = (seconds(jobs(each, large, "cppi", 1)) for each in (single, server))
    print(f"1,000,000 contracts, cppi: {one:.1f} s on one worker, {one / two:.2f} times as fast on two")


if __name__ == "__main__":
    describe_machine()
    with service(workers=2) as running:
        against_numpy(running, runs=5 if "--full" in sys.argv else 3)
        if "--full" in sys.argv:
            scaling(running)
