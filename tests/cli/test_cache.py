"""The command line's cache of compiled programs, under a home folder of the test's own."""

import os
import warnings

import jax
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from lexjax.cli import cache


@pytest.fixture
def root(tmp_path, monkeypatch):
    """Where the cache would be, in a process that was given no folder."""
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.delenv("LEXJAX_NO_CACHE", raising=False)
    monkeypatch.delenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", raising=False)
    names = ("jax_compilation_cache_dir", "jax_enable_compilation_cache", "jax_persistent_cache_min_compile_time_secs")
    before = {name: jax.config.values[name] for name in names}
    yield tmp_path / "cache"
    for name, value in before.items():
        jax.config.update(name, value)
    reset_cache()


def compute(keep=True):
    """As a new command would. Any warning is an error."""
    jax.config.update("jax_compilation_cache_dir", None)
    reset_cache()
    with warnings.catch_warnings(action="error"), cache.compiled_programs(keep):
        assert jax.jit(lambda number: 3 * number + 1)(2) == 7


def test_programs_are_kept_and_a_damaged_one_is_replaced(root):
    compute()
    (path,) = root.glob("*/*lambda*")
    written = path.stat()
    compute()
    assert path.stat().st_mtime_ns == written.st_mtime_ns
    path.write_bytes(path.read_bytes()[:40])
    compute()
    assert path.stat().st_size > 40


def test_a_folder_that_cannot_be_made_is_harmless(root):
    root.write_text("a file")
    compute()
    assert root.read_text() == "a file"


@pytest.mark.parametrize("by_flag", [True, False])
def test_it_can_be_turned_off(root, by_flag, monkeypatch):
    monkeypatch.setenv("LEXJAX_NO_CACHE", "0" if by_flag else "1")
    compute(keep=not by_flag)
    assert not root.exists()


def test_a_folder_that_jax_was_given_comes_first(root):
    with cache.compiled_programs(True):
        assert jax.config.values["jax_compilation_cache_dir"] == os.environ["JAX_COMPILATION_CACHE_DIR"]
    assert not root.exists()


def test_the_oldest_programs_go_first(root, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 25)
    root.mkdir(mode=0o700)
    (folder := root / "compiled-elsewhere").mkdir()
    for age in range(4):
        (folder / str(age)).write_bytes(b"." * 10)
        os.utime(folder / str(age), (1000 - age, 1000 - age))
    compute()
    assert sorted(path.name for path in folder.iterdir()) == ["0", "1"]


@pytest.mark.parametrize(("which", "mode"), [("folder", 0o770), ("root", 0o707), ("above", 0o777)])
def test_a_folder_that_others_may_write_to_is_not_used(root, which, mode):
    compute()
    {"folder": next(root.iterdir()), "root": root, "above": root.parent}[which].chmod(mode)
    jax.config.update("jax_compilation_cache_dir", None)
    with pytest.warns(UserWarning, match="others may write to"), cache.compiled_programs(True):
        assert jax.config.values["jax_compilation_cache_dir"] is None


def test_the_users_own_setting_stands(root, monkeypatch):
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "500")
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 500)  # as JAX does when it is imported
    compute()
    assert root.exists() and not list(root.glob("*/*lambda*"))
