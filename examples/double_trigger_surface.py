"""A double-trigger put by spot and expiry, and the two-moment approximation's gap: Chao (2017), Figure 4."""

import matplotlib.pyplot as plt

import catrisk

GRID = {
    "instrument": {"type": "cat_equity_put", "strike": 80, "trigger": {"times_mean_total": 1}},
    "model": {
        "type": "cat_equity",
        "drop": 0.02,
        "volatility": 0.2,
        "losses": {
            "arrivals": {"type": "goel_okumoto", "a": 4140, "b": 0.0080286},
            # This severity, not the printed one, gives Table 5: see docs/explanation/validation.md.
            "severity": {"type": "gamma", "shape": 0.066635, "scale": 7.0421},
        },
    },
    "market": {"rate": 0.05},
    "axes": {"expiry": {"from": 1, "to": 5, "points": 9}, "spot": {"from": 5, "to": 110, "points": 22}},
}

exact = catrisk.grid(GRID)
approximate = catrisk.grid({**GRID, "engine": {"type": "moments", "law": "gamma"}})
surfaces = {"Exact price": exact.price, "Gamma approximation less exact": approximate.price - exact.price}

figure, panels = plt.subplots(1, 2, figsize=(12, 5.5), subplot_kw={"projection": "3d"}, layout="constrained")
figure.suptitle("Catastrophe put struck at 80, triggered by losses above their mean")
for panel, (title, heights) in zip(panels, surfaces.items(), strict=True):
    mesh = (column.to_numpy().reshape(9, 22) for column in (exact.spot, exact.expiry, heights))
    panel.plot_surface(*mesh, cmap="viridis", edgecolor="white", linewidth=0.3)
    panel.set(title=title, xlabel="spot", ylabel="years to expiry", yticks=range(1, 6))
    panel.tick_params("z", pad=6)
    panel.set_box_aspect(None, zoom=0.9)
plt.show()
