"""The one list of the agencies' products."""

from importlib import import_module

from ffiec_tobit.sources.downloads.listing import Download
from ffiec_tobit.sources.product import Product

# Each is the name of a module here, and of an entry under `sources` in the catalog. Files are
# recognised, downloaded and reported in this order.
_NAMES = (
    "cdr",
    "chicago_fed",
    "fhfa",
    "bls",
    "sod",
    "bea",
    "fred",
    "financials",
    "nic",
    "federal_reserve",
    "qbp",
)

PRODUCTS: dict[str, Product] = {
    name: import_module(f"ffiec_tobit.sources.{name}").PRODUCT for name in _NAMES
}
DOWNLOADS: dict[str, Download] = {
    name: download for product in PRODUCTS.values() for name, download in product.downloads.items()
}
PRODUCT_OF_DOWNLOAD = {
    download: name for name, product in PRODUCTS.items() for download in product.downloads
}
