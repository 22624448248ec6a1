"""The routes of stored files."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, StreamingResponse

from pensionguard.api.access import Owner
from pensionguard.api.downloads import disposition, stem_of
from pensionguard.api.problems import documented
from pensionguard.api.requests import Cursor, PageSize, Running, compute, stream_within
from pensionguard.api.spec import BAD_BODY, json_body, reference
from pensionguard.api.uploads import Upload
from pensionguard.errors import InputError, disk_space_checked
from pensionguard.files.preview import preview
from pensionguard.files.writing import in_german
from pensionguard.reports.formats import Locale
from pensionguard.runtime.input_files import check_quick_to_preview, files_of
from pensionguard.schemas.preview import Preview, PreviewRequest
from pensionguard.schemas.series import File, FileOrigin, FilePage
from pensionguard.schemas.validation import parse_json, validate

router = APIRouter(prefix="/v1/files", tags=["files"])

_NO_FILE = documented(not_found="There is no such file.")
_BYTES = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BYTES}, "required": ["file"]}
_RAW = "application/octet-stream"


@router.post(
    "",
    status_code=201,
    summary="Upload a file",
    responses=BAD_BODY,
    openapi_extra={
        "requestBody": {"content": {"multipart/form-data": {"schema": _FORM}, _RAW: {"schema": _BYTES}}}
    },
)
async def upload_file(
    request: Request,
    response: Response,
    service: Running,
    owner: Owner,
    name: Annotated[str | None, Query(max_length=255, description="A label. By default the form's.")] = None,
) -> File:
    """The raw bytes (`curl --data-binary @PATH`) or a form (`curl -F file=@PATH`).

    CSV, TSV, xlsx, xls, ods and Parquet can be read. A file is judged when it is used.
    """
    with disk_space_checked():
        upload = Upload(*service.files.folder(""), request.headers.get("content-type", ""))
        try:
            async for piece in stream_within(request, "max_upload_bytes"):
                await run_in_threadpool(upload.take, piece)
            stored = upload.finish(name)
        except BaseException:
            upload.discard()
            raise
        [file] = await run_in_threadpool(service.files.add, owner, [stored])
    response.headers["Location"] = f"{request.scope['root_path']}/v1/files/{file.id}"
    return file


@router.post(
    "/preview",
    summary="Show how a file is read",
    responses=BAD_BODY,
    openapi_extra=json_body(
        reference(PreviewRequest), {"book": {"file": "example-book", "values_of": ["Fonds"]}}
    ),
)
async def preview_file(request: Request, service: Running, owner: Owner) -> Preview:
    """Its notation, its header and its first rows, to help in naming its columns.

    A calculation judges all rows, and looks for the headers that its request names.
    """

    def look(body: bytes) -> Preview:
        asked = validate(PreviewRequest, parse_json(body, service.limits), service.limits)
        files = files_of(asked, lambda file_id: service.file(owner, file_id))
        check_quick_to_preview(files[asked.file], service.limits)
        return preview(files[asked.file], asked, service.limits)

    return await compute(request, look)


@router.get("", summary="List files")
def list_files(
    service: Running,
    owner: Owner,
    origin: Annotated[
        FileOrigin | None, Query(description="Only uploads, or only the files of results.")
    ] = None,
    limit: PageSize = 50,
    cursor: Cursor = None,
) -> FilePage:
    """Uploads and the files of results, the newest first."""
    return service.files.page(owner, limit, cursor, origin)


@router.get(
    "/{id}",
    summary="Download a file",
    response_class=FileResponse,
    responses={200: {"content": {_RAW: {"schema": _BYTES}}}} | _NO_FILE,
)
def download_file(
    service: Running,
    owner: Owner,
    id: str,
    locale: Annotated[
        Locale, Query(description="`de` rewrites a result's CSV file as a German Excel opens it.")
    ] = "en",
) -> Response:
    """Its bytes as they were stored. Try `example-book`.

    The `ETag` is its SHA-256. `Range` fetches a part of it. Neither holds with `locale=de`.
    """
    file = service.file(owner, id)
    origin = service.files.origin(file)
    headers = disposition(f"{stem} - {file.name}" if (stem := stem_of(origin.job_name)) else file.name)
    if locale == "en":
        return FileResponse(file.path, media_type=_RAW, headers=headers | {"ETag": f'"{file.sha256}"'})
    if not (origin.is_result and file.name.endswith(".csv")):
        raise InputError.at("locale", "applies only to a CSV file that a calculation made", locale)
    return StreamingResponse(in_german(file.path), media_type=_RAW, headers=headers)


@router.delete(
    "/{id}",
    status_code=204,
    summary="Delete a file",
    responses=_NO_FILE | documented(conflict="A job needs it."),
)
def delete_file(service: Running, owner: Owner, id: str) -> None:
    """Results that were computed from it stay."""
    service.files.delete(owner, id)
