"""What vendors call each column.

A header is compared without case, accents, spaces or punctuation. Each entry is a list of regular
expressions in order of preference, so two columns that match the same one are a tie, which is refused.
A pattern with `.*` is tried after all the others. `other` names columns that are none of ours.
"""

import re

Vocabulary = dict[str, list[re.Pattern[str]]]

_DATE = (
    "date|dates|(trade|trading|quote|price|pricing|business|exchange|market|observation|effective)date "
    "datum|data|fecha|dato|handelstag|(new|record|data)date|(dly)?caldt|dateyyyymmdd timeperiod "
    "datetime|timestamp|asof|asofdate|valuationdate|valuedate"
)
_SERIES_DATE = f"{_DATE} day|time|period"
OTHER_DATE = re.compile(
    r"matur|expir|redem|redeem|issu|incept|launch|settle|coupon|reset|payment|exten|risk.?period|tenor|\bterm\b|due"
    r"|\b(mat|exp|red|call|final|next|end)\b|f[aä]e?llig|[eé]ch[eé]ance",
    re.IGNORECASE,
)
"""A word that makes a date one of a contract's terms, and not the day of a price."""
_SYMBOL = "permno isin (act|underlying|stock)?symbol (underlying|stock)?ticker|tic ric instrument security"
_PARTS = {
    "year": "(start|begin|event)year year|yyyy|yr|jahr",
    "month": "(start|begin|event)month month|mm|mo|monat",
    "day": "(start|begin|event)day day|dd|dy|tag",
}
_CLOSE = (
    "close|closing|clos(e|ing)price|closelast|lastclose|pxlast|trdprc1|(tr)?priceclose|officialclose|4close"
    "|schluss(kurs)?|zamkniecie|(cours)?(de)?cloture|cierre|chiusura|fechamento|slot(koers)?|prccd "
    "last|lastprice|last(trade|traded|sale)(price)?|settle|settlement(price)?"
    "|zuletzt|letzter|dernier|ultimo|ostatnio "
    "price|(share|stock|spot)price|spot|prc|dlyprc|kurs|cours|precio|prezzo|koers"
)
_NOT_A_CLOSE = (
    "(px|adj|adjusted)?(open|opening|high|low|vol|volume|bid|ask)(price)? "
    "(previous|prev|prior)(close|closing|last)(price)?|close(previous|prev) "
    ".*(volume|change|chg|return|dividend|split|turnover|previous|prev|prior|yield|marketcap).* "
    "erster|eroffnung|hoch|tief|volumen|stuecke|otwarcie|najwyzszy|najnizszy|wolumen"
)
_VIEW = (
    "persp(ective)?(code|name|id)?|financialperspective|quantile|percentile|losstype|view(ofrisk)?"
    "|(event)?catalog(ue)?(type)?(code|name|id)?|eventset(id)?|rateset(id)?|(analysis|anls)(id|name)?"
)
_SIZE = "loss|cost|damage|schaden|perte|perdida|danni"
_NOT_A_SIZE = (
    "date|datum|year|type|name|description|cause|code|count(?!r)|number|ratio|currency|status|source|location"
    "|region|state|country|category|flag|unit$|id$|no$|oflife|human|cumul"
)


def _vocabulary(**names: str) -> Vocabulary:
    return {name: [re.compile(pattern) for pattern in patterns.split()] for name, patterns in names.items()}


def _side(words: str) -> str:
    """A side of a quote, which may say that it is clean or dirty."""
    basis = "(clean|dirty|full)?"
    return f"(indicative|px)?{basis}({words}){basis}(price|px)?{basis}"


EVENTS = _vocabulary(
    settlement_loss="settlementloss",
    final="(is)?final|finalflag",
    view=f"{_VIEW}|(loss)?basis",
    status="(estimate|loss|report)?(status|stage)|estimatetype",
    reported="reported|(report|reported|reporting|estimate|asof|publication)date|date(reported|ofestimate)"
    "|reportedon|asof|asat",
    date="date|datum|data|fecha|(cat)?(event|loss|occurrence|accident|incident|landfall|claim)(date|times?)"
    "|dateof(loss|event|occurrence)|dol|(schaden|ereignis)datum"
    "|(cat)?(event|loss)?(begin|start|from)(date(time)?)?|date(from|start|begin)|beginn "
    "datetime|timestamp|occurred|time|(cat)?(event|loss)?(begin|start|from)time",
    **_PARTS,
    peril="perils? periltype|perilname|primaryperil (disaster|event|hazard|cat|catastrophe|storm)type "
    "disaster|hazard|gefahr|causeofloss|cause type category",
    id="id|eventid cat|serial(no|number)"
    "|(event|cat|catastrophe|dis|disaster|pcs|pcscat|claim|loss)(id|no|num|number|serial|serialnumber)",
    name="(event|cat|catastrophe|disaster)name name storm(name)? event|ereignis title description",
    loss=f"(?!.*({_NOT_A_SIZE})).*({_SIZE}).*|(gross|net|total|claims?)?(amount|incurred|paid) "
    "insured|economic (pcs|current|final|industry)?estimate|claimsize|severity|size|betrag claims?|value",
    other="(cat)?(event)?(end|finish|to)(date|year|month|day)|date(to|end)",
)
PRICES = _vocabulary(
    date=_SERIES_DATE,
    **_PARTS,
    adjusted_close="5?adj(usted)?(close|closing|last)(price)?|(close|price)adj(usted)?|adj(usted)?price "
    # R's quantmod puts the symbol first: TRV.Close, TRV.Adjusted.
    "(?!.*(unadj|open|high|low|volume)).*(adjusted|adj(usted)?close)",
    close=f"{_CLOSE} (?!.*(adj|prev|prior|date|time|chg|change)).*close",
    symbol=_SYMBOL,
    other=_NOT_A_CLOSE,
)
INDEX = _vocabulary(
    date=_SERIES_DATE,
    **_PARTS,
    level=f"(index)?level|indexvalue {_CLOSE} (obs)?value (loss)?index",
    symbol=_SYMBOL,
    other=_NOT_A_CLOSE,
)
QUOTES = _vocabulary(
    date=f"{_SERIES_DATE} (mark|indication|report|nav|cob)date|"
    "(week|month)end(ing)?(date)?|asat|cob|stichtag",
    **_PARTS,
    position="position(id)? id (contract|bond|deal|instrument|security)(id|name)? "
    "name isin|cusip symbol|ticker catbond(name)?",
    price=f"{_side('price|px')}|clean|dirty (quoted?|market|current|closing)price|quote {_side('mid')} "
    f"{_side('mark|close|last')}",
    bid=_side("bid"),
    ask=_side("ask|offer"),
    source="(price|pricing|quote)?source|(broker|dealer)(name)? contributor|provider|quotedby",
)
RATES = _vocabulary(
    date=_SERIES_DATE,
    **_PARTS,
    tenor="(tenor|maturity|term)(in)?(years?|months?|days?)?|years|months|days|ttm|laufzeit",
    rate="rate (zero|spot|interest|riskfree|par)(rate|yield)|yield|zins(satz)?|rendite|taux "
    f"(obs)?value|percent|rf|riskfree {_CLOSE} "
    "((coupon|bond)equivalent|investment|(bank)?discount)(rate|yield)?",
    symbol="seriesid|series|key|ratetype|symbol|ticker",
    currency="currency|ccy",
)
OPTIONS = _vocabulary(
    expiry="(option)?(expiry|expiration|expire|expires|exp|maturity)(date)?|exdate|verfall(stag)?",
    date=f"{_DATE}|quotedatetime|quotetime",
    **_PARTS,
    days_to_expiry="dte|daysto(expiry|expiration|maturity)",
    strike="strike|(strike|exercise)(price|px)|basispreis k",
    right="right|callput|putcall|cp|pc|cpflag|(call|put)or(put|call)|opt(ion)?(type|right|side) "
    "type|side|kind",
    bid="bid|(best|px|closing)bid|bid(price|px|eod)|geld bid1545",
    ask="ask|offer|(best|px|closing)(ask|offer)|(ask|offer)(price|px|eod)|brief ask1545",
    spot="spot|(spot|stock|share|index|current)price|(underlying|udl|und|active(underlying))(close|last)?(price|px)"
    "(1545)?|underlying(close|last)|(stock|index)close|regularmarketprice",
    price="price|opt(ion)?(close)?price|premium close|closeprice|settle(ment)?(price)? "
    "last|last(trade)?price|lastsale|pxlast|ltp|latest",
    mid="mid(price|point)?|mark",
    implied_vol="iv|impl(ied)?vol(atility)?(1545)?|ivol|ivm|(mid|mark)iv|ivmid|greeksmidiv volatility|sigma",
    contract="(contract|option|occ)(symbol|name|id|ticker)?",
    symbol=f"{_SYMBOL} underlying root",
)
EVENT_TABLE = _vocabulary(
    event="event(id|no|num|number)? id",
    rate="(event|annual|occurrence|arrival|poisson)?(rate|freq|frequency)|lambda|annualrateofoccurrence",
    period="period(no|id)? (sim|simulation|simulated)?year(id|no)?|trial",
    weight="(period|year)?weight(ing)?",
    sample_type="sampletype type",
    sample="sample(id|no|num|number)?|sidx",
    currency="(loss)?(currency|ccy)(code)?",
    summary="summaryid",
    month="(event|loss|occ|occurrence)?month|mm",
    day="(event|loss|occ|occurrence)?day|dd|dayof(the)?(year|month)|doy|julianday|day(no|number|id)",
    date="(event|occ|occurrence|start|begin)date(time)? date(time)? lossdate",
    view=_VIEW,
    part="lob(name|code|id)?|line(ofbusiness)?|businessline|coverage(type)?|state(code)?|county"
    "|(sub)?peril(code|name)?",
    occurrence="(occ|occurrence|event|loss)?(seq|sequence|order)(no|id|number)?|occ(urrence)?(no|id|number)?"
    "|hour|minute|second|time|modelcode",
    other="chanceofloss|(mean)?impactedexposure|row(id|no|number)?|index|unnamed0",
    sd="sd|std|stdev|stddev|(sd|std|stdev|stddev)loss|loss(sd|std|stdev|stddev)|standarddeviation|total(sd|stddev)|sigma",
    independent_sd="(sd|stddev|stdev)i|(sd|stddev|stdev)ind(ependent)?|ind(ependent)?(sd|stddev|stdev)",
    correlated_sd="(sd|stddev|stdev)c|(sd|stddev|stdev)cor(r|related)?|cor(r|related)?(sd|stddev|stdev)",
    exposure="max(imum)?loss exposure|exp|expvalue|expos(ure|ed)value|tiv "
    "maximpactedexposure footprintexposure",
    loss="(?!.*(chanceof|annual|exceed|ratio|type|prob|rate|cumul|date|id$|code)).*loss.*|mean|perspvalue|size|severity",
)
# Positions keep their own headers, which are a book's keys; these only find the header and common spellings.
POSITIONS = _vocabulary(
    id="id|positionid position ((cat)?bond|deal|security)(id|name)? name",
    model="model(id)?",
    type="type (instrument|contract)type|instrument",
    quantity="quantity|qty",
    inception="inception(date)? issuedate",
    expiry="(expiry|expiration|maturity)(date)? scheduledmaturity(date)?",
    currency="currency|ccy",
    face="face facevalue",
    attachment="attachment attachment(point|level)",
    exhaustion="exhaustion exhaustion(point|level)",
    coupon="coupon couponrate",
    day_count="daycount daycount(convention|basis)",
    business_day="businessday businessdayconvention",
    end_of_month="endofmonth|eom",
    loss_period_start="(loss|risk)period(start|begin)(date)?",
    loss_period_end="(loss|risk)periodend(date)?",
    extended_to="extendedto extendedmaturity(date)?",
    extension_coupon="extension(coupon|spread)",
    expected_loss="expectedloss (annual|modell?ed)?(el|expectedloss)",
    attachment_probability="attachmentprobability "
    "pa|ap|attach(ment)?prob|prob(ability)?(of)?(attach(ment)?|firstloss)|pfl",
    exhaustion_probability="exhaustionprobability pe|exhaust(ion)?prob|prob(ability)?(of)?exhaust(ion)?",
    perils="perils?",
)
