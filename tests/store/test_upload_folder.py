import random

import pytest

from app.core.errors import PlexcoreError
from app.store import tasks, upload_folder
from tests.store.rows import column, queued
from worker.uploads import fetch_uploads

PARTS = [random.Random(0).randbytes(size) for size in (20_000, 0, 7)]


def waiting(database, folder, parts=PARTS):
    files = [{"name": f"{index}.csv", "role": "file", "size": len(part)} for index, part in enumerate(parts)]
    task_id, data = queued(database, "graph", spec={"files": files}), b"".join(parts)
    for start, stop in ((0, 100), (9000, None), (100, 9000)):
        upload_folder.write(folder, task_id, data[start:stop], start)
    return tasks.find(database, task_id)


def fetched(database, folder, task, scratch):
    return [upload.path.read_bytes() for upload in fetch_uploads(database, folder, task, scratch)]


@pytest.mark.parametrize("parts", [PARTS, PARTS[:1]])
def test_an_upload_is_read_from_the_folder_or_from_its_copy(database, tmp_path, parts):
    folder = tmp_path / "uploads"
    task = waiting(database, folder, parts)
    assert fetched(database, folder, task, tmp_path) == parts
    with pytest.raises(PlexcoreError, match="PLEXCORE_UPLOAD_DIR"):
        fetched(database, None, task, tmp_path)
    with database.connect() as connection:
        assert upload_folder.outside_postgres(connection) == {task.id}
        for _ in range(2):
            upload_folder.copy_to_postgres(connection, folder, task.id)
        assert upload_folder.outside_postgres(connection) == set()
    assert fetched(database, None, task, tmp_path) == parts


def test_a_file_that_was_cut_short_is_not_imported(database, tmp_path):
    task = waiting(database, tmp_path, PARTS[:1])
    (tmp_path / task.id).write_bytes(PARTS[0][:-1])
    with pytest.raises(PlexcoreError, match="does not find the upload"):
        fetched(database, tmp_path, task, tmp_path)


def test_only_the_files_of_unfinished_imports_stay(database, tmp_path):
    kept, ended, deleted = (waiting(database, tmp_path).id for _ in range(3))
    (tmp_path / "notes.txt").touch()
    tasks.cancel(database, ended)
    tasks.delete(database, deleted)
    with database.connect() as connection:
        upload_folder.copy_to_postgres(connection, tmp_path, ended)
    assert column(database, "SELECT run FROM chunks") == []
    upload_folder.prune(database, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {kept, "notes.txt"}
    with pytest.raises(PlexcoreError, match="no longer stored"):
        upload_folder.write(tmp_path, deleted, b"more", 100)
