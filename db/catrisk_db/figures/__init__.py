"""Every stored figure, declared once. Tables, histories, exports, the API's schema and the manual follow."""

from catrisk_db.figures.risk import RISK, RISK_DETAILS
from catrisk_db.figures.values import VALUES

FIGURES = {each.name: each for each in (*VALUES, *RISK, *RISK_DETAILS)}
