"""The `symdyn` program, and `python -m symdyn`."""

import gc
import signal
import sys


def run() -> None:
    """Run the command line. Ctrl-C ends it without a traceback, even while a library is being imported."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    gc.set_threshold(200_000)  # importing SymPy makes many objects and no garbage; collecting costs a tenth of a run
    try:
        from symdyn.cli.main import main

        main(prog_name="symdyn")
    except (Exception, KeyboardInterrupt):
        if not interrupted:  # an import that is cut short may raise an error of any type
            raise
        sys.exit("\nAborted!")
    finally:
        gc.freeze()  # skip garbage collection at exit


if __name__ == "__main__":
    run()
