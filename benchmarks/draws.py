"""A thousand drawn stations with faults, and a quarter of them again with none.

Give a first seed, and a count, for others. Seeds under 200,000 were used in development.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from statistics import quantiles

from harness.draws import draw
from harness.outcomes import trial


def report(name, verdicts):
    missed = [each for each in verdicts if each.misses]
    for each in missed:
        print(each.draw)
        for rule, how in each.misses.items():
            print(f"    {rule}: {how}")
    rules = Counter(rule for each in missed for rule in each.misses)
    print(
        f"{name}: {len(verdicts) - len(missed)} of {len(verdicts)} meet every rule. {dict(rules)}"
    )


def main(first_seed=200_000, count=1000):
    seeds = range(first_seed, first_seed + count)
    with ProcessPoolExecutor() as pool:
        faulty = list(pool.map(trial, map(draw, seeds)))
        healthy = list(pool.map(trial, (draw(seed, healthy=True) for seed in seeds[::4])))
    report("With faults", faulty)
    times = [each.longest_short for each in faulty if each.longest_short]
    cuts = quantiles(times, n=20, method="inclusive")
    print(
        f"{len(times)} were short while sound pumps could carry them: for a median of "
        f"{cuts[9]:.0f} s, and under {cuts[18]:.0f} s in 95 %. "
        f"{sum(each.unseen for each in faulty)} more stayed short, as no reading showed it."
    )
    report("Healthy", healthy)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
