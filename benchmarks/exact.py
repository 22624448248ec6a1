"""The exact 30-year plan with 75% equity over HTTP: `python -m benchmarks.exact`."""

from benchmarks import numpy_study
from benchmarks.measuring import describe_machine, median_seconds, service
from tests.asking import example


def main():
    describe_machine()
    request = example("shortfall_savings_plan")
    with service() as server:
        ours = median_seconds(
            lambda: server.api.ok("POST", "/v1/shortfall/savings-plan", json=request), runs=21
        )
    baseline = numpy_study.seconds_per_path() * 3e6
    print(f"{1000 * ours:.0f} ms; NumPy's study {baseline:.0f} s; {baseline / ours:,.0f} times as fast")


if __name__ == "__main__":
    main()
