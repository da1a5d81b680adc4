"""Seeded random requests with a fund's terms, which are added to the plain ones of `draws`."""

from tests.models.properties.draws import INDEX, LAYER, Draws, draw, has_mean

KINDS = ("cat_equity_put", "index_spread", "index_payoff", "ilw", "cat_bond", "excess_of_loss")


def draw_with_terms(seed, kind, unit=1.0):
    plain = {"index_payoff": "index_spread", "excess_of_loss": "ilw"}.get(kind, kind)
    request, random = draw(seed, unit, kind=plain), Draws(f"terms {seed}", unit)
    terms, model = request["instrument"], request["model"]
    if kind == "index_payoff":
        _payoff(random, terms, has_mean(model["losses"]))
    elif kind == "excess_of_loss":
        _reinsurance(random, request)
    elif kind in LAYER:
        _on_each_event(random, request)
    if kind == "cat_bond" and random.chance(0.5):
        _dated_coupons(random, terms)
    if plain in LAYER and random.chance(0.5):
        _past_events(random, request)
    if plain not in INDEX:
        terms |= random.maybe(0.5, loss_period_end=terms["expiry"] * random.uniform(0.4, 1))
    if (end := terms.get("loss_period_end", terms["expiry"])) > 0:
        terms |= random.maybe(0.6, loss_period_start=end * random.uniform(-0.2, 0.6))
    for peril in model["losses"] if isinstance(model["losses"], list) else [model["losses"]]:
        _calendar(random, peril)
    return request


def _calendar(random, peril):
    season, today = peril.get("season"), random.choice((0, random.random()))
    if season:
        season |= random.maybe(0.7, year=random.choice((2026, 2027, 2028)))
    if peril["arrivals"]["type"] == "negative_binomial":
        peril["arrivals"] |= random.maybe(0.4, growth=random.uniform(-0.3, 0.2))
        peril["arrivals"] |= random.maybe(0.6, year_elapsed=season["start"] if season else today)
    if peril["severity"]["type"] == "inverse_gaussian" and random.chance(0.6):
        old = peril["severity"]
        shape, scale = old.pop("shape") / old["mean"], old.pop("mean")
        old |= {"type": "gig", "order": random.uniform(-3, 2), "shape": shape, "scale": scale}


def _payoff(random, terms, has_a_mean):
    levels = [terms.pop("lower") * random.chance(0.7), terms.pop("upper")]
    levels += [levels[-1] * (1 + step) for step in range(1, random.randint(1, 3))]
    del terms["right"]
    terms |= {"type": "index_payoff", "levels": levels, "payoffs": [random.uniform(-50, 100) for _ in levels]}
    terms |= random.maybe(0.3 * has_a_mean, final_slope=random.uniform(-20, 20) / levels[-1])


def _reinsurance(random, request):
    count, limit = random.choice((0, 1, 2, 5)), random.amount(12)
    rates = random.choice((1, 0.5, [random.uniform(0, 1.5) for _ in range(count)]))
    request["instrument"] = {
        "type": "excess_of_loss",
        "expiry": request["instrument"]["expiry"],
        "attachment": random.amount(6) * random.chance(0.9),
        "limit": limit,
        "reinstatements": count,
        "reinstatement_rate": rates,
        **random.maybe(0.4, aggregate_deductible=random.amount(5)),
        **random.maybe(0.7, premium=limit * random.uniform(0.05, 0.6)),
    }
    so_far = random.maybe(0.3, accrued_loss=random.choice((limit, random.amount(6))))
    request["market"] = {"rate": request["market"]["rate"], **so_far}


def _on_each_event(random, request):
    terms, market = request["instrument"], request["market"]
    is_occurrence = terms["basis"] == "occurrence"
    terms |= random.maybe(0.4, event_deductible=random.amount(2))
    terms |= random.maybe(0.4, event_cap=random.amount(40 if is_occurrence else 15))
    if is_occurrence and random.chance(0.6):
        terms["nth_event"] = random.randint(1, 3)
        market |= random.maybe(0.3, accrued_events=1)
    market |= random.maybe(0.2, written_down=random.random())


def _dated_coupons(random, terms):
    for name in ("coupon", "floating", "coupon_times"):
        terms.pop(name, None)
    times = sorted({terms["expiry"] * random.choice((0, 1, random.random())) for _ in range(5)})
    terms["coupons"] = [
        {"time": time, "amount": random.uniform(0, 0.04), **random.maybe(0.6, floats_from=start)}
        for start, time in zip([0, *times], times, strict=False)
    ]


def _past_events(random, request):
    ages = sorted((random.wide(0.01, 3) for _ in range(random.choice((1, 1, 2, 4)))), reverse=True)
    request["market"]["past_events"] = [
        {"loss": random.amount(10), "age": age, "final": random.chance(0.25), "years_back": int(age)}
        for age in ages
    ]
    development = {"volatility": random.wide(0.1, 1.2), "decay": random.choice((0, 1, 2, 5))}
    development |= random.maybe(0.3, drift=random.uniform(-0.3, 0.5))
    request["model"] |= random.maybe(0.85, development=development)
