"""How many banks the `paper` selection keeps, beside the published counts."""

from benchmarks.arguments import data_parser, open_store
from ffiec_tobit import build_sample

# Banks after step 5, in the windows that start in 2011Q3 and in each quarter after it. From
# Table A-1 of Liu, Moon and Schorfheide, "Forecasting with a panel Tobit model" (2019).
_COUNTS = {
    "RRE": "2397 2395 2349 2430 2416 2362 2341 2298 2307 2271 2258 2195 2183 2215 2205 2139",
    "CC": "443 430 438 430 409",
    "CON": "2333 2377 2403 2530 2541 2526 2548 2465 2512 2470 2415 2332 2303 2330 2304 2219 2214 "
    "2227 2185",
}
_STARTS = [f"{year}Q{quarter}" for year in range(2011, 2017) for quarter in (1, 2, 3, 4)][2:]
PUBLISHED = {
    (category, start): int(count)
    for category, counts in _COUNTS.items()
    for start, count in zip(_STARTS, counts.split(), strict=False)
}


def main():
    excesses = []
    with open_store(data_parser(__doc__).parse_args().data) as store:
        print("| Loans | Start | Banks after step 5 | Published | Excess |\n|---|---|---|---|---|")
        for (category, start), published in PUBLISHED.items():
            steps = dict(build_sample(store, category, start, selection="paper").steps)
            banks = steps["5. no outlier"]
            excesses.append(banks / published - 1)
            print(f"| {category} | {start} | {banks:,} | {published:,} | {excesses[-1]:.1%} |")
    print(f"\n{len(excesses)} samples: {min(excesses):.1%} to {max(excesses):.1%} more banks.")


if __name__ == "__main__":
    main()
