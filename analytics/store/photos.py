"""The photos of a job. They stand in the state database, so that every backup has them."""

from dataclasses import dataclass

from analytics.store.alarms import LARGEST_ID
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.storage.database import Database

MOST_PHOTOS = 12  # of one alarm; assumed


@dataclass(frozen=True, slots=True)
class Photo:
    id: int
    added_by: str
    added_s: float


def list_photos(state: Database, alarm_id: int | None) -> list[Photo]:
    sql = "SELECT id, added_by, added_s FROM photos WHERE alarm_id = ? ORDER BY id"
    return [Photo(*row) for row in state.rows(sql, (alarm_id,))]


def get_photo(state: Database, alarm_id: int, photo_id: int) -> Photo:
    for photo in list_photos(state, alarm_id) if 0 < alarm_id <= LARGEST_ID else ():
        if photo.id == photo_id:
            return photo
    raise NotFoundError(N_("There is no such photo."))


def photo_jpeg(state: Database, photo: Photo, *, thumbnail: bool) -> bytes:
    sql = f"SELECT {'thumbnail' if thumbnail else 'image'} FROM photos WHERE id = ?"
    if (row := state.row(sql, (photo.id,))) is None:
        raise NotFoundError(N_("There is no such photo."))
    return bytes(row[0])


def add_photo(
    state: Database,
    alarm_id: int,
    digest: bytes,
    image: bytes,
    thumbnail: bytes,
    actor: str,
    now_s: float,
) -> None:
    """Does nothing if the alarm has a photo with this digest, so a file can be sent again."""
    with state.transaction() as connection:
        connection.execute(
            "INSERT INTO photos (alarm_id, digest, added_by, added_s, thumbnail, image)"
            " VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
            (alarm_id, digest, actor, now_s, thumbnail, image),
        )
        if len(list_photos(state, alarm_id)) > MOST_PHOTOS:
            raise InputError(N_("A job may have at most 12 photos."))


def remove_photo(state: Database, photo: Photo) -> None:
    with state.transaction() as connection:
        connection.execute("DELETE FROM photos WHERE id = ?", (photo.id,))
