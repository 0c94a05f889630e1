"""Bipartite graphs whose sides are numbered apart."""

import random

from app.formats import text
from tests.formats.reading import counts, offers, read

ROWS = "".join(f"{film % 25},{film}\n{(film + 3) % 25},{film}\n" for film in range(60))


def is_pointed_out(content, **options):
    return any("bipartite=true" in warning for warning in read(content, **options).report.warnings)


def test_two_kinds_of_id_are_asked_about():
    readings = offers("userId,movieId\n" + ROWS)
    assert readings[85, 120, 1]["bipartite"] == "true"
    assert readings[60, 95, 1]["bipartite"] == "false"
    assert is_pointed_out("userId,movieId\n" + ROWS, columns="source,target")


def test_columns_that_count_up_apart_get_a_warning():
    assert is_pointed_out(ROWS)
    assert not is_pointed_out(ROWS, bipartite=False)
    assert not is_pointed_out("from_id,to_id\n" + ROWS)
    assert counts(ROWS, bipartite=True) == (85, 120, 1)


def test_ids_that_coincide_are_one_kind():
    assert counts("user_id,friend_id\n" + "".join(f"{u},{(u + 1) % 30}\n" for u in range(30))) == (30, 30, 1)


def test_the_nodes_of_dropped_rows_keep_their_side():
    assert counts("source,target,weight\n1,1,1\n1,2,0\n2,1,1\n", bipartite=True, zeros="drop") == (4, 2, 1)
    assert counts(f"u,v\n{ROWS}3,NA\n", bipartite=True) == (85, 120, 1)


def random_rows(sources, targets, count=600):
    rng = random.Random(1)
    return "".join(f"{2 * rng.randrange(sources)},{2 * rng.randrange(targets)}\n" for _ in range(count))


def test_ids_with_gaps_whose_ranges_end_apart():
    rows = random_rows(40, 90)
    assert is_pointed_out(rows)
    assert counts("plant_id,bee_id\n" + rows) == counts(rows, bipartite=True)
    assert not is_pointed_out(random_rows(90, 90))
    without_loops = "".join(row for row in rows.splitlines(True) if len(set(row.strip().split(","))) == 2)
    assert not is_pointed_out("user_id,friend_id\n" + without_loops)


def test_only_the_whole_of_a_large_sorted_file_shows_its_ranges(monkeypatch):
    def rows(last):
        return "".join(f"{u} {u * 7919 % 3000}\n" for u in range(last) for _ in range(4))

    monkeypatch.setattr(text, "BLOCK_BYTES", 2**14)
    monkeypatch.setattr(text, "_FIRST_BLOCK_BYTES", 2**12)
    assert not is_pointed_out(rows(3000))
    assert is_pointed_out(rows(2000))
