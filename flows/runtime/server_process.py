"""The program of the private Prefect server. It prints its address when it is ready.

Its arguments are the folder of its database and password, and the port of its page if it has one.
"""

import asyncio
import gc
import os
import secrets
import shutil
import socket
import sys
from contextlib import suppress
from pathlib import Path

from .child import end_with_parent

# Prefect's page holds code for analytics. With this, a browser lets it reach no other host.
_OFFLINE = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


async def _serve(port: int | None) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    await _create_tables(are_kept=port is not None)
    config = uvicorn.Config(
        create_app(),
        log_config=None,
        access_log=False,
        lifespan="off" if port is None else "on",  # It runs Prefect's services.
        headers=[("Content-Security-Policy", _OFFLINE)],
        timeout_graceful_shutdown=2,
    )
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(config)
    with _listen(port or 0) as listener:
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.01)
        if server.started:
            print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
        # Nobody reads on, and a pipe that filled up would halt the server.
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        await serving


async def _create_tables(*, are_kept: bool) -> None:
    """Unless they are kept, straight from Prefect's models, as its migrations take seconds."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    if are_kept:
        return await database.create_db()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in (index for index in table.indexes if index.unique):
                await connection.execute(CreateIndex(index, if_not_exists=True))


def _listen(port: int) -> socket.socket:
    with suppress(OSError):  # Another site's server may have it.
        return socket.create_server(("127.0.0.1", port))
    return socket.create_server(("127.0.0.1", 0))


def _move_into(home: Path) -> None:
    """The database is named from the working folder, as not every path can stand in a URL."""
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    os.chdir(home)
    if not ((password := Path("password")).exists() and password.read_text("utf-8").strip()):
        password.write_text(f"plantwatch:{secrets.token_hex(16)}\n", "utf-8")
    os.environ["PREFECT_SERVER_API_AUTH_STRING"] = password.read_text("utf-8").strip()
    os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = "sqlite+aiosqlite:///prefect.db"


if __name__ == "__main__":
    scratch = Path.cwd()
    end_with_parent(lambda: shutil.rmtree(scratch, ignore_errors=True))
    gc.disable()  # Importing makes no garbage, and a fifth of its time goes on looking for some.
    try:
        _move_into(Path(sys.argv[1]))
        asyncio.run(_serve(int(sys.argv[2]) if sys.argv[2:] else None))
    except Exception as error:  # The parent shows the last line.
        print(str(error).partition("\n")[0], file=sys.stderr, flush=True)
        os._exit(1)  # The database's threads would keep it alive.
