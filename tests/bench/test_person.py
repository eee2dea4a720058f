import os
import select

import pytest

from hil.bench.handler import Person

pty = pytest.importorskip("pty")


def test_an_enter_pressed_before_the_prompt_does_not_answer_it(monkeypatch):
    keyboard, terminal = pty.openpty()

    def typed(patience):
        return bool(select.select([terminal], [], [], patience)[0])

    answered = []
    with os.fdopen(terminal, encoding="utf-8") as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        monkeypatch.setattr("builtins.input", lambda prompt: answered.append(typed(0)))
        os.write(keyboard, b"\n")
        assert typed(30)
        Person().insert(None, 1, "Insert part 2")
    os.close(keyboard)
    assert answered == [False]
