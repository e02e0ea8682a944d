"""What routes and pages ask for."""

from typing import Annotated

from fastapi import Depends, Path, Request

from an2c.service.sweep_service import Service


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Services = Annotated[Service, Depends(_service)]
PathId = Annotated[int, Path(ge=0, le=2**53, examples=[1])]
