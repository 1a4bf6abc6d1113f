"""A form with one file and some choices.

Routes read it themselves, not through FastAPI, so that only a caller with the right can send much.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile

from api.access.middleware import allow_body
from api.rest.shapes import BINARY
from core.errors import InputError
from core.messages import N_

Fields = TypeVar("Fields", bound=BaseModel)


def form_body(model: type[BaseModel]) -> dict[str, Any]:
    """The request body in the OpenAPI document."""
    schema = model.model_json_schema()
    schema["required"] = ["file", *schema.get("required", ())]
    schema["properties"] = {"file": BINARY} | schema["properties"]
    return {"required": True, "content": {"multipart/form-data": {"schema": schema}}}


@asynccontextmanager
async def uploaded(
    request: Request, max_bytes: int, model: type[Fields]
) -> AsyncIterator[tuple[UploadFile, Fields]]:
    allow_body(request, max_bytes)
    async with request.form(max_files=1, max_fields=20) as form:
        fields = dict(form)
        if not isinstance(file := fields.pop("file", None), UploadFile):
            raise InputError(N_("The request holds no file."))
        try:
            choices = model.model_validate(fields)
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        yield file, choices
