from functools import partial

import pytest


@pytest.fixture(scope="session")
def rig(unpowered):
    class Ktz8866Rig(unpowered):
        def wake(self, vin=3.6):
            self.power_up(vin).enable(True, wait=1e-3)
            return self

        def write(self, *pairs):
            for register, value in zip(pairs[::2], pairs[1::2], strict=True):
                assert self.i2c_target().i2c_address() == 0x11
                self.i2c_target().i2c_write(register, value)

        def read(self, register):
            assert self.i2c_target().i2c_address() == 0x11
            return self.i2c_target().i2c_read(register)

        def code(self, code):
            self.write(0x04, code & 7, 0x05, code >> 3)

        def light(self, code=2047):
            self.code(code)
            self.write(0x08, 0x7F)
            self.wait(0.1)
            return self

    return partial(Ktz8866Rig, "ktz8866")


@pytest.fixture
def awake(rig):
    return rig().wake()


@pytest.fixture
def lit(awake):
    return awake.light()
