"""xdist sends this module's text to a worker, and runs it there. Only `hil` must be installed."""

if __name__ == "__channelexec__":
    from importlib.metadata import version

    to_xdist = globals()["channel"]
    release, link, orders = to_xdist.receive()[0]["hil"]
    if (installed := version("backlight-hil")) != release:
        raise RuntimeError(f"it has backlight-hil {installed}, and needs {release}")

    from hil.distributed.worker import work

    work(link, **orders)
    to_xdist.send(("workerfinished", {"workeroutput": {}}))
