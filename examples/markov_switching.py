"""A catastrophe put when the event rate switches between two states: Lin and Chang's Table 1, as curves.

The dots are the table's entries, halved: see docs/explanation/validation.md.
"""

import matplotlib.pyplot as plt

import catrisk

# For each pair of switching rates, the printed prices when the second state has 0.2 and 0.5 events a year.
PRINTED = {
    (1, 10): (21.8767, 24.4408),
    (1, 1): (21.8767, 34.8083),
    (10, 10): (21.8767, 35.2763),
    (10, 1): (21.8767, 44.8144),
}

figure, panel = plt.subplots(layout="constrained")
for (up, down), printed in PRINTED.items():
    arrivals = {"type": "mmpp", "rates": [0.2, 0.2], "generator": [[-up, up], [down, -down]]}
    losses = {"arrivals": arrivals, "severity": {"type": "fixed", "size": 1}}
    curve = catrisk.grid(
        {
            "instrument": {"type": "cat_equity_put", "strike": 80, "expiry": 1, "trigger": {"events": 1}},
            "model": {"type": "cat_equity", "drop": 0.5, "volatility": 0.2, "losses": losses},
            "market": {"spot": 25, "rate": 0.05},
            "axes": {"rates.1": {"from": 0, "to": 1, "points": 26}},
        }
    )
    (line,) = panel.plot(curve["rates.1"], curve.price, label=f"{up} and {down}")
    panel.plot([0.2, 0.5], [price / 2 for price in printed], "o", color=line.get_color())
panel.set_title("Catastrophe put as the event rate switches\nlines: catrisk; dots: half the published prices")
panel.set(xlabel="events a year in the second state (0.2 in the first)", ylabel="price")
panel.legend(title="yearly rates of leaving states 1 and 2")
plt.show()
