"""The records of STDF V4 that we read or write, with their fields in order.

A field's code is `struct`'s, or `n` for text after a length byte. A record may stop after any
field, and those after it are then missing.
"""

import struct
from enum import Enum
from typing import Any

EXECUTIVE = "backlight-hil"
SIMULATED = "SIMULATED: no real part was measured"
ALL_SITES = 255
NO_COORDINATE = -32768
NO_SOFT_BIN = 65535
ASCII_UNITS = {"Ω": "ohm", "°C": "degC"}


class Record(Enum):
    FAR = (0, 10, "cpu_type:B version:B")
    MIR = (
        1,
        10,
        "setup_t:I start_t:I stat_num:B mode_cod:c rtst_cod:c prot_cod:c burn_tim:H cmod_cod:c "
        "lot_id:n part_typ:n node_nam:n tstr_typ:n job_nam:n job_rev:n sblot_id:n oper_nam:n "
        "exec_typ:n exec_ver:n test_cod:n tst_temp:n user_txt:n",
    )
    MRR = (1, 20, "finish_t:I disp_cod:c usr_desc:n exc_desc:n")
    PCR = (1, 30, "head:B site:B part_cnt:I rtst_cnt:I abrt_cnt:I good_cnt:I func_cnt:I")
    HBR = (1, 40, "head:B site:B number:H count:I pass_fail:c name:n")
    SBR = (1, 50, "head:B site:B number:H count:I pass_fail:c name:n")
    WIR = (2, 10, "head:B site_grp:B start_t:I wafer_id:n")
    PIR = (5, 10, "head:B site:B")
    PRR = (
        5,
        20,
        "head:B site:B flags:B num_test:H hard_bin:H soft_bin:H x:h y:h test_t:I part_id:n "
        "part_txt:n",
    )
    TSR = (
        10,
        30,
        "head:B site:B test_typ:c number:I exec_cnt:I fail_cnt:I alrm_cnt:I name:n seq_name:n "
        "test_lbl:n opt_flag:B test_tim:f test_min:f test_max:f tst_sums:f tst_sqrs:f",
    )
    PTR = (15, 10, "number:I head:B site:B flags:B parm_flg:B result:f")
    MPR = (15, 15, "number:I head:B site:B flags:B parm_flg:B states:H results:H")
    FTR = (15, 20, "number:I head:B site:B flags:B")

    def __init__(self, kind: int, sub: int, fields: str) -> None:
        self.code = bytes((kind, sub))
        self.fields = fields


LIMITS = "text:n alarm_id:n opt_flag:B res_scal:b llm_scal:b hlm_scal:b low:f high:f"
PTR_TAIL = f"{LIMITS} units:n c_resfmt:n c_llmfmt:n c_hlmfmt:n lo_spec:f hi_spec:f"
"""What follows a PTR's result. Many testers give it in a test's first record only."""


class Flag:
    """TEST_FLG. Plain integers: an enum is slow over millions of records."""

    ALARM = 1
    INVALID = 2
    UNRELIABLE = 4
    TIMEOUT = 8
    NOT_EXECUTED = 16
    ABORTED = 32
    NOT_JUDGED = 64
    FAILED = 128


class Option:
    """A PTR's or MPR's OPT_FLAG."""

    RESERVED = 2
    NO_LOW_SPEC = 4
    NO_HIGH_SPEC = 8
    DEFAULT_LOW = 16
    DEFAULT_HIGH = 32
    NO_LOW = 64
    NO_HIGH = 128


class PartFlag:
    RETEST = 1
    ABNORMAL_END = 4
    FAILED = 8
    NOT_JUDGED = 16


def unpack(fields: str, data: bytes, order: str) -> dict[str, Any]:
    """The fields that `data` holds. Text stays as bytes."""
    found: dict[str, Any] = {}
    at = 0
    for field in fields.split():
        name, code = field.split(":")
        size = 1 if code == "n" else struct.calcsize(order + code)
        if at + size > len(data):
            break
        if code == "n":
            size += data[at]
            found[name] = data[at + 1 : at + size]
        else:
            (found[name],) = struct.unpack_from(order + code, data, at)
        at += size
    return found


def pack(fields: str, *values: Any) -> bytes:
    """Little-endian. Text is ASCII, with backslash escapes for the rest."""
    data = bytearray()
    for field, value in zip(fields.split(), values, strict=True):
        code = field[-1]
        if code == "n":
            text = value.encode("unicode_escape")[:255]
            data += bytes([len(text)]) + text
        else:
            data += struct.pack("<" + code, single(value) if code == "f" else value)
    return bytes(data)


def record(kind: Record, *values: Any) -> bytes:
    body = pack(kind.fields, *values)
    return struct.pack("<H", len(body)) + kind.code + body


def single(value: float) -> float:
    """`struct` refuses what a four-byte float cannot hold."""
    return value if abs(value) < 3.4e38 else value * float("inf")
