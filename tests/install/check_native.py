"""`make install`, pkg-config, CMake and cargo."""

import shlex
import shutil

import pytest
from user import CHECKOUT, HEADERS, HERE, PROFILE, SONAME, TARGET, VERSION, compile_producer, loaded_library, run


def make(repository, *args):
    run("make", f"PROFILE={PROFILE}", *args, cwd=repository)


def files_in(directory):
    return sorted(str(file.relative_to(directory)) for file in directory.rglob("*") if not file.is_dir())


def pkg_config(libdir, *args):
    return shlex.split(run("pkg-config", *args, "disruptor", PKG_CONFIG_LIBDIR=libdir / "pkgconfig"))


@pytest.fixture(scope="module")
def prefix(scratch, repository):
    """Staged in a DESTDIR for one prefix, then moved to another."""
    make(repository, "install", f"DESTDIR={scratch}/staging area", f"PREFIX={scratch}/meant")
    assert not (scratch / "meant").exists()
    return (scratch / "staging area" / scratch.relative_to("/") / "meant").rename(scratch / "moved").resolve()


def test_what_make_install_installs(prefix):
    libraries = ["libdisruptor.a", "libdisruptor.so", SONAME, f"libdisruptor.so.{VERSION}", "pkgconfig/disruptor.pc"]
    libraries += [f"cmake/disruptor/disruptor-{name}.cmake" for name in ["config", "config-version", "targets"]]
    completions = ["bash-completion/completions/disruptor", "fish/vendor_completions.d/disruptor.fish"]
    completions += ["zsh/site-functions/_disruptor"]
    expected = ["bin/disruptor", *HEADERS, *(f"lib/{n}" for n in libraries), *(f"share/{n}" for n in completions)]
    assert files_in(prefix) == sorted(expected)
    assert f"soname: [{SONAME}]" in run("readelf", "-d", prefix / "lib/libdisruptor.so", LC_ALL="C")
    assert run(prefix / "bin/disruptor", "--version") == f"disruptor {VERSION}\n"
    assert pkg_config(prefix / "lib", "--modversion") == [VERSION]


def test_pkg_config_links_the_shared_library(prefix, venv, tmp_path):
    producer = compile_producer(
        tmp_path, [*pkg_config(prefix / "lib", "--cflags", "--libs"), f"-Wl,-rpath,{prefix}/lib"]
    )
    assert loaded_library(producer) == prefix / f"lib/libdisruptor.so.{VERSION}"
    venv.consumes_from(producer, prefix / "bin/disruptor")


def test_pkg_config_links_a_static_program(prefix, venv, tmp_path):
    producer = compile_producer(tmp_path, ["-static", *pkg_config(prefix / "lib", "--static", "--cflags", "--libs")])
    venv.consumes_from(producer, prefix / "bin/disruptor")


@pytest.mark.parametrize("home", ["prefix", "archive"])
def test_the_installed_static_library_links_beside_another_in_rust(home, request):
    run(CHECKOUT / "ffi/tests/static/check", request.getfixturevalue(home) / "lib/libdisruptor.a")


def test_the_archive_serves_pkg_config_and_cmake(archive, venv, tmp_path):
    assert "For memmap2 " in (archive / "share/doc/libdisruptor/THIRD-PARTY-NOTICES.txt").read_text()
    flags = [*pkg_config(archive / "lib", "--cflags", "--libs"), f"-Wl,-rpath,{archive}/lib"]
    producer = compile_producer(tmp_path, flags)
    assert loaded_library(producer) == archive / "lib" / SONAME
    run("cmake", "-S", HERE, "-B", tmp_path, "-DWAY=find_package", f"-DCMAKE_PREFIX_PATH={archive}")
    run("cmake", "--build", tmp_path, "--target", "static")
    for program in [producer, tmp_path / "static"]:
        venv.consumes_from(program, archive / "bin/disruptor")


def test_another_libdir_with_no_cargo_as_under_sudo_and_uninstall(repository, tmp_path):
    prefix, libdir = tmp_path / "usr", tmp_path / "usr/lib/multiarch"
    make(repository, "install", f"PREFIX={prefix}", f"LIBDIR={libdir}", f"CARGO={tmp_path}/absent")
    compile_producer(tmp_path, pkg_config(libdir, "--cflags", "--libs"))
    make(repository, "uninstall", f"PREFIX={prefix}", f"LIBDIR={libdir}")
    assert files_in(prefix) == []


@pytest.mark.parametrize("way", ["find_package", "add_subdirectory", "FetchContent"])
def test_cmake(way, prefix, repository, venv, tmp_path):
    vendored = [
        f"-DFROM={repository}",
        f"-DDISRUPTOR_CARGO_PROFILE={PROFILE}",
        f"-DDISRUPTOR_CARGO_TARGET_DIR={TARGET}",
    ]
    home, options = (prefix, [f"-DCMAKE_PREFIX_PATH={prefix}"]) if way == "find_package" else (tmp_path, vendored)
    run("cmake", "-S", HERE, "-B", tmp_path, f"-DWAY={way}", *options)
    run("cmake", "--build", tmp_path, "--parallel", "2")
    assert loaded_library(tmp_path / "shared").is_relative_to(home.resolve())
    assert loaded_library(tmp_path / "static") is None
    for producer in ["shared", "static", "cpp"]:
        venv.consumes_from(tmp_path / producer)
    if way == "add_subdirectory":
        [archive] = tmp_path.rglob("libdisruptor.a")
        run(CHECKOUT / "ffi/tests/static/check", archive)


def test_the_crate_as_a_git_dependency(repository, venv, tmp_path):
    (tmp_path / "src").mkdir()
    shutil.copy(HERE / "producer.rs", tmp_path / "src/main.rs")
    # With the checkout's versions and settings, the crate's own dependencies are compiled already.
    shutil.copy(repository / "Cargo.lock", tmp_path)
    profiles = "[profile." + (repository / "Cargo.toml").read_text().split("[profile.", 1)[1]
    (tmp_path / "Cargo.toml").write_text(
        '[package]\nname = "git-dependent"\nedition = "2024"\n\n'
        f'[dependencies]\ndisruptor-core = {{ git = "file://{repository}" }}\n\n[workspace]\n\n{profiles}'
    )
    run("cargo", "build")
    venv.consumes_from(TARGET / "debug/git-dependent")
