"""A tariff of 100 model savers, beside one job for each: `python -m benchmarks.tariff`."""

import json

from benchmarks.measuring import ROOT, describe_machine, in_turns, service

TERMS, CONTRIBUTIONS = [144, 240, 300, 360, 480], list(range(25, 525, 25))


def saver(product, months, contribution):
    plan = product["plan"]
    age = plan["start_age"] + (plan["months"] - months) / 12
    return product | {"plan": plan | {"months": months, "contribution": contribution, "start_age": age}}


def measure(api, name):
    product = json.loads((ROOT / "examples" / f"{name}.json").read_text())

    def tariff():
        request = {"product": product, "terms": TERMS, "contributions": CONTRIBUTIONS}
        return api.run_job("certification_tariff", request)

    def jobs():
        """All are submitted before the first is waited for, so that both workers are kept busy."""
        requests = (saver(product, months, each) for months in TERMS for each in CONTRIBUTIONS)
        bodies = ({"kind": "certification_product", "input": each} for each in requests)
        for job in [api.post("/v1/jobs", json=body).json() for body in bodies]:
            api.get(f"/v1/jobs/{job['id']}?wait=600")
            api.get(f"/v1/jobs/{job['id']}/result").raise_for_status()

    tariff()
    whole, single = in_turns(tariff, jobs, runs=3)
    print(f"{name}: tariff {whole:.2f} s; 100 jobs {single:.2f} s; {whole / single:.2f} times as long")


def main():
    describe_machine()
    with service() as server:
        for name in ("certification_product", "certification_product-standard-depot"):
            measure(server.api, name)


if __name__ == "__main__":
    main()
