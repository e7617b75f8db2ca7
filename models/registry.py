"""The methods by name. A new method is one file and one line here."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from .errors import SettingsError, suggest
from .settings import Settings, read_settings

# Each is a `method.Method`, or a `scorer.Scorer` that `per_state.PerState` makes into one.
METHODS = {
    "auto": "auto.method:AutoModel",
    "msad-pca": "methods.msad_pca:MsadPca",
    "adjusted-mspc": "methods.adjusted_mspc:AdjustedMspc",
    "modular-mspc": "methods.modular_mspc:ModularMspc",
    "hotelling": "methods.hotelling:Hotelling",
    "mcusum": "methods.mcusum:Mcusum",
    "copula-rank": "methods.copula_rank:CopulaRank",
    "sign": "methods.signs:Sign",
    "signed-rank": "methods.signs:SignedRank",
    "vine-density": "methods.vine_density:VineDensity",
}


def method_class(name: str) -> Any:
    """The class of the method `name`, imported on first use; SettingsError if unknown."""
    if not isinstance(name, str) or name not in METHODS:
        raise SettingsError(f'method: "{name}" is not a method.{suggest(str(name), METHODS)}')
    module, _, attribute = METHODS[name].partition(":")
    return getattr(import_module(f".{module}", __package__), attribute)


def check_settings(
    method: str, settings: Mapping[str, Any], *, other_keys: Iterable[str] = ()
) -> Settings:
    """A method's settings with defaults filled in, or a SettingsError that names the key.

    `other_keys` are further names to suggest for a misspelt key.
    """
    model = method_class(method).Settings
    for key in settings:
        if key not in model.model_fields:
            hint = _owners(key) or suggest(key, [*model.model_fields, *other_keys])
            raise SettingsError(f'unknown key "{key}" for method "{method}".{hint}')
    return read_settings(model, settings)


def _owners(key: str) -> str:
    owners = [name for name in METHODS if key in method_class(name).Settings.model_fields]
    return f" It is a setting of {', '.join(owners)}." if owners else ""
