"""Run seeds of the crash simulation: python -m tests.simulation --seeds 300"""

import argparse
import asyncio
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from hosting.logs import configure_logs
from tests.simulation.campaign import Campaign


async def simulate(seeds, jobs, folder):
    campaign, slots = Campaign(folder), asyncio.Semaphore(jobs)

    async def judge(seed):
        async with slots:
            verdict = await campaign.judge(seed)
        print(f"seed {seed}: {'FAILED' if verdict.breaches else 'held'} ({verdict.outcome})", flush=True)
        for breach in verdict.breaches[:10]:
            print(f"    {breach}", flush=True)
        return verdict

    return await asyncio.gather(*map(judge, seeds))


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=8, help="seeds at once; they mostly wait for Temporal's timeouts")
    options = parser.parse_args()
    if min(options.seeds, options.jobs) < 1:
        parser.error("--seeds and --jobs must be 1 or more")
    configure_logs("error")
    folder = Path(tempfile.mkdtemp(prefix="dmp-simulation-"))
    verdicts = asyncio.run(simulate(range(options.first, options.first + options.seeds), options.jobs, folder))
    for name, times in sorted(sum((verdict.faults for verdict in verdicts), Counter()).items()):
        print(f"{times:8,} {name}")
    failed = [verdict.seed for verdict in verdicts if verdict.breaches]
    print(f"{len(verdicts) - len(failed)} of {len(verdicts)} seeds held.")
    if failed:
        sys.exit(f"Failed: {', '.join(map(str, failed))}. Their stores and logs are in {folder}.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
