"""The program of the temporary Prefect server. It prints its address when it is ready."""

import asyncio
import gc
import os
import shutil
import socket
import sys
from contextlib import nullcontext
from importlib import import_module
from typing import Any

from .child import end_with_parent

_TICK_SECONDS = 2


async def _serve() -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    class IdleServer(uvicorn.Server):
        """Wakes seldom, where uvicorn's own wakes ten times a second."""

        async def main_loop(self) -> None:
            while not await self.on_tick(0):
                await asyncio.sleep(_TICK_SECONDS)

    await _create_tables()
    _leave_out_background_worker()
    app = create_app(webserver_only=True)
    gc.freeze()
    gc.enable()
    server = IdleServer(uvicorn.Config(app, log_config=None, access_log=False, lifespan="on"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.01)
        if server.started:
            print(f"http://127.0.0.1:{listener.getsockname()[1]}/api", flush=True)
        # Nobody reads on, and a pipe that filled up would halt the server.
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        await serving


def _leave_out_background_worker() -> None:
    """Prefect has no setting for this. Nothing here waits for the worker's tasks, and its asking
    for them costs a watch as much as its ticks do."""
    server: Any = import_module("prefect.server.api.server")
    server.background_worker = lambda *_, **__: nullcontext()


async def _create_tables() -> None:
    """Straight from Prefect's models, as replaying its migrations takes seconds."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:
                if index.unique:  # The others only make large tables faster.
                    await connection.execute(CreateIndex(index, if_not_exists=True))


if __name__ == "__main__":
    end_with_parent(lambda: shutil.rmtree(sys.argv[1], ignore_errors=True))
    gc.disable()  # Importing makes no garbage, and a fifth of its time goes on looking for some.
    asyncio.run(_serve())
