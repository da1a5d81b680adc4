"""Seeded random requests that cover every law, option and instrument over wide ranges."""

import math
from random import Random

ARRIVALS = ("poisson", "goel_okumoto", "delayed_s", "inflection_s", "log_linear", "negative_binomial", "mmpp")
SIZES = ("fixed", "gamma", "weibull", "lognormal", "gpd", "inverse_gaussian", "normal", "gumbel", "table")
SHARE = ("european_option", "cat_equity_put")
INDEX = ("index_option", "index_spread", "cat_future", "cat_future_option")
LAYER = ("ilw", "cat_bond")
KINDS = (*SHARE, *INDEX, *LAYER, "exponential_index")


class Draws(Random):
    """Amounts of loss are drawn in a given `unit`, so that one seed gives one contract in any currency."""

    def __init__(self, seed, unit=1.0):
        super().__init__(seed)
        self.unit = unit

    def wide(self, low, high):
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def chance(self, probability):
        return self.random() < probability

    def maybe(self, probability, **fields):
        return fields if self.chance(probability) else {}

    def amount(self, typical):
        """Sometimes a round number, which sums of round sizes hit exactly."""
        value = typical * self.wide(0.3, 3)
        return self.unit * (max(round(value), 1) if self.chance(0.3) else value)

    def arrivals(self, kind, rate):
        b, age = self.wide(0.02, 2), self.maybe(0.5, age=self.uniform(0, 3))
        match kind:
            case "goel_okumoto" | "delayed_s":
                return {"a": 2 * rate / b, "b": b, **age}
            case "inflection_s":
                return {"a": 2 * rate / b, "b": b, "beta": self.wide(0.1, 10), **age}
            case "log_linear":
                return {"rate": rate, "growth": self.uniform(-0.4, 0.3)}
            case "negative_binomial":
                return {"rate": rate, "dispersion": self.wide(0.01, 3)}
            case "mmpp":
                return self.chain(rate)
        return {"rate": rate}

    def chain(self, rate):
        states = range(self.choice((1, 2, 2, 3, 4)))
        never_left = self.choice((None, None, 0))
        generator = [[0 if i in (j, never_left) else self.wide(0.05, 8) for j in states] for i in states]
        for state, row in enumerate(generator):
            row[state] = -sum(row)
        shares = [self.random() for _ in states]
        return {
            "rates": [0 if state == 1 and self.chance(0.3) else rate * self.wide(0.2, 3) for state in states],
            "generator": generator,
            **self.maybe(0.5, initial=[share / sum(shares) for share in shares]),
        }

    def size_law(self, kind):
        """Sizes are of the order of ten units."""
        ten = 10 * self.unit
        match kind:
            case "fixed":
                return {"size": self.amount(10) + 3 * self.unit}
            case "gamma":
                return {"shape": (shape := self.wide(0.05, 30)), "scale": ten / shape}
            case "weibull":
                return {"shape": self.wide(0.35, 5), "scale": ten}
            case "lognormal":
                return {"mu": math.log(ten / 2), "sigma": self.wide(0.15, 3)}
            case "gpd":
                shape = self.choice((0, self.uniform(-0.6, 0.9), self.uniform(0, 1.6)))
                return {"shape": shape, "scale": ten / 2, "threshold": self.choice((0, self.amount(3)))}
            case "inverse_gaussian":
                return {"mean": ten, "shape": ten * self.wide(0.1, 30)}
            case "normal":
                return {"mean": ten, "sd": ten * self.wide(0.1, 1.5)}
            case "gumbel":
                return {"location": ten, "scale": ten * self.wide(0.1, 1)}
        sizes = [self.amount(12) for _ in range(self.choice((1, 2, 3, 8)))]
        spread = {
            "sds": [size * self.choice((0, self.wide(0.1, 0.9))) for size in sizes],
            "exposures": [size * self.wide(2, 10) for size in sizes],
        }
        weights = [self.wide(0.05, 1) for _ in sizes]
        return {"sizes": sizes, **self.maybe(0.7, weights=weights), **self.maybe(0.5, **spread)}

    def peril(self, rate, signed, arrivals=None, size=None):
        arrivals, size = arrivals or self.choice(ARRIVALS), size or self.choice(SIZES)
        law = self.size_law(size)
        floor = self.maybe(0.3, floor=self.unit * self.uniform(0.1, 3.4))
        if size in ("normal", "gumbel") and not signed:
            floor = floor or {"floor": 0}
        cap = self.maybe(0.3, cap=self.amount(25))
        may_rise = (
            cap or size in ("fixed", "normal", "table", "gumbel") or (size == "gamma" and law["shape"] > 1)
        )
        tilt = self.uniform(-0.08, 0.03 if may_rise else 0) / self.unit
        weights = [self.choice((0, 1, 1)) * self.wide(0.1, 5) for _ in range(11)] + [1]
        return {
            "arrivals": {"type": arrivals, **self.arrivals(arrivals, rate)},
            "severity": {"type": size, **law, **floor, **cap},
            **self.maybe(0.25, season={"weights": weights, "start": self.random()}),
            **self.maybe(0.35, premium={"multiple": self.wide(0.7, 3), **self.maybe(0.6, tilt=tilt)}),
        }

    def levy(self):
        alpha = self.wide(0.5, 50)
        gamma = {
            "theta": self.uniform(-0.3, 0.1),
            "sigma": self.wide(0.05, 0.6),
            "alpha": alpha,
            "beta": alpha,
        }
        jumps = {
            "rate": self.wide(0.1, 5),
            "mean": self.uniform(-0.3, 0.1),
            "sd": self.choice((0, 0.05, 0.3)),
        }
        return {
            "volatility": 0 if self.chance(0.2) else self.wide(0.02, 0.8),
            **self.maybe(0.3, variance_gamma=gamma),
            **self.maybe(0.2, jumps=jumps),
        }

    def short_rate(self, kind):
        volatility = self.uniform(0, 0.04 if kind == "vasicek" else 0.3)
        return {
            "type": kind,
            "speed": self.wide(0.01, 3),
            "mean": self.uniform(0, 0.08),
            "volatility": volatility,
        }

    def rate(self, lowest):
        curve = {"tenors": [0.25, 1, 3], "rates": [self.uniform(lowest, 0.08) for _ in range(3)]}
        return curve if self.chance(0.3) else self.uniform(lowest, 0.08)

    def request(self, kind=None, arrivals=None, size=None):
        kind = kind or self.choice(KINDS)
        expiry = self.wide(0.0005, 0.1) if self.chance(0.15) else self.wide(0.2, 4)
        if kind == "exponential_index":
            return self.on_exponential_index(expiry)
        rate = self.wide(0.1, 12)
        losses = self.peril(rate, kind in SHARE, arrivals, size)
        if self.chance(0.2):
            losses = [losses, self.peril(rate / 2, kind in SHARE)]
        events = max(rate * expiry, 1)
        if kind in SHARE:
            return self.on_share(kind, expiry, losses, events)
        model = {"type": "loss_index", "losses": losses}
        model |= self.maybe(0.25, short_rate=self.short_rate(self.choice(("vasicek", "cir"))))
        market = {"rate": self.rate(0 if "short_rate" in model else -0.02)}
        if kind in LAYER:
            instrument, so_far = self.layer(kind, expiry, events)
        else:
            clock = self.maybe(0.5, decay=self.wide(0.1, 4)) | self.maybe(0.3, drift=self.uniform(-0.2, 0.2))
            model |= self.maybe(0.7, reestimation=self.levy() | clock)
            instrument = self.on_index(kind, expiry, lambda: self.amount(10 * events))
            developing = instrument.get("loss_period_end", 0) < 0
            so_far = self.maybe(1 if developing else 0.3, accrued_loss=self.amount(6 * events))
        return {"instrument": instrument, "model": model, "market": market | so_far}

    def on_share(self, kind, expiry, losses, events):
        vasicek = self.short_rate("vasicek") | {"correlation": self.uniform(-1, 1)}
        drop = 0 if self.chance(0.05) else self.wide(0.001, 0.05) / math.sqrt(events) / self.unit
        model = {"type": "cat_equity", "losses": losses, "drop": drop, **self.levy()}
        market = {
            "spot": 100,
            "rate": self.rate(-0.02),
            **self.maybe(0.4, dividend_yield=self.uniform(0, 0.06)),
        }
        terms = {"right": self.choice(("call", "put"))}
        if kind == "cat_equity_put":
            by_loss = {"loss": self.amount(10 * events)}, {"accrued_loss": self.amount(5)}
            by_count = {"events": self.randint(1, round(1.5 * events) + 1)}, {"accrued_events": 1}
            by_multiple = {self.choice(("times_mean_event", "times_mean_total")): self.wide(0.3, 3)}, {}
            options = (by_loss, by_loss, by_count, by_multiple if has_mean(losses) else by_loss)
            trigger, accrued = self.choice(options)
            terms, market = {"trigger": trigger}, market | self.maybe(0.3, **accrued)
        return {
            "instrument": {"type": kind, "expiry": expiry, "strike": self.wide(55, 180), **terms},
            "model": model | self.maybe(0.2, short_rate=vasicek),
            "market": market,
        }

    def on_index(self, kind, expiry, level):
        right, lower = self.choice(("call", "put")), level()
        terms = {
            "index_option": {"right": right, "strike": lower},
            "index_spread": {"right": right, "lower": lower, "upper": lower + level()},
            "cat_future": {"premium": lower},
            "cat_future_option": {"right": right, "strike": self.uniform(2_000, 55_000), "premium": lower},
        }[kind]
        period = self.maybe(0.7, loss_period_end=expiry * self.uniform(-0.2, 1))
        return {"type": kind, "expiry": expiry, **terms, **period}

    def layer(self, kind, expiry, events):
        basis = self.choice(("aggregate", "occurrence", "annual"))
        typical = {
            "aggregate": 12 * events,
            "occurrence": 15,
            "annual": 12 * max(events / max(expiry, 1), 1),
        }[basis]
        terms = {"type": kind, "expiry": expiry, "basis": basis, "attachment": self.amount(typical)}
        terms |= self.maybe(0.2, franchise=self.amount(6))
        if basis == "annual":
            terms |= self.maybe(0.2, reset_times=[expiry / 3, expiry])
        if kind == "ilw":
            terms["limit"] = 100
        else:
            terms |= {
                "face": 100,
                "coupon": self.choice((0, 0.08)),
                "coupons_per_year": self.choice((1, 2, 4)),
            }
            terms |= self.maybe(0.7, exhaustion=terms["attachment"] + self.amount(typical))
            terms |= self.maybe(0.3, recovery=self.random()) | self.maybe(0.3, floating=True)
            terms |= self.maybe(0.2, coupon_times=[0, expiry / 2, expiry])
        so_far = self.maybe(0.3 * (basis != "occurrence"), accrued_loss=self.amount(typical / 2))
        return terms, so_far | self.maybe(0.3 * (basis != "aggregate"), written_down=self.random())

    def on_exponential_index(self, expiry):
        measure = self.choice(("esscher", "merton"))
        correction = {"drift": self.uniform(-0.1, 0.1), "volatility": self.choice((0, 0.05, 0.3))}
        scale = self.wide(0.03, 4 if measure == "esscher" else 0.9)
        model = {
            "type": "exponential_index",
            "measure": measure,
            "intensity": self.wide(0.1, 8),
            "jump": {"location": self.uniform(-0.3, 1), "scale": scale},
            **self.maybe(0.5, correction=correction),
        }
        instrument = self.on_index(self.choice(INDEX[:2]), expiry, lambda: self.wide(0.5, 2.5))
        return {
            "instrument": instrument,
            "model": model,
            "market": {"rate": self.rate(-0.02), "index_level": 1},
        }


def has_mean(losses):
    sizes = [peril["severity"] for peril in (losses if isinstance(losses, list) else [losses])]
    return not any(size["type"] == "gpd" and size["shape"] >= 1 and "cap" not in size for size in sizes)


def draw(seed, unit=1.0, **fixed):
    """A request that has a price: a call on an infinite mean becomes a put."""
    request = Draws(seed, unit).request(**fixed)
    if request["instrument"]["type"] == "index_option" and not has_mean(request["model"].get("losses", [])):
        request["instrument"]["right"] = "put"
    return request


def scale_of(request):
    """The strike, face or limit that a price's tolerance is measured against."""
    terms = request["instrument"]
    if terms["type"].startswith("cat_future"):
        return 25_000
    if terms["type"] == "index_payoff":
        return max(*map(abs, terms["payoffs"]), abs(terms.get("final_slope", 0)) * terms["levels"][-1])
    return next(terms[name] for name in ("strike", "face", "limit", "upper") if name in terms)
