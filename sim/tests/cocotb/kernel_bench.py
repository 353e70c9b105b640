"""The kernel under cocotbext-axi's master and RAM, which check AXI independently of our models.

`main.rs` packs the buffers and judges the results. This file only replays `plan.json`.
"""

import json
import logging
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiBus, AxiLiteBus, AxiLiteMaster, AxiRam

MAX_POLLS = 2000


def pauses(seed):
    draw = random.Random(seed)
    while True:
        yield from [draw.random() < 0.4] * draw.randint(1, 4)


@cocotb.test()
async def replay(dut):
    plan = json.loads(Path("plan.json").read_text())
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
    dut.ap_rst_n.value = 0
    cocotb.start_soon(Clock(dut.ap_clk, 4, units="ns").start())
    await ClockCycles(dut.ap_clk, 2)

    wiring = {"clock": dut.ap_clk, "reset": dut.ap_rst_n, "reset_active_level": False}
    control = AxiLiteMaster(AxiLiteBus.from_prefix(dut, plan["control_port"]), **wiring)
    memory = AxiRam(AxiBus.from_prefix(dut, plan["memory_port"]), size=2**40, **wiring)
    for side in (control, memory):
        write, read = side.write_if, side.read_if
        for channel in (
            write.aw_channel,
            write.w_channel,
            write.b_channel,
            read.ar_channel,
            read.r_channel,
        ):
            channel.set_pause_generator(pauses(random.getrandbits(32)))
    await ClockCycles(dut.ap_clk, 2)
    dut.ap_rst_n.value = 1

    for index, job in enumerate(plan["jobs"]):
        for address, contents in job["buffers"]:
            memory.write(address, bytes.fromhex(contents))
        for offset, contents in job["registers"]:
            await control.write(offset, bytes.fromhex(contents))
        for _ in range(MAX_POLLS):
            if await control.read_dword(plan["control"]) & plan["done"]:
                break
        else:
            raise AssertionError(f"job {index} did not end")
        address, contents = job["buffers"][-1]
        Path(f"results-{index}").write_bytes(memory.read(address, len(contents) // 2))
