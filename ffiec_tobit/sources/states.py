"""The 50 states and DC, which are the places that have regressors, and the territories."""

from typing import NamedTuple


class UsState(NamedTuple):
    fips: str
    name: str


STATES = {
    "AL": UsState("01", "Alabama"),
    "AK": UsState("02", "Alaska"),
    "AZ": UsState("04", "Arizona"),
    "AR": UsState("05", "Arkansas"),
    "CA": UsState("06", "California"),
    "CO": UsState("08", "Colorado"),
    "CT": UsState("09", "Connecticut"),
    "DE": UsState("10", "Delaware"),
    "DC": UsState("11", "District of Columbia"),
    "FL": UsState("12", "Florida"),
    "GA": UsState("13", "Georgia"),
    "HI": UsState("15", "Hawaii"),
    "ID": UsState("16", "Idaho"),
    "IL": UsState("17", "Illinois"),
    "IN": UsState("18", "Indiana"),
    "IA": UsState("19", "Iowa"),
    "KS": UsState("20", "Kansas"),
    "KY": UsState("21", "Kentucky"),
    "LA": UsState("22", "Louisiana"),
    "ME": UsState("23", "Maine"),
    "MD": UsState("24", "Maryland"),
    "MA": UsState("25", "Massachusetts"),
    "MI": UsState("26", "Michigan"),
    "MN": UsState("27", "Minnesota"),
    "MS": UsState("28", "Mississippi"),
    "MO": UsState("29", "Missouri"),
    "MT": UsState("30", "Montana"),
    "NE": UsState("31", "Nebraska"),
    "NV": UsState("32", "Nevada"),
    "NH": UsState("33", "New Hampshire"),
    "NJ": UsState("34", "New Jersey"),
    "NM": UsState("35", "New Mexico"),
    "NY": UsState("36", "New York"),
    "NC": UsState("37", "North Carolina"),
    "ND": UsState("38", "North Dakota"),
    "OH": UsState("39", "Ohio"),
    "OK": UsState("40", "Oklahoma"),
    "OR": UsState("41", "Oregon"),
    "PA": UsState("42", "Pennsylvania"),
    "RI": UsState("44", "Rhode Island"),
    "SC": UsState("45", "South Carolina"),
    "SD": UsState("46", "South Dakota"),
    "TN": UsState("47", "Tennessee"),
    "TX": UsState("48", "Texas"),
    "UT": UsState("49", "Utah"),
    "VT": UsState("50", "Vermont"),
    "VA": UsState("51", "Virginia"),
    "WA": UsState("53", "Washington"),
    "WV": UsState("54", "West Virginia"),
    "WI": UsState("55", "Wisconsin"),
    "WY": UsState("56", "Wyoming"),
}
"""By postal code, in the order of their FIPS codes."""

TERRITORIES = {
    "AS": "American Samoa",
    "FM": "Micronesia",
    "GU": "Guam",
    "MH": "Marshall Islands",
    "MP": "Northern Mariana Islands",
    "PR": "Puerto Rico",
    "PW": "Palau",
    "VI": "Virgin Islands",
}
"""The other places whose banks the FDIC insures."""


def state_name(code: str) -> str:
    return STATES[code].name if code in STATES else TERRITORIES.get(code, code)
