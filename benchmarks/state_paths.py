"""How well the Federal Reserve's national series give each state's house prices and unemployment.

Each form is estimated up to an origin and told the nation's true path. The errors are the root mean
squares over states of the changes in 4, 8 and 12 quarters, in log points times 100 or in points.
The replay is in sample: from 2024Q2, it gives the nation its changes of 2007 to 2009 again.
"""

import numpy as np

from benchmarks.arguments import data_parser, open_store
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.panels.state_paths import FORMS, Form, past_changes, state_changes
from ffiec_tobit.sources.regressors import regressor

LAST = parse_quarter("2024Q2")
ORIGINS = {"1995-2012": ("1995Q4", "2012Q4"), "2006-2010": ("2006Q2", "2010Q4")}
CHANGES = {
    "dlog_hpi": [
        *({"lags": lags} for lags in [(1,), (1, 4), (1, 4, 4, 4)]),
        *({"shrinkage": weight} for weight in (0, 0.5, 1)),
        *({"has_drift": False}, {"span": 4}, {"decay": 0}),
    ],
    "d_ur": [{"lags": (1, 4)}, {"shrinkage": 1}, {"has_drift": True}, {"span": 1}, {"decay": 0.5}],
}


def errors(form: Form | None, states, nation, origin: int, repeated: int) -> np.ndarray:
    """Return (states, 3) errors when the 12 quarters after `repeated` follow the origin."""
    end, first = (len(nation) + each - LAST for each in (origin, repeated))
    paths = ahead = nation[first : first + 12]
    if form:
        paths = state_changes(form, states[:, :end], nation[:end], ahead)
    return (paths - states[:, first : first + 12]).cumsum(axis=1)[:, 3::4]


def main() -> None:
    with open_store(data_parser(__doc__).parse_args().data) as store:
        past = {name: past_changes(store, regressor(name), LAST) for name in FORMS}
    for name, chosen in FORMS.items():
        print(f"{name:28}", *(f"{title:>18}" for title in (*ORIGINS, "replay")))
        forms = {"the nation's path": None, "chosen": chosen}
        forms |= {str(change): chosen._replace(**change) for change in CHANGES[name]}
        for title, form in forms.items():
            groups = [
                [errors(form, *past[name], each, each) for each in range(first, last + 1, 2)]
                for first, last in (map(parse_quarter, span) for span in ORIGINS.values())
            ]
            groups.append([errors(form, *past[name], LAST, parse_quarter("2006Q4"))])
            scale = 100 if regressor(name).in_logs else 1
            sizes = (scale * np.sqrt(np.square(each).mean(axis=(0, 1))) for each in groups)
            print(f"{title:28}", *("".join(f"{size:6.2f}" for size in each) for each in sizes))


if __name__ == "__main__":
    main()
