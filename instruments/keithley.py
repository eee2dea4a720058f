"""What Keithley's touch-screen models share."""

from instruments import replies
from instruments.driver import Driver

LANGUAGE = replies.word("SCPI", "TSP", "SCPI2400", "SCPI2000", "SCPI34401", "SCPI2700", "SCPI2701")


class TouchScreen(Driver):
    def check_language(self) -> None:
        language = self.link.ask("*LANG?", LANGUAGE)
        if language != "SCPI":
            raise self.refusal(
                f"is set to the {language} command set. Choose SCPI under MENU, System, "
                "Settings, and restart it."
            )
