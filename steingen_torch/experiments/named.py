"""The experiments that come with the package, by name."""

import tomllib
from pathlib import Path

from steingen_torch.errors import SteinGenError

__all__ = ["config_path", "listing"]

# The wheel has the configs beside this module, and a checkout has them at its top.
_PACKAGED = Path(__file__).with_name("configs")
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "configs"


def _configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def config_path(given: Path) -> Path:
    """A file as it is, or else the config of that name."""
    if given.exists() and not given.is_dir():
        return given
    if str(given) not in (configs := _configs()):
        raise SteinGenError(f"{given} is no file and no experiment; those are {', '.join(configs)}")
    return configs[str(given)]


def listing() -> str:
    titles = {name: tomllib.loads(path.read_text())["title"] for name, path in _configs().items()}
    return "\n".join(f"{name:20}{title}" for name, title in titles.items())
