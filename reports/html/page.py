"""Pages from the templates, which extend `base.html` and draw with `macros.html`."""

import re
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2
from markupsafe import Markup

from reports import display
from reports.files import write_text

_TEMPLATES = Path(__file__).with_name("templates")
_INITIALS = re.compile(
    r"\b(comp|dnl|en|en[pn]|hwen|i2c|ifb|inl|iset|ldo|led|mtp|ocp|out[pn]|ovp|pwm|scl|sda|sw"
    r"|uvlo|vcc|vdd|vddio|vin|vout|vx)\b"
)


def render(template: str, out: Path, **context: object) -> None:
    """`base.html` needs `title` and `simulated`."""
    write_text(out, _environment().get_template(template).render(context))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "quantity": display.quantity,
        "number": display.number,
        "duration": display.duration,
        "when": _when,
        "words": words,
    }
    environment.globals |= {"asset": _asset, "plotly": _plotly, "display": display}
    return environment


def words(name: str) -> str:
    """`ovp_threshold` as `OVP threshold`."""
    text = _INITIALS.sub(lambda found: found[0].upper(), name.replace("_", " "))
    text = re.sub(r"\bleds\b", "LEDs", text)
    return text[:1].upper() + text[1:]


def _when(unix_time: float) -> str:
    return datetime.fromtimestamp(unix_time).astimezone().strftime("%Y-%m-%d %H:%M %z")


def _asset(name: str) -> Markup:
    return Markup((_TEMPLATES / name).read_text(encoding="utf-8"))


def _plotly() -> Markup:
    """plotly.js, found without the time that importing plotly takes."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'")
    script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    return Markup(script.read_text(encoding="utf-8"))
