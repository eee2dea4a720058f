"""What Keithley's touch-screen models share."""

from instruments import replies
from instruments.driver import Driver


def require_scpi(driver: Driver) -> None:
    """They speak one of several languages, and a change needs a restart."""
    languages = replies.word(
        "SCPI", "TSP", "SCPI2400", "SCPI2000", "SCPI34401", "SCPI2700", "SCPI2701"
    )
    language = driver.transact(lambda: driver.ask("*LANG?", languages), even_if_restarted=True)
    if language != "SCPI":
        raise driver.refusal(
            f"is set to the {language} command set. Choose SCPI under MENU, System, Settings, "
            "and restart it."
        )
