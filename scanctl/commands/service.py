"""`scanctl daemon`."""

import typer


def daemon_command(ctx: typer.Context) -> None:
    """Run the service that owns the range, in the foreground.

    SIGTERM or Ctrl-C brings the axes to rest and switches RF off; no sample is lost.

    \b
    Example:
      scanctl --config range.toml daemon
    """
    import logging
    import os

    # The daemon does no linear algebra, and the transforms are many small problems that threads only slow.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from daemon.config.range import load_range
    from daemon.service import serve

    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")
    serve(load_range(ctx.obj))
