"""The double-trigger put under each severity and arrival curve: Chao (2017), Figures 5 to 13.

Figures 10 to 13 do not have the ranges that the thesis prints: see docs/explanation/validation.md.
"""

import math

import matplotlib.pyplot as plt

import catrisk

ARRIVALS = {
    "Goel–Okumoto": {"type": "goel_okumoto", "a": 4140, "b": 0.0080286},
    "delayed S": {"type": "delayed_s", "a": 982, "b": 0.1137},
}
# The gamma is the one that gives the thesis's Table 5. It states no lognormal for one event, so this one
# has the same mean and variance.
SHAPE, SCALE = 0.066635, 7.0421
SIGMA = math.sqrt(math.log(1 + 1 / SHAPE))
SEVERITIES = {
    "gamma": {"type": "gamma", "shape": SHAPE, "scale": SCALE},
    "lognormal": {"type": "lognormal", "mu": math.log(SHAPE * SCALE) - SIGMA**2 / 2, "sigma": SIGMA},
}
EXPIRIES, SPOTS = 5, 22


def prices(arrivals, severity, trigger=1, drop=0.02):
    losses = {"arrivals": ARRIVALS[arrivals], "severity": SEVERITIES[severity]}
    grid = {
        "instrument": {"type": "cat_equity_put", "strike": 80, "trigger": {"times_mean_total": trigger}},
        "model": {"type": "cat_equity", "drop": drop, "volatility": 0.2, "losses": losses},
        "market": {"rate": 0.05},
        "axes": {
            "expiry": {"from": 1, "to": 5, "points": EXPIRIES},
            "spot": {"from": 5, "to": 110, "points": SPOTS},
        },
    }
    return catrisk.grid(grid).set_index(["expiry", "spot"]).price


base, lognormal = prices("Goel–Okumoto", "gamma"), prices("Goel–Okumoto", "lognormal")
delayed, delayed_lognormal = prices("delayed S", "gamma"), prices("delayed S", "lognormal")
surfaces = {
    "5. Goel–Okumoto, lognormal": lognormal,
    "6. Delayed S, gamma": delayed,
    "7. Delayed S, lognormal": delayed_lognormal,
    "8. Trigger of 1/4 less trigger of 1": prices("Goel–Okumoto", "gamma", trigger=0.25) - base,
    "9. Drop of 0.02 less no drop": base - prices("Goel–Okumoto", "gamma", drop=0),
    "10. Gamma less lognormal, Goel–Okumoto": base - lognormal,
    "11. Gamma less lognormal, delayed S": delayed - delayed_lognormal,
    "12. Goel–Okumoto less delayed S, gamma": base - delayed,
    "13. Goel–Okumoto less delayed S, lognormal": lognormal - delayed_lognormal,
}

figure, panels = plt.subplots(3, 3, figsize=(14, 12), subplot_kw={"projection": "3d"}, layout="constrained")
figure.suptitle("Catastrophe put struck at 80")
for panel, (title, heights) in zip(panels.flat, surfaces.items(), strict=True):
    table = heights.reset_index()
    mesh = (table[name].to_numpy().reshape(EXPIRIES, SPOTS) for name in ("spot", "expiry", "price"))
    panel.plot_surface(*mesh, cmap="viridis", edgecolor="white", linewidth=0.3)
    panel.set(title=title, xlabel="spot", ylabel="years to expiry", yticks=range(1, 6))
    panel.set_box_aspect(None, zoom=0.9)
plt.show()
