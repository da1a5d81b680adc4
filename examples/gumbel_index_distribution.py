"""The exponential index in the real world, by Gumbel scale: Abdessalem and Ohnishi (2014), Figures 1 to 4.

The paper does not give its horizon or its bins, so the heights differ from its own.
"""

import matplotlib.pyplot as plt
import numpy as np

import catrisk

LOG_LEVELS = np.arange(-9.75, 25, 0.5)


def request(scale, years):
    return {
        "instrument": {"type": "index_option", "right": "call", "strike": 1, "expiry": years},
        "model": {"type": "exponential_index", "intensity": 0.5, "jump": {"location": 1, "scale": scale}},
        "market": {"index_level": 1, "rate": 0.02},
    }


figure, panels = plt.subplots(2, 4, figsize=(14, 7), sharey="row", layout="constrained")
figure.suptitle("The logarithm of an index with a Gumbel jump of location 1 every other year")
for scale, (spread, paths) in zip((1, 1.5, 2, 4), panels.T, strict=True):
    year = catrisk.level_distribution(request(scale, 1), bins=np.exp(LOG_LEVELS).tolist(), real_world=True)
    # Three years in five have no event, and would dwarf the rest.
    logs = np.log(year.level) - 0.25
    spread.plot(logs, year.probability - np.isclose(logs, 0) * np.exp(-0.5), drawstyle="steps-mid")
    spread.set(title=f"Scale {scale}", xlabel="after a year with an event", ylabel="probability")

    decade = catrisk.sample_paths(request(scale, 10), paths=5, steps=200, real_world=True)
    for _, path in decade.groupby("path"):
        paths.plot(path.time, np.log(path.level), drawstyle="steps-post", linewidth=1)
    paths.set(xlabel="years", ylabel="five simulated paths")
plt.show()
